package queries

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// Long enough that the test's own running time does not show in a confidence.
const halfLife = 1e7

func swept(nodes, edges, nodesPruned, edgesPruned int) map[string]int {
	return map[string]int{"nodes_decayed": nodes, "edges_decayed": edges, "nodes_pruned": nodesPruned, "edges_pruned": edgesPruned}
}

func (g remote) properties(id string) client.Value {
	return get[client.Value](g, "GetNodeProperties", object{"node_id": id})
}

func expectStamp(t *testing.T, properties client.Value, confidence float64, since int64) {
	t.Helper()
	got, _ := properties.Get("confidence").(float64)
	if at, _ := properties.Get("last_access").(int64); !(math.Abs(got-confidence) < 1e-4) || at < since || at > time.Now().Unix() {
		t.Errorf("%v: want confidence %g, accessed since %d", properties, confidence, since)
	}
}

func TestDecayFollowsTheRules(t *testing.T) {
	t.Parallel()
	s := testserver.Start(t)
	g, now := open(t, s), time.Now().Unix()
	once, twice := now-halfLife, now-2*halfLife
	aged := map[string]struct {
		properties object
		confidence float64
	}{
		"accessed":  {object{"last_access": once, "updated_at": twice, "confidence": 0.8}, 0.4},
		"updated":   {object{"last_access": "x", "updated_at": twice, "created_at": once, "confidence": math.NaN()}, 0.25},
		"created":   {object{"created_at": float64(once) - 0.5, "half_life": -1}, 0.5},
		"own pace":  {object{"created_at": once, "half_life": halfLife / 2}, 0.25},
		"too sure":  {object{"created_at": once, "confidence": 4}, 1},
		"forgotten": {object{"last_access": 0}, 0},
	}
	unchanged := map[string]any{"undated": object{"confidence": 0.01}, "future": object{"last_access": now + halfLife, "created_at": once}, "text": "x"}
	for id, c := range aged {
		g.apply(addNode(id, c.properties))
	}
	for id, properties := range unchanged {
		g.apply(addNode(id, properties))
	}
	g.apply(addEdge("future", "text", object{"created_at": twice}), addEdge("future", "text", object{}), addEdge("future", "text", object{"created_at": once}))

	expect(g, "DecaySweep", object{"half_life_secs": halfLife, "floor": 0.9}, swept(len(aged), 2, 0, 0))
	s.Kill()
	s.Start()
	g = open(t, s)
	g.do("DecaySweep", object{"half_life_secs": halfLife}) // no time has passed to speak of
	for id, c := range aged {
		expectStamp(t, g.properties(id), c.confidence, now)
	}
	for id, properties := range unchanged {
		expect(g, "GetNodeProperties", object{"node_id": id}, properties)
	}

	expect(g, "TouchNodes", object{"node_ids": []string{"updated", "absent", "text"}}, 2)
	expectStamp(t, g.properties("updated"), 1, now)
	expect(g, "GetNodeProperties", object{"node_id": "text"}, "x")

	g.apply(addEdge("undated", "text", object{}))
	counts := get[map[string]int](g, "DecaySweep", object{"half_life_secs": halfLife, "floor": 0.3, "prune": true})
	if counts["nodes_pruned"] != 3 || counts["edges_pruned"] != 1 {
		t.Errorf("the sweep did %v", counts)
	}
	expect(g, "HasNodesBatch", object{"node_ids": []string{"own pace", "forgotten", "undated", "updated", "accessed"}}, []bool{false, false, false, true, true})
	edges := get[[]client.Value](g, "GetEdgeProperties", object{"source_id": "future", "target_id": "text"})
	if len(edges) != 2 || edges[0].Get("confidence") != nil {
		t.Fatalf("the parallel edges left are %v", edges)
	}
	expectStamp(t, edges[1], 0.5, now)
}

func TestSweepRunsInSlicesAndKeepsOrder(t *testing.T) {
	t.Parallel()
	const count = 10_000
	g, now := open(t, testserver.Start(t)), time.Now().Unix()
	var operations []object
	for i := range count {
		operations = append(operations, addNode(fmt.Sprint(i), object{"created_at": now - halfLife}))
	}
	g.apply(operations...)
	version := func() int { return int(get[client.Value](g, "Version", nil).Get("version").(int64)) }
	before, last := version(), fmt.Sprint(count-1)
	sweep := g.Start("DecaySweep", object{"half_life_secs": halfLife})
	expectStamp(t, g.properties(last), 0.5, now) // sent behind the sweep
	var counts map[string]int
	if err := sweep.Wait(t.Context(), &counts); err != nil || counts["nodes_decayed"] != count {
		t.Fatal(counts, err)
	}
	if slices := version() - before; slices < 2 {
		t.Errorf("the sweep took %d versions", slices)
	}
}

func TestAgeingRespectsThePropertyLimit(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t))
	g.apply(addNode("small", object{}), addNode("full", object{"created_at": 1, "x": strings.Repeat("x", 16<<20-30)}))
	g.refuses("TouchNodes", object{"node_ids": []string{"small", "full"}}, client.ErrTooLarge, "'full'")
	expect(g, "GetNodeProperties", object{"node_id": "small"}, object{})
	expect(g, "DecaySweep", nil, swept(0, 0, 0, 0))
	expect(g, "DecaySweep", object{"floor": 0.5, "prune": true}, swept(1, 0, 1, 0))
}

func TestDecayFlagsSweepEveryGraph(t *testing.T) {
	t.Parallel()
	s := testserver.New(t, "--decay-interval", "0.05", "--decay-floor", "0.3")
	s.Env = []string{fmt.Sprint("GRAPH_SERVICE_DECAY_HALF_LIFE=", int(halfLife))}
	s.Start()
	g, now := remote{connect(t, s).Graph("other"), t}, time.Now().Unix()
	g.do("CreateGraph", object{"graph_name": "other"})
	g.apply(addNode("kept", object{"created_at": now - halfLife}), addNode("stale", object{"created_at": now - 2*halfLife}))
	testserver.Eventually(t, "the stale node is pruned", func() bool { return get[int](g, "NodeCount", nil) == 1 })
	expectStamp(t, g.properties("kept"), 0.5, now)
}
