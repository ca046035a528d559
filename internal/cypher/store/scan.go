package store

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
)

// Each function here yields until it is told to stop, and reports whether it got to the end.

// Nodes yields every node.
func (g *Graph) Nodes(yield func(graph.Node) bool) bool {
	return g.sourceNodes(g.unchanged(yield)) && g.changedNodes(yield)
}

func (g *Graph) sourceNodes(yield func(graph.Node) bool) bool {
	for n := graph.Node(1); n < g.view.NodeLimit(); n++ {
		g.Budget.Spend(1)
		if g.view.NodeAge(n) != 0 && !yield(n) {
			return false
		}
	}
	return true
}

// unchanged passes over the nodes that changedNodes answers for.
func (g *Graph) unchanged(yield func(graph.Node) bool) func(graph.Node) bool {
	return func(n graph.Node) bool {
		g.Budget.Spend(1)
		return g.nodes.find(n) != nil || yield(n)
	}
}

func (g *Graph) changedNodes(yield func(graph.Node) bool) bool {
	g.Budget.Spend(g.nodes.count())
	return g.nodes.each(yield)
}

// Labelled yields the nodes that have a label.
func (g *Graph) Labelled(label string, yield func(graph.Node) bool) bool {
	test := func(n graph.Node) bool { return !g.HasLabel(n, label) || yield(n) }
	if nodes, known := g.labelSet(label); known {
		return nodes.Each(g.unchanged(yield)) && g.changedNodes(test)
	}
	return g.Nodes(test)
}

// Edges yields every relationship.
func (g *Graph) Edges(yield func(graph.Edge) bool) bool {
	for e := graph.Edge(1); e < g.view.EdgeLimit(); e++ {
		g.Budget.Spend(1)
		if g.view.EdgeAge(e) != 0 && g.edges.find(e) == nil && !yield(e) {
			return false
		}
	}
	g.Budget.Spend(g.edges.count())
	return g.edges.each(yield)
}

func (g *Graph) visible(e graph.Edge) bool {
	g.Budget.Spend(1)
	return !g.edges.gone(e)
}

// Expand yields n's outgoing and incoming relationships with their far ends. A loop comes once.
func (g *Graph) Expand(n graph.Node, out, in bool, yield func(graph.Edge, graph.Node) bool) bool {
	if out && !provisional(n) {
		for e, far := range g.view.Out(n) {
			if g.visible(e) && !yield(e, far) {
				return false
			}
		}
	}
	if in && !provisional(n) {
		for e, far := range g.view.In(n) {
			if g.visible(e) && (far != n || !out) && !yield(e, far) {
				return false
			}
		}
	}
	return len(g.edges.added) == 0 || g.expandAdded(n, out, in, yield)
}

func (g *Graph) expandAdded(n graph.Node, out, in bool, yield func(graph.Edge, graph.Node) bool) bool {
	g.indexAdded()
	for _, e := range g.out[n] {
		if out && g.visible(e) && !yield(e, g.Other(e, n)) {
			return false
		}
	}
	for _, e := range g.in[n] {
		if far := g.Other(e, n); in && g.visible(e) && (far != n || !out) && !yield(e, far) {
			return false
		}
	}
	return true
}

// indexAdded is done only when it is needed, so that a statement that only adds pays nothing.
func (g *Graph) indexAdded() {
	if g.out == nil {
		g.out = map[graph.Node][]graph.Edge{}
		g.in = map[graph.Node][]graph.Edge{}
	}
	for ; g.indexedEdges < len(g.edges.added); g.indexedEdges++ {
		e := state.Provisional | graph.Edge(g.indexedEdges)
		source, target := g.Ends(e)
		g.out[source] = append(g.out[source], e)
		g.in[target] = append(g.in[target], e)
	}
}

// Between yields the relationships from source to target.
func (g *Graph) Between(source, target graph.Node, yield func(graph.Edge) bool) bool {
	if !provisional(source|target) && !g.betweenInSource(source, target, func(e graph.Edge) bool { return !g.visible(e) || yield(e) }) {
		return false
	}
	if len(g.edges.added) == 0 {
		return true
	}
	g.indexAdded()
	shorter := g.out[source]
	if len(g.in[target]) < len(shorter) {
		shorter = g.in[target]
	}
	for _, e := range shorter {
		if from, to := g.Ends(e); g.visible(e) && from == source && to == target && !yield(e) {
			return false
		}
	}
	return true
}

func (g *Graph) betweenInSource(source, target graph.Node, yield func(graph.Edge) bool) bool {
	if !g.frozen {
		for e := range g.Graph.Between(source, target) {
			if !yield(e) {
				return false
			}
		}
		return true
	}
	// A frozen view has no index of pairs.
	edges := g.view.Out(source)
	wanted := target
	if g.view.InDegree(target) < g.view.OutDegree(source) {
		edges = g.view.In(target)
		wanted = source
	}
	for e, far := range edges {
		g.Budget.Spend(1)
		if far == wanted && !yield(e) {
			return false
		}
	}
	return true
}
