package shipping_test

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// freeBasePort keeps below the ports that testserver hands out.
func freeBasePort(t *testing.T) int {
search:
	for range 100 {
		base := 10000 + rand.IntN(1800)
		for _, above := range []int{1, 2, 3, 81, 82, 83, 91, 92, 93, 101, 102, 103} {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", base+above))
			if err != nil {
				continue search
			}
			testserver.Must(t, listener.Close())
		}
		return base
	}
	t.Fatal("no free loopback ports")
	return 0
}

func TestTheClusterScript(t *testing.T) {
	t.Parallel()
	base, home := fmt.Sprint(freeBasePort(t)), t.TempDir()
	path, err := filepath.Abs(root + "scripts/cluster.sh")
	testserver.Must(t, err)
	script := func(ctx context.Context) *exec.Cmd {
		cmd := exec.CommandContext(ctx, path, testserver.Binary(t), "nodes", base)
		cmd.Dir = home
		cmd.Env = append(os.Environ(), "GRAPH_SERVICE_AUTH_SECRET=inherited")
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
		return cmd
	}
	first := script(t.Context())
	output, err := first.StdoutPipe()
	testserver.Must(t, err)
	first.Stderr = first.Stdout
	testserver.Must(t, first.Start())
	t.Cleanup(func() { _ = first.Wait() }) // the end of the context stops it
	lines := bufio.NewScanner(output)
	for !strings.Contains(lines.Text(), "graphd cluster status") {
		if t.Log(lines.Text()); !lines.Scan() {
			t.Fatal("the script ended")
		}
	}

	if out, err := script(t.Context()).CombinedOutput(); err == nil || !strings.Contains(string(out), "is in use") {
		t.Errorf("a second run gave %v\n%s", err, out)
	}
	if out := paste(t, home, lines.Text(), "GRAPH_SERVICE_AUTH_SECRET="); strings.Count(out, "\nn") != 3 {
		t.Errorf("the command that it suggests printed %s", out)
	}
}
