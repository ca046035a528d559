package analytics

import (
	"cmp"

	"github.com/graphd/graphd/internal/query/work"
)

// A forest is disjoint sets of nodes, as each node's parent. A set's root is
// its oldest node.
type forest []int32

func (f forest) root(n int32) int32 {
	for f[n] != n {
		f[n] = f[f[n]]
		n = f[n]
	}
	return n
}

// join unites two sets, and reports whether they were apart.
func (f forest) join(a, b int32) bool {
	a = f.root(a)
	b = f.root(b)
	f[max(a, b)] = min(a, b)
	return a != b
}

// componentsOf partitions the nodes by the edges that pass keep.
func (g *Graph) componentsOf(m *work.Budget, keep func(source, target int32) bool) Lists {
	sets := forest(upTo(m, g.N))
	for i, source := range g.Sources {
		m.Spend(4)
		if keep(source, g.Targets[i]) {
			sets.join(source, g.Targets[i])
		}
	}
	for n, parent := range sets { // a parent is older, so it already points at the root
		m.Spend(1)
		sets[n] = sets[parent]
	}
	return partition(m, sets)
}

// Components returns the connected components, ignoring direction.
func (g *Graph) Components(m *work.Budget) Lists {
	return g.componentsOf(m, func(_, _ int32) bool { return true })
}

// A Branch is an edge of a spanning forest, by its position in the Graph.
type Branch struct {
	Edge   int
	Weight float64
}

// SpanningForest returns a forest of least weight that ignores direction,
// lightest edge first, by Kruskal's method. Ties go to the earlier edge.
func (g *Graph) SpanningForest(m *work.Budget, weight func(edge int) float64) []Branch {
	edges := make([]Branch, len(g.Sources))
	for i := range edges {
		m.Spend(1)
		edges[i] = Branch{i, weight(i)}
	}
	work.Sort(m, edges, func(a, b Branch) int { return cmp.Or(cmp.Compare(a.Weight, b.Weight), a.Edge-b.Edge) })
	sets, kept := forest(upTo(m, g.N)), edges[:0]
	for _, e := range edges {
		m.Spend(4)
		if sets.join(g.Sources[e.Edge], g.Targets[e.Edge]) {
			kept = append(kept, e)
		}
	}
	return kept
}

// Colours gives each node the lowest colour that no older neighbour has.
func (g *Graph) Colours(m *work.Budget) []int32 {
	neighbours := g.neighbours(m)
	colours := make([]int32, g.N)
	takenFor := make([]int32, g.N) // by colour: 1 + the last node that may not have it
	for n := range int32(g.N) {
		m.Spend(1)
		for _, other := range neighbours.Of(n) {
			m.Spend(2)
			if other < n {
				takenFor[colours[other]] = n + 1
			}
		}
		for takenFor[colours[n]] == n+1 {
			colours[n]++
		}
	}
	return colours
}
