package server_test

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func wantRefusal(t *testing.T, s *testserver.Server, texts ...string) {
	t.Helper()
	err := s.TryStart()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("%v: got %v, want %q", s.Flags, err, text)
		}
	}
}

func TestWithoutASecretItRefusesOrWarns(t *testing.T) {
	s := testserver.New(t, "--auth-secret=")
	s.Dir = ""
	wantRefusal(t, s, "status 2", "refusing to start", "EPISTEMIC_GRAPH_ALLOW_INSECURE")

	s.Env = []string{"EPISTEMIC_GRAPH_ALLOW_INSECURE=1", "EPISTEMIC_GRAPH_WAL_FSYNC=off"}
	s.Start()
	c := dial(t, s)
	c.signer = wire.NewSigner("anything")
	c.mustStream(1, func(int) (string, any) { return addNode("a", nil) })
	for _, warning := range []string{"WITHOUT authentication", "memory only", "policies set durability"} {
		if !strings.Contains(s.Log(), warning) {
			t.Errorf("no warning %q", warning)
		}
	}
}

func TestAMadeSecretIsKeptAndEverythingIsPrivate(t *testing.T) {
	s := testserver.Start(t, "--auth-secret=", "--pprof")
	file, err := os.ReadFile(filepath.Join(s.Dir, "secret"))
	must(t, err)
	secret := strings.TrimSpace(string(file))
	for range 2 {
		c := dial(t, s)
		c.signer = wire.NewSigner(secret)
		c.mustStream(1, func(int) (string, any) { return addNode("a", nil) })
		s.Stop()
		s.Start()
	}
	if strings.Contains(s.Log()+get(t, s, "/metrics"), secret) || strings.Contains(get(t, s, "/debug/pprof/cmdline"), "--auth-secret") {
		t.Error("the secret or the command line is shown")
	}
	for _, root := range []string{s.Dir, s.Socket} {
		must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Mode().Perm()&0o077 != 0 {
				t.Errorf("%s has mode %v", path, info.Mode())
			}
			return err
		}))
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for _, flag := range []string{"--checkpoint-interval=-1", "--max-frame-bytes=lots", "--max-inflight=0", "--tls-cert=x", "--decay-floor=2", "--max-memory=1", "--log-level=loud", "--log-format=xml", "--http-idle-timeout=0s", "--auth-secret-file=x", "--nonsense"} {
		name, _, _ := strings.Cut(flag, "=")
		wantRefusal(t, testserver.New(t, flag), "status 2", name)
	}
	wantRefusal(t, testserver.New(t, "--tcp-addr=127.0.0.1"), "--tcp-addr")
}

func TestAFlagBeatsItsVariable(t *testing.T) {
	s := testserver.New(t)
	s.Env = []string{"GRAPH_SERVICE_AUTH_SECRET=other", "EPISTEMIC_GRAPH_MAX_INFLIGHT=7", "GRAPH_SERVICE_DECAY_INTERVAL=", "EPISTEMIC_GRAPH_ALLOW_INSECURE="}
	s.Start()
	if must(t, dial(t, s).try("Ping", nil, nil)); metric(t, s, "inflight_permits_available") != 7 {
		t.Error("the variable was not read")
	}
}

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	first, second := testserver.Start(t), testserver.New(t)
	cmd := exec.Command(testserver.Binary(t), "serve", "--socket-path", first.Socket, "--auth-secret", "s")
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "already listening") {
		t.Errorf("%v: %s", err, out)
	}
	must(t, os.WriteFile(second.Socket, []byte("precious"), 0o600))
	wantRefusal(t, second, "not a socket")
	first.Kill()
	first.Start()
	socket, err := net.Dial("unix", first.Socket)
	must(t, errors.Join(err, socket.Close()))
}

func TestShutdownAndIdlenessEndTheProcess(t *testing.T) {
	asked := testserver.Start(t)
	if reply := ask[string](dial(t, asked), "Shutdown", nil); reply != "shutting_down" || asked.Wait() != 0 {
		t.Errorf("Shutdown answered %q", reply)
	}
	if _, err := os.Stat(asked.Socket); err == nil {
		t.Error("the socket is left behind")
	}
	idle := testserver.Start(t, "--idle-shutdown-secs", "0.5")
	if idle.Wait() != 0 || !strings.Contains(idle.Log(), "--idle-shutdown-secs") {
		t.Error("no idle shutdown")
	}
}

func TestMetricsCountTheSameWithAndWithoutCoalescing(t *testing.T) {
	for coalesce, batched := range map[string]float64{"on": 101, "off": 0} {
		s := testserver.New(t)
		s.Env = []string{"EPISTEMIC_GRAPH_WRITE_COALESCE=" + coalesce}
		s.Start()
		c := dial(t, s)
		c.mustStream(100, func(i int) (string, any) { return addNode(string(rune('a'+i)), nil) })
		must(t, c.try("AddEdge", object{"source_id": "a", "target_id": "b", "properties": nil}, nil))
		const graph = `{graph="__commons__"}`
		for name, want := range map[string]float64{
			"graph_nodes" + graph: 100, "graph_edges" + graph: 1, "graph_ops_total" + graph: 101, "write_batched_ops_total" + graph: batched,
			`requests_total{op="AddNode"}`: 100, `request_duration_seconds_count{op="AddEdge"}`: 1, "in_flight_requests": 0, "inflight_permits_available": 1024,
			`stage_ops_total{stage="sequence"}`: 101, `stage_ops_total{stage="resolve"}`: 101, `stage_ops_total{stage="persist"}`: 101, `stage_ops_total{stage="release"}`: 101,
			`stage_queue_depth{stage="release"}`: 0, "log_group_ops_sum": 101, "write_fallbacks_total": 0, "healthy": 1,
		} {
			if got := metric(t, s, name); got != want {
				t.Errorf("coalescing %s: %s is %v, want %v", coalesce, name, got, want)
			}
		}
	}
}

func TestBenchReportsAndCleansUp(t *testing.T) {
	s := testserver.Start(t)
	for _, op := range []string{"node", "edge", "read", "txn"} {
		out, errOut, err := s.Run("bench", "--op", op, "--n", "300", "--nodes", "50", "--conns", "3", "--window", "100")
		if err != nil || !strings.Contains(out, "300 "+op+" requests") || !strings.Contains(out, "durable before each reply") {
			t.Errorf("%v: %s%s", err, out, errOut)
		}
	}
	if _, errOut, err := s.Run("bench", "--graph", "absent", "--n", "5"); err == nil || !strings.Contains(errOut, "Graph 'absent' not found") {
		t.Errorf("%v: %s", err, errOut)
	}
	if graphs := ask[[]any](dial(t, s), "ListGraphs", nil); len(graphs) != 1 {
		t.Errorf("left %v", graphs)
	}
}
