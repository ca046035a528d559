package daemon

import (
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A process is a real server with an HTTP address.
type process struct {
	*testserver.Server
	t        *testing.T
	httpAddr string
}

func newProcess(t *testing.T, flags ...string) *process {
	addr := testserver.FreeAddr(t)
	return &process{testserver.New(t, append(flags, "--http-addr", addr)...), t, addr}
}

func start(t *testing.T, flags ...string) *process {
	p := newProcess(t, flags...)
	p.Start()
	return p
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	testserver.Eventually(p.t, "the log says "+text, func() bool { return strings.Contains(p.Log(), text) })
}

var httpClient = &http.Client{
	Timeout:   30 * time.Second,
	Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
}

// fetch returns status 0 and the error's text if there is no reply.
func fetch(url, secret string) (status int, body string) {
	request, err := http.NewRequest(http.MethodGet, url, nil)
	if err != nil {
		return 0, err.Error()
	}
	request.Header.Set("Authorization", "Bearer "+secret)
	response, err := httpClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func expect(t *testing.T, url, secret string, wantStatus int, want string) {
	t.Helper()
	if status, body := fetch(url, secret); status != wantStatus || !strings.Contains(body, want) {
		t.Errorf("%s gave %d %.300s; want %d with %q", url, status, body, wantStatus, want)
	}
}

func writeTemp(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	testserver.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
