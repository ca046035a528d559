package procedure

import (
	"cmp"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
)

// A numbering gives each selected node 1 + its position, and any other 0.
type numbering struct{ stored, added []int32 }

func (x *numbering) slot(n graph.Node) (table *[]int32, at int) {
	if n&state.Provisional != 0 {
		return &x.added, int(n &^ state.Provisional)
	}
	return &x.stored, int(n)
}

func (x *numbering) of(n graph.Node) int32 {
	table, at := x.slot(n)
	if at >= len(*table) {
		return 0
	}
	return (*table)[at]
}

// A projection copies a selection into the flat form that analytics works on.
type projection struct {
	*selection
	flat    analytics.Graph
	numbers numbering
}

// bytesPerListed is a 32-bit number in a slice, while append copies that.
const bytesPerListed = 10

// project returns the selection with its nodes oldest first, as analytics.Load
// would, and holds what an algorithm of some cost needs.
func (s *selection) project(order analytics.Order, cost analytics.Cost) *analytics.Graph {
	p := &projection{selection: s}
	p.listNodes()
	p.listEdges()
	if order == analytics.OldestFirst {
		sortByAge(s.store.Budget, p.flat.Edges, s.store.EdgeAge)
	}
	if s.weightKey != "" {
		cost = cost.Weighted()
	}
	s.hold(cost.Bytes(p.flat.N, len(p.flat.Edges)))
	p.fillEdges()
	return &p.flat
}

func sortByAge[E any](m *work.Budget, elements []E, age func(E) uint64) {
	work.Sort(m, elements, func(a, b E) int { return cmp.Compare(age(a), age(b)) })
}

func (p *projection) number(n graph.Node, number int) {
	table, at := p.numbers.slot(n)
	if missing := at + 1 - len(*table); missing > 0 {
		p.store.Budget.Spend(missing / 4)
		p.hold(bytesPerListed * missing)
		*table = append(*table, make([]int32, missing)...)
	}
	(*table)[at] = int32(number)
}

func (p *projection) listNodes() {
	add := func(n graph.Node) bool {
		if p.numbers.of(n) == 0 {
			p.hold(bytesPerListed)
			p.flat.Nodes = append(p.flat.Nodes, n)
			p.number(n, len(p.flat.Nodes))
		}
		return true
	}
	if len(p.labels) == 0 {
		p.store.Nodes(add)
	}
	for _, label := range p.labels {
		p.store.Budget.Spend(1)
		p.store.Labelled(label, add)
	}
	sortByAge(p.store.Budget, p.flat.Nodes, p.store.NodeAge)
	for i, n := range p.flat.Nodes {
		p.store.Budget.Spend(1)
		p.number(n, i+1)
	}
	p.flat.N = len(p.flat.Nodes)
}

func (p *projection) listEdges() {
	add := func(e graph.Edge) bool {
		source, target := p.store.Ends(e)
		if p.numbers.of(source) != 0 && p.numbers.of(target) != 0 && p.hasType(e) {
			p.hold(bytesPerListed)
			p.flat.Edges = append(p.flat.Edges, e)
		}
		return true
	}
	if len(p.labels) == 0 {
		p.store.Edges(add)
		return
	}
	for _, n := range p.flat.Nodes {
		p.store.Budget.Spend(1)
		p.store.Expand(n, true, false, func(e graph.Edge, _ graph.Node) bool { return add(e) })
	}
}

// fillEdges looks up the ends and the weight of each listed edge.
func (p *projection) fillEdges() {
	g := &p.flat
	listed := g.Edges
	g.Edges = listed[:0]
	g.Sources = make([]int32, 0, len(listed))
	g.Targets = make([]int32, 0, len(listed))
	if p.weightKey != "" {
		g.Weights = slices.Grow(g.Weights, len(listed))
	}
	for _, e := range listed {
		p.store.Budget.Spend(3)
		if p.weightKey != "" {
			weight := p.weight(e)
			if weight == 0 && p.weighting.dropsZero {
				continue
			}
			g.Weights = append(g.Weights, weight)
		}
		source, target := p.store.Ends(e)
		g.Edges = append(g.Edges, e)
		g.Sources = append(g.Sources, p.numbers.of(source)-1)
		g.Targets = append(g.Targets, p.numbers.of(target)-1)
	}
}
