package client_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
)

type person struct {
	Type string `json:"type"`
	Born int    `msgpack:"born" json:"ignored"`
}

// A write must read the same to its caller whether or not it travels as a transaction.
func TestWrites(t *testing.T) {
	s, _, _ := start(t)
	ctx := t.Context()
	for name, options := range map[string][]client.Option{"plain": nil, "exactly once": {client.WithExactlyOnce()}} {
		g := must(connect(t, s.Addr, options...).EnsureGraph(ctx, name))
		ok(t, g.AddNode(ctx, "a", person{"Person", 1815}))
		ok(t, g.AddNode(ctx, "gone", fields(nil)))
		shows(t, must(g.MergeNode(ctx, "b", fields{"x": 1})), "true")
		shows(t, must(g.MergeNode(ctx, "b", fields{"y": 2})), "false")
		must(g.Apply(ctx, client.CollectNode("b", fields{"x": 3})))
		shows(t, must(g.CompareAndSet(ctx, "b", fields{"y": 2}, fields{"y": 4})), "true")
		shows(t, must(g.CompareAndSet(ctx, "b", fields{"y": 2}, fields{"y": 5})), "false")
		shows(t, must(g.CompareAndSet(ctx, "absent", nil, fields{"y": 5})), "false")
		ok(t, g.AddEdge(ctx, "a", "b", nil))
		ok(t, g.AddEdge(ctx, "b", "a", nil))
		shows(t, must(g.MergeEdge(ctx, "a", "b", fields{"type": "T"})), "true")
		shows(t, must(g.MergeEdge(ctx, "a", "b", fields{"type": "T", "w": 1.5})), "false")
		err := g.AddEdge(ctx, "a", "c", nil)
		is(t, err, client.ErrNotFound)
		shows(t, err, "Target node 'c' not found")
		must(g.Apply(ctx, client.AddEdge("a", "c", nil).CreateMissing()))
		ok(t, g.RemoveEdge(ctx, "b", "a"))
		ok(t, g.RemoveNode(ctx, "gone"))
		ok(t, g.RemoveNode(ctx, "gone"))
		ok(t, g.AddEmbedding(ctx, "a", []float32{1, 0.5}))
		is(t, g.AddEmbedding(ctx, "b", []float32{1}), client.ErrInvalid)
		is(t, g.AddEmbedding(ctx, "absent", []float32{1, 2}), client.ErrNotFound)
		must(g.Apply(ctx, client.Progress("load", 0, 7)))
		is(t, failure(g.Apply(ctx, client.Progress("load", 0, 9))), client.ErrConflict)
		shows(t, must(g.Progress(ctx, "load")), "7")

		shows(t, collect(g.ScanNodes(ctx, client.ScanOptions{Embeddings: true, PageSize: 2}))[0], "{a map[born:1815 type:Person] [1 0.5] 0 0 0}")
		shows(t, must(g.NodePropertiesBatch(ctx, "b", "c")), "[map[x:[1 3] y:4] map[]]")
		shows(t, must(g.Edges(ctx)), "[{a b map[]} {a b map[type:T w:1.5]} {a c map[]}]")
		shows(t, must(g.BatchUpdate(ctx, client.AddNode("d", nil), client.AddEdge("d", "e", nil), client.RemoveNode("c"))),
			"{1 0 1 0 [op[1]: Target node 'e' not found] [not_found]}")
		ok(t, g.Clear(ctx))
		shows(t, must(g.NodeCount(ctx)), "0")
	}
}

// sample is a -> b -> c, with a second edge from a to b, and d alone.
func sample(t *testing.T, g *client.Graph) {
	must(g.Apply(t.Context(), client.Atomic(
		client.AddNode("a", fields{"type": "Person", "name": "Ada"}), client.AddNode("b", fields{"type": "Person", "alias": "Adam"}),
		client.AddNode("c", fields{"type": "City"}), client.AddNode("d", nil),
		client.AddEdge("a", "b", fields{"type": "KNOWS"}), client.AddEdge("a", "b", fields{"weight": 0.5}), client.AddEdge("b", "c", nil),
		client.AddEmbedding("a", []float32{1, 0}), client.AddEmbedding("c", []float32{0, 1}),
	)))
}

func idsOf(nodes []client.Node) (ids []string) {
	for _, n := range nodes {
		ids = append(ids, n.ID)
	}
	return ids
}

func TestReads(t *testing.T) {
	_, c, g := start(t)
	ctx := t.Context()
	sample(t, g)
	shows(t, []bool{must(g.HasNode(ctx, "a")), must(g.HasNode(ctx, "z")), must(g.HasEdge(ctx, "a", "b")), must(g.HasEdge(ctx, "b", "a"))}, "[true false true false]")
	shows(t, must(g.HasNodesBatch(ctx, "z", "a")), "[false true]")
	shows(t, must(g.HasNodesBatch(ctx)), "[]")
	shows(t, []int{must(g.NodeCount(ctx)), must(g.EdgeCount(ctx)), must(g.InDegree(ctx, "b")), must(g.OutDegree(ctx, "b"))}, "[4 3 2 1]")
	shows(t, must(g.NodeIDs(ctx)), "[a b c d]")
	shows(t, must(g.Nodes(ctx))[2].Properties, "map[type:City]")
	shows(t, must(g.NodeProperties(ctx, "z")) == nil && must(g.NodePropertiesBatch(ctx, "z"))[0] == nil, "true")
	shows(t, must(g.EdgeProperties(ctx, "a", "b")), "[map[type:KNOWS] map[weight:0.5]]")
	shows(t, must(g.EdgePropertiesBatch(ctx, [2]string{"b", "c"}, [2]string{"c", "b"})), "[[map[]] []]")
	shows(t, idsOf(must(g.NodesByLabel(ctx, "Person", 1))), "[a]")
	shows(t, [][]string{must(g.Successors(ctx, "b")), must(g.Predecessors(ctx, "b")), slices.Sorted(slices.Values(must(g.Neighbors(ctx, "b"))))}, "[[c] [a a] [a c]]")
	shows(t, must(g.Subgraph(ctx, "b", "c", "z")), "{[{b map[alias:Adam type:Person] [] 0 0 0} {c map[type:City] [] 0 0 0}] [{b c map[]}] false}")
	if m := must(g.Metrics(ctx)); m.Nodes != 4 || m.Edges != 3 || m.Embeddings != 2 || m.Mutations == 0 {
		t.Errorf("metrics: %+v", m)
	}
	both := []string{"absent", g.Name()}
	shows(t, must(c.UnionNodeProperties(ctx, both, "c")), "map[type:City]")
	shows(t, must(c.UnionNeighbors(ctx, both, "c")), "[b]")
	shows(t, idsOf(must(c.UnionNodesByLabel(ctx, both, "Person", 0))), "[a b]")

	view := must(g.OpenView(ctx))
	ok(t, g.RemoveNode(ctx, "b"))
	shows(t, []int{int(view.Version), view.NodeCount, view.EdgeCount}, "[1 4 3]")
	shows(t, idsOf(collect(view.ScanNodes(ctx, client.ScanOptions{PageSize: 3}))), "[a b c d]")
	shows(t, len(collect(view.ScanEdges(ctx, client.ScanOptions{PageSize: 1}))), "3")
	shows(t, len(collect(g.ScanEdges(ctx, client.ScanOptions{}))), "0")
	ok(t, view.Close(ctx))
	var errs []error
	for _, err := range view.ScanNodes(ctx, client.ScanOptions{}) {
		errs = append(errs, err)
	}
	shows(t, len(errs) == 1 && errors.Is(errs[0], client.ErrNotFound), "true")
}

func TestAdministration(t *testing.T) {
	s, c, g := start(t)
	ctx := t.Context()
	ok(t, c.CreateGraph(ctx, "team", "Team"))
	is(t, c.CreateGraph(ctx, "team", ""), client.ErrAlreadyExists)
	must(c.EnsureGraph(ctx, "team"))
	shows(t, must(c.ListGraphs(ctx)), "[{__commons__ Commons} {team Team}]")
	ok(t, c.DeleteGraph(ctx, "team"))
	is(t, c.DeleteGraph(ctx, "team"), client.ErrNotFound)

	ok(t, c.SetPolicy(ctx, "fast", client.Policy{Async: true}))
	ok(t, c.SetPolicy(ctx, "bulk", client.Policy{Window: 1500 * time.Microsecond}))
	shows(t, must(c.Policies(ctx)), "map[bulk:{1.5ms false} fast:{0s true}]")
	ok(t, c.ResetPolicy(ctx, "bulk"))
	shows(t, must(c.Policies(ctx)), "map[fast:{0s true}]")

	ok(t, g.AddNode(ctx, "large", bytes.Repeat([]byte{7}, 3<<20)))
	var backup bytes.Buffer
	shows(t, must(c.Backup(ctx, &backup)), fmt.Sprint(must(c.Flush(ctx)).Version))
	if backup.Len() == 0 {
		t.Error("the backup is empty")
	}
	if h := must(c.Health(ctx)); h.Status != "ok" || h.MemoryBytes == 0 || !slices.Contains(h.Methods, "Ping") {
		t.Errorf("health: %+v", h)
	}
	shows(t, must(c.Stats(ctx)).Graphs, "[{__commons__ Commons 1 0 1}]")
	shows(t, must(c.ClusterStatus(ctx)).Enabled, "false")
	for _, err := range []error{c.ClusterAdd(ctx, "n", "127.0.0.1:1"), c.ClusterRemove(ctx, "n"), c.ClusterTransfer(ctx, "")} {
		shows(t, err, "this server is not part of a cluster")
	}
	ok(t, c.Checkpoint(ctx))
	ok(t, c.Shutdown(ctx))
	shows(t, s.Wait(), "0")
}
