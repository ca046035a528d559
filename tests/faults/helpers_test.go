package faults

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

const (
	busy  = wire.DefaultGraph
	quiet = "quiet"

	segmentBytes = 2 << 20
	firstSegment = "wal/00000000000000000001"
	patience     = time.Minute
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func need(t testing.TB, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skipf("this test needs %s, which is not installed", program)
	}
}

func wantText(t testing.TB, got string, wanted ...string) {
	t.Helper()
	for _, text := range wanted {
		if !strings.Contains(got, text) {
			t.Errorf("%q is missing from: %s", text, got)
		}
	}
}

// newServer checkpoints only when asked, and then cuts all the log it can.
func newServer(t testing.TB) *testserver.Server {
	s := testserver.New(t, "--checkpoint-interval", "0", "--log-retention", "0")
	home, err := filepath.EvalSymlinks(filepath.Dir(s.Dir)) // as strace will name it
	must(t, err)
	s.Dir = filepath.Join(home, "data")
	s.Env = []string{"GORACE=atexit_sleep_ms=0"}
	return s
}

// connect returns a client that never sends anything twice.
func connect(t testing.TB, s *testserver.Server) *client.Client {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	c, err := client.Connect(ctx, s.Addr, client.WithSecret(testserver.Secret), client.WithRetry(0))
	must(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func nodeID(i int) string { return fmt.Sprintf("n%05d", i) }

// padding is a node's properties, of about this size.
func padding(size int) string { return strings.Repeat("p", size) }

func startAdding(g *client.Graph, id, properties string) *client.Pending {
	return g.Start("AddNode", map[string]any{"node_id": id, "properties": properties})
}

// addNodes adds the nodes numbered from..to-1, each in a log entry of its own.
func addNodes(t testing.TB, g *client.Graph, from, to, size int) {
	t.Helper()
	for i := from; i < to; i++ {
		must(t, startAdding(g, nodeID(i), padding(size)).Wait(t.Context(), nil))
	}
}

// countNodes returns how many nodes g has, which must be those numbered from 0.
func countNodes(t testing.TB, g *client.Graph) int {
	t.Helper()
	ids, err := g.NodeIDs(t.Context())
	must(t, err)
	for i, id := range ids {
		if id != nodeID(i) {
			t.Fatalf("%s stands where %s belongs", id, nodeID(i))
		}
	}
	return len(ids)
}

func wantNodes(t testing.TB, g *client.Graph, want int) {
	t.Helper()
	if got := countNodes(t, g); got != want {
		t.Fatalf("graph %s has %d nodes, want %d", g.Name(), got, want)
	}
}

func glob(t testing.TB, dir, pattern string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	return files
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}
