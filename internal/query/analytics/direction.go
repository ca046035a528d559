package analytics

import (
	"slices"

	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/query/work"
)

// Along returns g with each edge as written, reversed, or once each way. A loop
// stays one edge. For Both, the result has no Edges.
func (g *Graph) Along(m *work.Budget, d retrieval.Direction) *Graph {
	turned := *g
	switch d {
	case retrieval.In:
		turned.Sources = g.Targets
		turned.Targets = g.Sources
	case retrieval.Both:
		turned.Edges = nil
		turned.Sources = withReturns(m, g, g.Sources, g.Targets)
		turned.Targets = withReturns(m, g, g.Targets, g.Sources)
		if g.Weights != nil {
			turned.Weights = withReturns(m, g, g.Weights, g.Weights)
		}
	}
	return &turned
}

// withReturns lists forth for every edge, and then back for each that is no loop.
func withReturns[T any](m *work.Budget, g *Graph, forth, back []T) []T {
	m.Spend(len(forth))
	all := slices.Grow(slices.Clip(forth), len(back))
	for i, item := range back {
		m.Spend(1)
		if g.Sources[i] != g.Targets[i] {
			all = append(all, item)
		}
	}
	return all
}
