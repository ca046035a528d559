package analytics

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/work"
)

const nodesPerRun = 4096

// DegreeCentrality is a degree as a share of a graph's other nodes.
func DegreeCentrality(degree, nodes int) float64 {
	if nodes < 2 {
		return 0
	}
	return float64(degree) / float64(nodes-1)
}

// DegreeCentralities returns each node's DegreeCentrality.
func (g *Graph) DegreeCentralities(m *work.Meter) []float64 {
	values := make([]float64, g.N)
	for n, degree := range g.tally(m, g.Sources, g.Targets) {
		m.Spend(1)
		values[n] = DegreeCentrality(int(degree), g.N)
	}
	return values
}

// Chances turns weights above 0, for some nodes of a loaded Graph, into the jump
// of PageRank. No weights give nil.
func (g *Graph) Chances(m *work.Meter, weights map[graph.Node]float64) []float64 {
	if len(weights) == 0 {
		return nil
	}
	chances, total := make([]float64, g.N), 0.0
	for i, n := range g.Nodes {
		m.Spend(4)
		chances[i] = weights[n]
		total += chances[i]
	}
	for i := range chances {
		m.Spend(1)
		chances[i] /= total
	}
	return chances
}

// PageRank runs some rounds of the power method from equal scores. jump holds
// each node's chance to be jumped to, summing to 1; nil makes them equal. A node
// without outgoing edges always jumps.
func (g *Graph) PageRank(m *work.Meter, damping float64, rounds int, jump []float64) []float64 {
	if g.N == 0 {
		return nil
	}
	var (
		predecessors, outDegree = g.predecessors(m), g.tally(m, g.Sources)
		even                    = 1 / float64(g.N)
		// What a node sends along each edge, or all its score if it has none.
		share, nextShare = make([]float64, g.N), make([]float64, g.N)
		// The score of nodes without edges, by run, so that it adds up in one order.
		stranded = make([]float64, (g.N+nodesPerRun-1)/nodesPerRun)
		// The first pass only spreads the equal scores.
		followed, jumping, chances = 0.0, 1.0, []float64(nil)
	)
	pass := func(m *work.Meter, from, to int) {
		var lost float64
		for n := from; n < to; n++ {
			sources := predecessors.Of(int32(n))
			m.Spend(1 + len(sources))
			arriving, chance := 0.0, even
			for _, source := range sources {
				arriving += share[source]
			}
			if chances != nil {
				chance = chances[n]
			}
			score := followed*arriving + jumping*chance
			if nextShare[n] = score / float64(max(outDegree[n], 1)); outDegree[n] == 0 {
				lost += score
			}
		}
		stranded[from/nodesPerRun] = lost
	}
	for left := rounds; left >= 0; left-- {
		if left == 0 {
			clear(outDegree) // the last pass leaves scores undivided
		}
		m.Split(g.N, nodesPerRun, pass)
		share, nextShare = nextShare, share
		followed, jumping, chances = damping, 1-damping, jump
		for _, lost := range stranded {
			jumping += damping * lost
		}
	}
	return share
}
