package queries

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestBadInputIsNamed(t *testing.T) {
	t.Parallel()
	g, nan := open(t, testserver.Start(t)), math.NaN()
	g.apply(addNode("a", object{}), object{"op": "add_embedding", "id": "a", "embedding": []int{1, 2}})
	a := []string{"a"}
	for _, c := range []struct {
		method string
		params object
		text   string
	}{
		{"GetBlastRadius", object{"node_id": "a", "max_depth": -1}, "'max_depth' must not be negative"},
		{"GetBlastRadius", object{"node_id": "a"}, "'max_depth' is missing"},
		{"GetShortestPath", object{"source_id": "a", "target_id": "a", "direction": "up"}, "out, in or both"},
		{"Traverse", object{"start_ids": a, "max_depth": -1}, "'max_depth'"},
		{"Traverse", object{"start_ids": "a"}, "'start_ids' must be a list"},
		{"Traverse", object{"start_ids": a, "edge_types": []int{1}}, "'edge_types[0]'"},
		{"TopNodesByDegree", object{"limit": -1}, "'limit'"},
		{"SearchNodes", object{"query": "\xff"}, "UTF-8"},
		{"FindNodes", object{"conditions": []int{}}, "must be a map"},
		{"FindNodes", object{"conditions_msgpack": []byte{0x81}}, "'conditions_msgpack'"},
		{"CreateIndex", object{"field": ""}, "'field' is empty"},
		{"PageRank", object{"damping": 1.5}, "'damping' must be from 0 to 1"},
		{"PageRank", object{"damping": nan}, "'damping'"},
		{"PageRank", object{"iterations": -1}, "'iterations'"},
		{"PersonalizedPageRank", object{"seed_nodes": [][]any{{"a", 1}, {"a", nan}}}, "'seed_nodes[1]'"},
		{"PersonalizedPageRank", object{"seed_nodes": [][]any{{"a", -1}}}, "'seed_nodes[0]'"},
		{"PersonalizedPageRank", object{"seed_nodes": [][]any{{"a", 0}}}, "all 0"},
		{"CommunityDetection", object{"resolution": -1}, "'resolution'"},
		{"CommunityDetectEphemeral", object{"node_ids": a, "edges": [][]string{a}}, "'edges[0]'"},
		{"SemanticSearch", object{"query_embedding": []float64{1, nan}}, "NaN"},
		{"SemanticSearch", object{"query_embedding": []int{0, 0}}, "zero vector"},
		{"SemanticSearch", object{"query_embedding": []int{1, 2, 3}}, "dimension 2"},
		{"AddEmbedding", object{"node_id": "a", "embedding": []float64{1, math.Inf(1)}}, "finite"},
		{"AddEmbedding", object{"node_id": "a", "embedding": []int{0, 0}}, "zero vector"},
		{"AddEmbedding", object{"node_id": "a", "embedding": []int{1}}, "dimension 2"},
		{"DecaySweep", object{"half_life_secs": 0}, "'half_life_secs' must be above 0"},
		{"DecaySweep", object{"half_life_secs": nan}, "'half_life_secs'"},
		{"DecaySweep", object{"floor": 2, "prune": true}, "'floor'"},
		{"FromMsgpack", object{"msgpack": []byte{0x82}}, "not a dump"},
		{"FromMsgpack", object{"msgpack": object{}}, "'nodes'"},
		{"FromMsgpack", object{"msgpack": object{"nodes": []any{}, "edges": [][]any{{"x", "y", []int{0x80}}}}}, "edges[0]"},
	} {
		g.refuses(c.method, c.params, client.ErrInvalid, c.text)
	}
	g.refuses("DegreeCentrality", object{"node_id": "x"}, client.ErrNotFound, "Node 'x' not found")
	g.refuses("PersonalizedPageRank", object{"seed_nodes": [][]any{{"x", 1}}}, client.ErrNotFound, "Node 'x' not found")
	g.refuses("AddEmbedding", object{"node_id": "x", "embedding": []int{1, 2}}, client.ErrNotFound, "Node 'x' not found")
	expect(g, "NodeIds", nil, a)
}

func TestLargeRepliesPointToTheScans(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t, "--max-frame-bytes", "1048576"))
	for i := range 400 {
		g.apply(addEdge(fmt.Sprint(i, strings.Repeat("x", 4000)), "hub", object{}))
	}
	for method, params := range map[string]object{
		"ToMsgpack": nil, "PageRank": nil, "ConnectedComponents": nil, "Traverse": {"start_ids": []string{"hub"}}, "FindNodes": {"conditions": object{}},
	} {
		g.refuses(method, params, client.ErrTooLarge, "ScanNodes")
	}
}

var endless = object{"iterations": math.MaxInt32}

// withWork starts a server whose graph is large enough to be shared among cores.
func withWork(t *testing.T, flags ...string) (*testserver.Server, remote, *model) {
	s := testserver.Start(t, flags...)
	g := open(t, s)
	return s, g, fill(g, 1, 3000, 3000, false)
}

func TestQueriesTimeOut(t *testing.T) {
	t.Parallel()
	_, g, m := withWork(t, "--query-timeout", "100ms")
	g.refuses("PageRank", endless, client.ErrTimeout, "--query-timeout")
	expect(g, "NodeCount", nil, len(m.ids))
}

func TestQueriesAreBoundedAndStopWithTheirClients(t *testing.T) {
	t.Parallel()
	s := testserver.New(t)
	s.Env = []string{"GOMAXPROCS=2"}
	s.Start()
	g := open(t, s)
	m := fill(g, 1, 16_000, 0, false) // too many to search under the lock

	// One more than can run or wait, so exactly one is refused.
	var clients []*client.Client
	answers := make(chan error, 261)
	for range cap(answers) {
		c := connect(t, s)
		clients = append(clients, c)
		go func() { answers <- c.Call(t.Context(), "PageRank", endless, nil) }()
	}
	if err := <-answers; !errors.Is(err, client.ErrBusy) || !strings.Contains(err.Error(), "BUSY") {
		t.Fatalf("got %v, want BUSY", err)
	}
	g.refuses("ConnectedComponents", nil, client.ErrBusy, "BUSY")

	// Neither writes nor look-ups wait for them.
	g.apply(addNode("new", object{}))
	if found := get[[]any](g, "FindNodes", object{"conditions": object{}}); len(found) != len(m.ids)+1 {
		t.Fatalf("found %d nodes", len(found))
	}

	for _, c := range clients {
		_ = c.Close()
	}
	testserver.Eventually(t, "a query runs again", func() bool { return g.Call(t.Context(), "ConnectedComponents", nil, nil) == nil })
}

func TestShutdownEndsAQuery(t *testing.T) {
	t.Parallel()
	s, g, _ := withWork(t)
	earlier, query := g.Start("Ping", nil), g.Start("PageRank", endless)
	if err := earlier.Wait(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	s.Stop()
	if err := query.Wait(t.Context(), nil); !errors.Is(err, client.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
}

func TestAQuerySeesOneVersion(t *testing.T) {
	t.Parallel()
	_, g, m := withWork(t)
	for method, params := range map[string]object{
		"PageRank": {"iterations": 30}, "Traverse": {"start_ids": m.ids[:1], "max_depth": 99, "max_nodes": 0}, "SearchNodes": {"query": "ab", "limit": 0},
	} {
		want := get[client.Value](g, method, params)
		query := g.Start(method, params)
		var removals []object
		for range 300 {
			id := m.someID()
			if id != m.ids[0] {
				removals = append(removals, removeNode(id), addEdge(m.ids[0], "ab "+id, object{}))
			}
		}
		g.apply(removals...)
		var got client.Value
		if err := query.Wait(t.Context(), &got); err != nil || string(got) != string(want) {
			t.Errorf("%s saw the writes sent after it (error: %v)", method, err)
		}
	}
}
