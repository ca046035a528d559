package analytics

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
)

const nodesPerRun = 2048

// DegreeCentrality is a degree as a share of a graph's other nodes.
func DegreeCentrality(degree, nodes int) float64 {
	if nodes < 2 {
		return 0
	}
	return float64(degree) / float64(nodes-1)
}

// DegreeCentralities returns each node's DegreeCentrality.
func (g *Graph) DegreeCentralities(m *work.Budget) []float64 {
	values := make([]float64, g.N)
	for n, degree := range g.tally(m, g.Sources, g.Targets) {
		m.Spend(1)
		values[n] = DegreeCentrality(int(degree), g.N)
	}
	return values
}

// Chances turns weights above 0, for some nodes of a loaded Graph, into the jump
// of PageRank. No weights give nil.
func (g *Graph) Chances(m *work.Budget, weights map[graph.Node]float64) []float64 {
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
func (g *Graph) PageRank(m *work.Budget, damping float64, rounds int, jump []float64) []float64 {
	if g.N == 0 {
		return nil
	}
	if g.Weights != nil {
		return g.weightedPageRank(m, damping, rounds, jump)
	}
	// The first round only spreads the equal scores.
	r := round{predecessors: g.predecessors(m), outDegree: g.tally(m, g.Sources), jumping: 1}
	r.shares, r.next = make([]float64, g.N), make([]float64, g.N)
	dangling := make([]float64, (g.N+nodesPerRun-1)/nodesPerRun) // by run, to add up in one order
	for left := rounds; left >= 0; left-- {
		if left == 0 {
			clear(r.outDegree) // the last round leaves scores undivided
		}
		m.Split(g.N, nodesPerRun, func(m *work.Budget, from, to int) { dangling[from/nodesPerRun] = r.score(m, from, to) })
		r.shares, r.next = r.next, r.shares
		r.following = damping
		r.jumping = 1 - damping
		r.chances = jump
		for _, score := range dangling {
			r.jumping += damping * score
		}
	}
	return r.shares
}

// A round of PageRank pulls each node's score from its predecessors, so no two
// goroutines write to one place.
type round struct {
	predecessors Lists
	outDegree    []uint32
	shares, next []float64 // what a node sends along each edge; all its score if it has none
	following    float64   // the part of a share that arrives
	jumping      float64   // all the score that jumps
	chances      []float64 // of being jumped to; nil is equal
}

// score fills in next for some nodes, and returns the score of those among them
// that have no outgoing edge.
func (r round) score(m *work.Budget, from, to int) (dangling float64) {
	start, sources := r.predecessors.start[from:to+1], r.predecessors.items
	shares := r.shares
	next := r.next[from:to]
	outDegree := r.outDegree[from:to]
	m.Spend(to - from + int(start[to-from]-start[0]))
	landing := r.jumping / float64(len(shares))
	for i, degree := range outDegree {
		var arriving float64
		for _, source := range sources[start[i]:start[i+1]] {
			arriving += shares[source]
		}
		if r.chances != nil {
			landing = r.jumping * r.chances[from+i]
		}
		score := r.following*arriving + landing
		if degree == 0 {
			dangling += score
		} else {
			score /= float64(degree)
		}
		next[i] = score
	}
	return dangling
}
