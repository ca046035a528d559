package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A terminal runs client commands against one server.
type terminal struct {
	*testing.T
	server *testserver.Server
	stdin  string
	stderr strings.Builder // of the last command that prints ran
}

func newTerminal(t *testing.T) *terminal {
	t.Parallel()
	return &terminal{T: t, server: testserver.Start(t)}
}

func (t *terminal) stream(ctx context.Context, stdout, stderr io.Writer, args ...string) error {
	return run(&env{ctx, strings.NewReader(t.stdin), stdout, stderr}, append(args, "--addr", t.server.Addr, "--auth-secret", testserver.Secret))
}

// prints ignores the width of white space.
func (t *terminal) prints(want string, args ...string) string {
	t.Helper()
	var out strings.Builder
	t.stderr.Reset()
	if err := t.stream(t.Context(), &out, &t.stderr, args...); err != nil || !strings.Contains(strings.Join(strings.Fields(out.String()), " "), want) {
		t.Errorf("%v printed %q and gave %v; want %q", args, &out, err, want)
	}
	return out.String()
}

func (t *terminal) fails(usage bool, want string, args ...string) {
	t.Helper()
	err := t.stream(t.Context(), io.Discard, io.Discard, args...)
	if _, isUsage := errors.AsType[usageError](err); err == nil || isUsage != usage || !strings.Contains(err.Error(), want) {
		t.Errorf("%v gave %#v; want %q", args, err, want)
	}
}

func TestCallCommand(test *testing.T) {
	t := newTerminal(test)
	const properties = `{"most":18446744073709551615,"least":-9223372036854775808,"float":1.0,"raw":{"$bin":"AAE="}}`
	t.prints(`{"created":"kb"}`, "call", "CreateGraph", `{"graph_name": "kb"}`)
	t.stdin = `{"source_id": "a", "target_id": "b", "create_missing": true, "properties": ` + properties + `}`
	t.prints(`"ok"`, "call", "-g", "kb", "AddEdge", "-")
	t.prints(`[["a","b",`+properties+`]]`, "call", "--graph", "kb", "GetEdges")
	t.prints(`[ "a", "b" ]`, "call", "-g", "kb", "NodeIds", "--pretty", "--stale")
	t.prints(`null`, "call", "GetNodeProperties", `{"node_id": "a"}`)

	t.fails(true, "line 1, column 2", "call", "AddNode", "{a")
	t.fails(true, "must be a JSON object", "call", "AddNode", "[]")
	t.fails(false, "'node_id'", "call", "AddNode")
	t.fails(false, "did you mean MergeEdge?", "call", "merge_edge")
	t.fails(false, "did not commit", "call", "Transact", `{"operations": [{"op": "add_edge", "source": "x", "target": "y"}]}`)
	t.fails(false, "did you mean AddNode?", "call", "AdNode")
	t.prints(`"errors":[]`, "call", "BatchUpdate", `{"operations": [{"op": "add_node", "id": "n"}]}`)
	t.fails(false, "not every operation", "call", "BatchUpdate", `{"operations": [{"op": "add_node", "id": "m"}, {"op": "add_edge", "source": "x", "target": "y"}]}`)
	for value, commits := range map[int]bool{1: true, 2: false} {
		t.prints("ok", "call", "AddNode", `{"node_id": "n", "properties": {"v": 1}}`)
		id := t.prints("", "call", "BeginTxn")
		t.prints("", "call", "TxnCas", fmt.Sprintf(`{"txn_id": %s, "node_id": "n", "conditions": {"v": %d}, "updates": {"v": 3}}`, id, value))
		if commit := []string{"call", "Commit", `{"txn_id": ` + id + `}`}; commits {
			t.prints("true", commit...)
		} else {
			t.fails(false, "did not commit", commit...)
		}
	}
	t.fails(false, "deadline", "call", "Changes", `{"timeout_ms": 60000}`, "--timeout", "50ms")
}

func TestAnEmptyGraphNameIsRefused(test *testing.T) {
	t := newTerminal(test)
	t.prints("ok", "call", "AddNode", `{"node_id": "a", "properties": {}}`)
	t.stdin = "id\nb\n"
	for _, command := range []string{"call ClearGraph", "import -", "export -", "watch --after 0 --limit 1", "bench --n 1"} {
		t.fails(true, "name is empty", append(strings.Fields(command), "-g", "")...)
		t.fails(true, "name is empty", append(strings.Fields(command), "--graph=")...)
	}
	t.prints(`["a"]`, "call", "NodeIds")
}

func TestAPolicyThatMissesItsGraphIsWarnedOf(test *testing.T) {
	t := newTerminal(test)
	t.prints("created", "call", "CreateGraph", `{"graph_name": "kb"}`)
	t.prints("created", "call", "CreateGraph", `{"graph_name": "bulk:1"}`)
	for namespace, want := range map[string]string{"kb": `does not cover the graph "kb", which is in the namespace _root`, "new": "covers no graph yet", "bulk": "", "_root": ""} {
		t.prints(namespace+" 1000ms", "policy", "set", namespace, "--window", "1s")
		if got := t.stderr.String(); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: the warning is %q, want %q", namespace, got, want)
		}
		t.prints("", "policy", "reset", namespace)
	}
}

func TestStatusCommand(test *testing.T) {
	t := newTerminal(test)
	for i := range statusGraphs + 1 {
		t.prints("created", "call", "CreateGraph", fmt.Sprintf(`{"graph_name": "g\t%d"}`, i))
	}
	t.prints("ok", "call", "-g", "g\t20", "AddNode", `{"node_id": "a", "properties": {}}`)
	t.prints(`WRITES "g\t20" Agent 1 0 1`, "status")
	t.prints("and 2 more", "status")
	t.prints(`"g\t19"`, "status", "--all")
	var s serverStatus
	if err := json.Unmarshal([]byte(t.prints("", "status", "--json")), &s); err != nil || s.Health.Status != "ok" || len(s.Stats.Graphs) != 22 {
		t.Errorf("got %+v, %v", s, err)
	}

	lonely, raft := testserver.New(test), testserver.FreeAddr(test)
	lonely.Flags = []string{"--node-id", "n1", "--raft-addr", raft, "--peers", fmt.Sprintf("n1=%s,n2=%s,n3=%s", raft, testserver.FreeAddr(test), testserver.FreeAddr(test))}
	lonely.Start()
	if stdout, stderr, err := lonely.Run("status"); err == nil || !strings.Contains(stdout, "led by nobody") || !strings.Contains(stderr, "degraded") {
		t.Errorf("a node without a leader gave %q, %q, %v", stdout, stderr, err)
	}
}

func TestPolicyCommand(test *testing.T) {
	t := newTerminal(test)
	t.prints("DURABILITY (default) adaptive quorum", "policy")
	t.prints("bulk 1.5ms quorum", "policy", "set", "bulk", "--window", "1500us")
	t.prints("bulk 1.5ms async", "policy", "set", "bulk", "--durability", "async")
	t.prints("bulk adaptive async", "policy", "set", "bulk", "--window", "0")
	t.prints(`{"bulk":{"window_ms":0,"durability":"async"}}`, "policy", "list", "--json")
	t.prints("DURABILITY (default)", "policy", "reset", "bulk")
	t.fails(true, "give --window", "policy", "set", "bulk")
	t.fails(true, "from 0 to 10s", "policy", "set", "bulk", "--window", "11s")
	t.fails(true, "quorum", "policy", "set", "bulk", "--durability", "maybe")
	t.fails(false, "colon", "policy", "set", "a:b", "--window", "1ms")
}

func TestWatchCommand(test *testing.T) {
	t := newTerminal(test)
	ctx, interrupt := context.WithCancel(t.Context())
	output, input := io.Pipe()
	go func() { _ = input.CloseWithError(t.stream(ctx, input, io.Discard, "watch", "--after", "0")) }()
	lines := bufio.NewScanner(output)
	for version := 1; version <= 2; version++ {
		t.prints("ok", "call", "AddNode", fmt.Sprintf(`{"node_id": "n", "properties": %d}`, version))
		want := fmt.Sprintf(`{"version":%d,"graph":"__commons__","operations":[{"op":"add_node","id":"n","properties":%[1]d}]}`, version)
		if lines.Scan(); lines.Text() != want {
			t.Fatalf("got %q and %v, want %s", lines.Text(), lines.Err(), want)
		}
		t.server.Kill()
		t.server.Start()
	}
	if interrupt(); lines.Scan() || lines.Err() != nil {
		t.Errorf("after the interrupt: %q, %v", lines.Text(), lines.Err())
	}
	t.prints("created", "call", "CreateGraph", `{"graph_name": "kb"}`)
	t.prints(`{"version":2,`, "watch", "--after", "1", "--limit", "1")
	t.prints(`{"version":3,`, "watch", "--after", "0", "--limit", "1", "--graph", "kb")
	t.fails(false, "future version", "watch", "--after", "99")
}

func TestBenchMeasuresNothingOnAnAbsentGraph(test *testing.T) {
	t := newTerminal(test)
	var out strings.Builder
	if err := t.stream(t.Context(), &out, io.Discard, "bench", "--graph", "new"); fmt.Sprint(err) != "Graph 'new' not found" || out.Len() > 0 {
		t.Errorf("it printed %q and gave %v", &out, err)
	}
	t.prints("created", "call", "CreateGraph", `{"graph_name": "new"}`)
	t.prints("10 node requests", "bench", "--graph", "new", "--n", "10", "--conns", "1")
	t.prints("new Agent 10 0", "status")
}

func TestOutputToAURLIsRefused(test *testing.T) {
	t := newTerminal(test)
	t.fails(true, "cannot write to the URL", "export", "s3://bucket/graph.csv")
	t.fails(true, "cannot write to the URL", "backup", "gs://bucket/monday")
}

func TestConnectionFlags(t *testing.T) {
	s, keeper := testserver.Start(t), t.TempDir()
	if err := os.WriteFile(filepath.Join(keeper, "secret"), []byte(testserver.Secret+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("GRAPH_SERVICE_PERSIST_DIR", "")
	t.Setenv("GRAPHD_ADDR", s.Addr)
	for _, c := range []struct {
		inherited, want string
		flags           connectFlags
	}{
		{testserver.Secret, "<nil>", connectFlags{}},
		{testserver.Secret, "<nil>", connectFlags{SocketPath: s.Socket, PersistDir: s.Dir}},
		{"wrong", "<nil>", connectFlags{PersistDir: keeper}},
		{"wrong", "<nil>", connectFlags{AuthSecret: testserver.Secret}},
		{"wrong", "<nil>", connectFlags{AuthSecretFile: filepath.Join(keeper, "secret")}},
		{"", "no such file", connectFlags{AuthSecretFile: filepath.Join(keeper, "absent")}},
		{"", "not both", connectFlags{AuthSecret: "a", AuthSecretFile: "b"}},
		{testserver.Secret + "\n", "<nil>", connectFlags{}},
		{"wrong\n", "white space", connectFlags{}},
		{"wrong", "not the server's", connectFlags{}},
		{"", "wants a secret", connectFlags{}},
		{"", "no secret in", connectFlags{PersistDir: s.Dir}},
		{"", "No server is listening", connectFlags{Addr: testserver.FreeAddr(t)}},
		{"", "No server is listening", connectFlags{SocketPath: filepath.Join(s.Dir, "absent")}},
		{"", "not both", connectFlags{Addr: s.Addr, SocketPath: s.Socket}},
		{"", "does not use TLS", connectFlags{TLS: true}},
	} {
		t.Setenv("GRAPH_SERVICE_AUTH_SECRET", c.inherited)
		server, err := c.flags.connect(t.Context())
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%+v gave %v, want %q", c.flags, err, c.want)
		}
		if err == nil {
			_ = server.Close()
		}
	}
}

func TestTheSecretFileVariable(t *testing.T) {
	s := testserver.Start(t)
	file := filepath.Join(t.TempDir(), "secret")
	testserver.Must(t, os.WriteFile(file, []byte(testserver.Secret+"\r\n"), 0o600))
	t.Setenv("GRAPH_SERVICE_AUTH_SECRET", "")
	t.Setenv("GRAPH_SERVICE_AUTH_SECRET_FILE", file)
	// bench signs its own requests, so it shows that the secret is passed on too.
	testserver.Must(t, run(&env{t.Context(), nil, io.Discard, io.Discard}, []string{"bench", "--n", "5", "--conns", "1", "--addr", s.Addr}))
}
