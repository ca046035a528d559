package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// startHeld restarts a server and holds it in recovery, by a lease on its
// checkpoint: the kernel blocks any open of that file until the lease is closed.
func startHeld(t *testing.T) (p *process, lease *os.File, started <-chan error) {
	p = start(t)
	_, _, err := p.Run("call", "AddNode", `{"node_id": "a", "properties": {}}`)
	testserver.Must(t, err)
	p.Stop()
	checkpoints, _ := filepath.Glob(p.Dir + "/checkpoints/*.ckpt")
	lease, err = os.OpenFile(checkpoints[len(checkpoints)-1], os.O_RDWR, 0)
	testserver.Must(t, err)
	if _, err := unix.FcntlInt(lease.Fd(), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
		t.Skip("this file system has no leases: ", err)
	}
	result := make(chan error, 1)
	go func() {
		result <- p.TryStart()
		close(result)
	}()
	t.Cleanup(func() {
		_ = lease.Close()
		for range result { // until TryStart has returned
		}
	})
	testserver.Eventually(t, "the server opens its checkpoint", func() bool {
		held, _ := unix.FcntlInt(lease.Fd(), unix.F_GETLEASE, 0)
		return held != unix.F_WRLCK
	})
	return p, lease, result
}

func TestProbesAnswerDuringRecovery(t *testing.T) {
	t.Parallel()
	p, lease, started := startHeld(t)
	call := make(chan string, 1)
	go func() {
		_, body := fetch("http://"+p.httpAddr+"/v1/version", testserver.Secret)
		call <- body
	}()
	for _, addr := range []string{p.httpAddr, p.MetricsAddr} {
		expect(t, "http://"+addr+"/healthz", "", 200, `"status":"ok"`)
		expect(t, "http://"+addr+"/readyz", "", 503, "recovering")
	}
	expect(t, "http://"+p.MetricsAddr+"/metrics", "", 200, "\nepistemic_graph_healthy 0")
	expect(t, "http://"+p.httpAddr+"/v1/version", "wrong", 401, "")

	testserver.Must(t, lease.Close())
	testserver.Must(t, <-started)
	if body := <-call; !strings.Contains(body, `"version":1,`) {
		t.Errorf("a call made during recovery got %s", body)
	}
	expect(t, "http://"+p.httpAddr+"/readyz", "", 200, `"ready"`)
	expect(t, "http://"+p.MetricsAddr+"/readyz", "", 200, `"ready"`)
	expect(t, "http://"+p.MetricsAddr+"/metrics", "", 200, "\nepistemic_graph_healthy 1")
}
