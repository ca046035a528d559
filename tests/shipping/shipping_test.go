// Package shipping_test holds the files in deploy and docs against the real server.
package shipping_test

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

const root = "../../"

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func run(t *testing.T, systemPackage string, stdin string, command ...string) {
	t.Helper()
	if _, err := exec.LookPath(command[0]); err != nil {
		t.Skipf("this test needs %s, from the system package %s", command[0], systemPackage)
	}
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stdin = strings.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil || bytes.Contains(out, []byte("Unknown key")) {
		t.Errorf("%v: %v\n%s", command, err, out)
	}
}

func scrape(t *testing.T, s *testserver.Server, path string) []byte {
	t.Helper()
	response, err := http.Get("http://" + s.MetricsAddr + path)
	testserver.Must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testserver.Must(t, err)
	return body
}

func TestAlertRulesAreValidAndNameRealMetrics(t *testing.T) {
	raft := testserver.FreeAddr(t)
	s := testserver.Start(t, "--node-id", "a", "--raft-addr", raft, "--peers", "a="+raft)
	scraped := scrape(t, s, "/metrics")
	for _, name := range regexp.MustCompile(`epistemic_graph_\w+`).FindAllString(read(t, root+"deploy/alerts.yml"), -1) {
		if !regexp.MustCompile(`\n` + name + `[ {]`).Match(scraped) {
			t.Errorf("the server has no metric %s", name)
		}
	}
	run(t, "prometheus", "", "promtool", "check", "rules", root+"deploy/alerts.yml")
	run(t, "prometheus", string(scraped), "promtool", "check", "metrics")
}

func TestTheUnitIsValidAndUsesRealFlags(t *testing.T) {
	unit := read(t, root+"deploy/graphd.service")
	command := strings.Fields(regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(unit)[1])
	if out, err := exec.Command(testserver.Binary(t), append(command[1:], "--max-connections=0")...).CombinedOutput(); err == nil || strings.TrimSpace(string(out)) != "graphd: --max-connections must be above 0" {
		t.Errorf("only the planted flag should be refused: %s", out)
	}
	copied := filepath.Join(t.TempDir(), "graphd.service")
	if err := os.WriteFile(copied, []byte(strings.ReplaceAll(unit, command[0], testserver.Binary(t))), 0o600); err != nil {
		t.Fatal(err)
	}
	run(t, "systemd", "", "systemd-analyze", "verify", copied)
}

func TestDocsCoverEveryFlagAndMethodAndTheirLinksResolve(t *testing.T) {
	pages, _ := filepath.Glob(root + "docs/*.md")
	var all string
	for _, page := range append(pages, root+"README.md") {
		text := read(t, page)
		all += text
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+)(#[\w-]+)?\)`).FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
	help, err := exec.Command(testserver.Binary(t), "serve", "--help").Output()
	health, _, callErr := testserver.Start(t).Run("call", "Health")
	names := append(regexp.MustCompile(`(?m)^ +(--[a-z0-9-]+)`).FindAllStringSubmatch(string(help), -1), regexp.MustCompile(`"([A-Z]\w+)"`).FindAllStringSubmatch(health, -1)...)
	if err != nil || callErr != nil || len(names) < 100 {
		t.Fatalf("%d names: %v, %v", len(names), err, callErr)
	}
	for _, name := range names {
		if !strings.Contains(all, name[1]) {
			t.Errorf("no page mentions %s", name[1])
		}
	}
}
