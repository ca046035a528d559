package analytics

import (
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/query/work"
)

func shaped(nodes, edges int, ends func(i int) (int, int)) *graph.View {
	g := graph.New()
	for i := range nodes {
		g.AddNode([]byte(strconv.Itoa(i)), nil)
	}
	for i := range edges {
		source, target := ends(i)
		g.AddEdge(graph.Node(source+1), graph.Node(target+1), nil)
	}
	return &g.View
}

// What is allocated in all is more than what is held at once, so a third more is let pass.
func TestCostsCoverWhatIsAllocated(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	random := func(nodes int) func(int) (int, int) {
		return func(int) (int, int) { return rng.IntN(nodes), rng.IntN(nodes) }
	}
	shapes := map[string]*graph.View{
		"no edges": shaped(20_000, 0, nil), "chain": shaped(20_000, 19_999, func(i int) (int, int) { return i, i + 1 }),
		"sparse": shaped(2000, 4000, random(2000)), "dense": shaped(300, 30_000, random(300)),
	}
	weighted := func(g *Graph) *Graph {
		g.Weights = make([]float64, len(g.Sources))
		for i := range g.Weights {
			g.Weights[i] = float64(1 + i%7)
		}
		return g
	}
	for name, c := range map[string]struct {
		cost Cost
		run  func(*Graph, *work.Budget)
	}{
		"order":                {OrderCost, func(g *Graph, m *work.Budget) { g.TopologicalOrder(m) }},
		"cycle":                {OrderCost, func(g *Graph, m *work.Budget) { g.Cycle(m) }},
		"degrees":              {OrderCost, func(g *Graph, m *work.Budget) { g.DegreeCentralities(m) }},
		"components":           {ComponentsCost, func(g *Graph, m *work.Budget) { g.Components(m) }},
		"strong":               {ComponentsCost, func(g *Graph, m *work.Budget) { g.StrongComponents(m) }},
		"colours":              {ColoursCost, func(g *Graph, m *work.Budget) { g.Colours(m) }},
		"forest":               {SpanningForestCost, func(g *Graph, m *work.Budget) { g.SpanningForest(m, func(int) float64 { return 1 }) }},
		"rank":                 {PageRankCost, func(g *Graph, m *work.Budget) { g.PageRank(m, 0.85, 5, g.Chances(m, nil)) }},
		"communities":          {CommunitiesCost, func(g *Graph, m *work.Budget) { g.Communities(m, 1, 0) }},
		"weighted communities": {CommunitiesCost.Weighted(), func(g *Graph, m *work.Budget) { weighted(g).Communities(m, 1, 0) }},
		"rank both ways":       {PageRankCost.Along(retrieval.Both), func(g *Graph, m *work.Budget) { g.Along(m, retrieval.Both).PageRank(m, 0.85, 5, nil) }},
		"weighted rank":        {PageRankCost.Weighted(), func(g *Graph, m *work.Budget) { weighted(g).PageRank(m, 0.85, 5, nil) }},
		"betweenness":          {BetweennessCost(), func(g *Graph, m *work.Budget) { g.Betweenness(m) }},
	} {
		for shape, v := range shapes {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			m := work.Unlimited()
			c.run(Load(m, v, OldestFirst), m)
			runtime.ReadMemStats(&after)
			if got, cost := int(after.TotalAlloc-before.TotalAlloc), c.cost.Bytes(v.NodeCount(), v.EdgeCount()); got > cost*4/3 {
				t.Errorf("%s, %s: %d bytes, where the cost is %d", name, shape, got, cost)
			}
		}
	}
}
