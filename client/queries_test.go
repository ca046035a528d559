package client_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
)

func TestRetrieval(t *testing.T) {
	_, c, g := start(t)
	ctx := t.Context()
	sample(t, g)
	walk := func(walk client.Traversal) string {
		found := must(g.Traverse(ctx, walk))
		return fmt.Sprint(idsOf(found.Nodes), len(found.Edges), found.Truncated)
	}
	a, b := []string{"a"}, []string{"b"}
	shows(t, walk(client.Traversal{Start: a, MaxDepth: 2}), "[a b c] 3 false")
	shows(t, walk(client.Traversal{Start: a}), "[a] 0 false")
	shows(t, walk(client.Traversal{Start: b, MaxDepth: 1, Direction: client.Out}), "[b c] 1 false")
	shows(t, walk(client.Traversal{Start: b, MaxDepth: 1, EdgeTypes: []string{"KNOWS"}}), "[b a] 1 false")
	shows(t, walk(client.Traversal{Start: b, MaxDepth: 1, Labels: []string{"City"}}), "[b c] 1 false")
	shows(t, walk(client.Traversal{Start: b, MaxDepth: 1, MaxNodes: 2, Ranked: true}), "[b a] 2 true")
	shows(t, must(g.Traverse(ctx, client.Traversal{Start: a, MaxDepth: 2})).Nodes[2], "{c map[type:City] [] 1 2 0}")

	shows(t, must(g.TopNodesByDegree(ctx, client.In, client.Filter{Limit: 2, OmitProperties: true}, true)), "{[{b <nil> [] 2 0 0} {c <nil> [] 1 0 0}] [{b c map[]}] true}")
	shows(t, must(g.SearchNodes(ctx, "ADA", nil, client.Filter{})), "[{a map[name:Ada type:Person] [] 2 0 1000}]")
	shows(t, idsOf(must(g.SearchNodes(ctx, "ada", []string{"alias"}, client.Filter{Label: "Person"}))), "[b]")
	shows(t, must(g.SearchNodes(ctx, "ada", []string{}, client.Filter{})), "[]")
	shows(t, must(g.DegreesBatch(ctx, "", "b", "d", "z")), "[3 0 -1]")
	neighbors := must(g.NeighborsBatch(ctx, client.In, "b", "d", "z"))
	shows(t, []any{neighbors, neighbors[1] == nil, neighbors[2] == nil}, "[[[a] [] []] false true]")

	shows(t, []bool{must(g.CreateIndex(ctx, "type")), must(g.CreateIndex(ctx, "type"))}, "[true false]")
	shows(t, must(g.ListIndexes(ctx)), "[type]")
	shows(t, idsOf(must(g.FindNodes(ctx, fields{"type": "Person"}, client.Filter{}))), "[a b]")
	shows(t, []bool{must(g.DropIndex(ctx, "type")), must(g.DropIndex(ctx, "type"))}, "[true false]")

	shows(t, must(g.ShortestPath(ctx, "c", "a", "")) == nil, "true")
	shows(t, must(g.ShortestPath(ctx, "c", "a", client.Both)), "[c b a]")
	shows(t, must(g.BlastRadius(ctx, "a", 1)), "[b]")
	shows(t, must(g.SemanticSearch(ctx, []float32{0, 2}, 1, "")), "[{c 1}]")
	shows(t, must(g.SemanticSearch(ctx, []float32{0, 2}, 5, "Person")), "[{a 0}]")

	twin := must(c.EnsureGraph(ctx, "twin"))
	ok(t, twin.FromMsgpack(ctx, must(g.ToMsgpack(ctx))))
	shows(t, must(twin.Edges(ctx)), fmt.Sprint(must(g.Edges(ctx))))

	ok(t, g.AddNode(ctx, "old", fields{"created_at": time.Now().Add(-10 * time.Hour).Unix()}))
	shows(t, must(g.DecaySweep(ctx, time.Hour, 0.01)).NodesPruned, "1")
	shows(t, must(g.TouchNodes(ctx, "a", "old")), "1")
}

func TestAnalytics(t *testing.T) {
	_, c, g := start(t)
	ctx := t.Context()
	sample(t, g)
	shows(t, len(must(g.TopologicalSort(ctx))), "4")
	shows(t, must(g.FindCycle(ctx)) == nil, "true")
	shows(t, must(g.ConnectedComponents(ctx)), "[[a b c] [d]]")
	shows(t, must(g.MinimumSpanningTree(ctx)), "[{a b 0.5} {b c 1}]")
	shows(t, must(g.DegreeCentrality(ctx, "b")), "1")
	shows(t, must(g.DegreeCentralityAll(ctx))[1], "{b 1}")
	shows(t, must(g.BetweennessCentrality(ctx))[1], fmt.Sprint(client.Score{ID: "b", Value: 1.0 / 6}))
	shows(t, must(g.PageRank(ctx, client.PageRankOptions{Damping: 1, Iterations: 1})), "[{a 0.125} {b 0.375} {c 0.375} {d 0.125}]")
	if seeded := must(g.PageRank(ctx, client.PageRankOptions{Seeds: []client.Score{{ID: "d", Value: 1}}})); seeded[3].Value < 0.99 {
		t.Errorf("the seed was ignored: %v", seeded)
	}
	shows(t, must(g.Communities(ctx, client.CommunityOptions{})), "[[a b c] [d]]")
	shows(t, must(g.Communities(ctx, client.CommunityOptions{Resolution: 100})), "[[a] [b] [c] [d]]")
	shows(t, must(c.CommunitiesOf(ctx, []string{"x", "y", "z"}, [][2]string{{"x", "z"}}, client.CommunityOptions{})), "[[x z] [y]]")
	if colors := must(g.Coloring(ctx)); len(colors) != 4 || colors["a"] == colors["b"] {
		t.Errorf("colours: %v", colors)
	}
	ok(t, g.AddEdge(ctx, "b", "a", nil))
	is(t, failure(g.TopologicalSort(ctx)), client.ErrConflict)
	shows(t, must(g.FindCycle(ctx)), "[a b a]")
	shows(t, must(g.StronglyConnectedComponents(ctx)), "[[a b] [c] [d]]")
}
