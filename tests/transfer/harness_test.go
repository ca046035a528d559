// Package transfer tests import, export, backup, restore and verify through the binary.
package transfer

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A bench is a server, a client of it, and a directory to run commands in.
type bench struct {
	t      *testing.T
	server *testserver.Server
	client *client.Client
	dir    string
	stdin  string
}

func start(t *testing.T) *bench { return attach(t, testserver.Start(t)) }

func attach(t *testing.T, server *testserver.Server) *bench {
	c, err := client.Connect(t.Context(), server.Addr, client.WithSecret(testserver.Secret))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return &bench{t: t, server: server, client: c, dir: t.TempDir()}
}

var graphNumbers atomic.Int64

func newName() string { return fmt.Sprint("g", graphNumbers.Add(1)) }

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) write(name, content string) string {
	if err := os.WriteFile(b.path(name), []byte(content), 0o600); err != nil {
		b.t.Fatal(err)
	}
	return name
}

func (b *bench) read(name string) string {
	b.t.Helper()
	content, err := os.ReadFile(b.path(name))
	if err != nil {
		b.t.Fatal(err)
	}
	return string(content)
}

func (b *bench) command(args ...string) (*exec.Cmd, *bytes.Buffer) {
	cmd, output := exec.Command(testserver.Binary(b.t), args...), new(bytes.Buffer)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = b.dir, strings.NewReader(b.stdin), output, output
	// A binary with the race detector otherwise sleeps for a second at exit.
	cmd.Env = []string{"GRAPHD_ADDR=" + b.server.Addr, "GRAPH_SERVICE_AUTH_SECRET=" + testserver.Secret, "GORACE=atexit_sleep_ms=0"}
	return cmd, output
}

// run runs a command, and wants this exit status and each of the texts in its output.
func (b *bench) run(status int, line string, texts ...string) string {
	b.t.Helper()
	cmd, output := b.command(strings.Fields(line)...)
	_ = cmd.Run()
	if cmd.ProcessState.ExitCode() != status {
		b.t.Fatalf("%s: %v, want status %d\n%s", line, cmd.ProcessState, status, output)
	}
	for _, text := range texts {
		if !strings.Contains(output.String(), text) {
			b.t.Errorf("%s: want %q in\n%s", line, text, output)
		}
	}
	return output.String()
}

func (b *bench) call(graph, method string, params map[string]any) client.Value {
	b.t.Helper()
	var result client.Value
	if err := b.client.Graph(graph).Call(b.t.Context(), method, params, &result); err != nil {
		b.t.Fatalf("%s: %v", method, err)
	}
	return result
}

// scan returns a graph's nodes and then its edges, oldest first.
func (b *bench) scan(graph string) (items [][]byte) {
	b.t.Helper()
	view := b.call(graph, "OpenView", nil).Get("view")
	defer b.call(graph, "CloseView", map[string]any{"view": view})
	for _, method := range []string{"ScanNodes", "ScanEdges"} {
		params := map[string]any{"view": view, "embeddings": true, "limit": 50_000}
		for more := true; more; more = params["cursor"] != nil {
			page := b.call(graph, method, params)
			for _, item := range mp.Elements(mp.Field(page, "items")) {
				items = append(items, item)
			}
			params["cursor"] = page.Get("cursor")
		}
	}
	return items
}

func (b *bench) wantGraph(graph string, want ...string) {
	b.t.Helper()
	var got []string
	for _, item := range b.scan(graph) {
		got = append(got, string(jsonpack.AppendJSON(nil, item)))
	}
	if got, want := strings.Join(got, "\n"), strings.Join(want, "\n"); got != want {
		b.t.Errorf("graph %s holds\n%s\nwant\n%s", graph, got, want)
	}
}

func (b *bench) count(graph string) (nodes, edges int64) {
	b.t.Helper()
	return b.call(graph, "NodeCount", nil).Any().(int64), b.call(graph, "EdgeCount", nil).Any().(int64)
}

func (b *bench) wantCounts(graph string, nodes, edges int64) {
	b.t.Helper()
	if gotNodes, gotEdges := b.count(graph); gotNodes != nodes || gotEdges != edges {
		b.t.Errorf("graph %s has %d nodes and %d edges, want %d and %d", graph, gotNodes, gotEdges, nodes, edges)
	}
}

func (b *bench) wantNoGraph(graph string) {
	b.t.Helper()
	if err := b.client.Graph(graph).Call(b.t.Context(), "NodeCount", nil, nil); err == nil {
		b.t.Errorf("graph %s was made", graph)
	}
}
