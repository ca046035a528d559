package graph

import "iter"

// A Reader reads nodes and edges: those of a graph, or those that a transaction
// would leave. Edges come oldest first.
type Reader interface {
	NodeCount() int
	EdgeCount() int
	Find(id []byte) Node
	ID(Node) []byte
	Properties(Node) []byte
	Embedding(Node) []float32
	Dimension() int
	Out(Node) iter.Seq2[Edge, Node]
	In(Node) iter.Seq2[Edge, Node]
	Between(source, target Node) iter.Seq[Edge]
	Ends(Edge) (source, target Node)
	EdgeProperties(Edge) []byte
}

// A ReadOnly is a live graph without the means to change it. It needs the
// graph's read lock. Its methods are those of Graph, where they say no more.
//
// It is a struct, so that no type assertion gives the Graph back, and so that
// its calls can be inlined.
type ReadOnly struct {
	*View
	g *Graph
}

var _ Reader = ReadOnly{}

// ReadOnly returns the graph for reading.
func (g *Graph) ReadOnly() ReadOnly { return ReadOnly{&g.View, g} }

func (r ReadOnly) Find(id []byte) Node                        { return r.g.Find(id) }
func (r ReadOnly) LookUp(l *Lookups)                          { r.g.LookUp(l) }
func (r ReadOnly) Between(source, target Node) iter.Seq[Edge] { return r.g.Between(source, target) }
func (r ReadOnly) WithLabel(label []byte, limit int) []Node   { return r.g.WithLabel(label, limit) }
func (r ReadOnly) Indexes() []string                          { return r.g.Indexes() }
func (r ReadOnly) Freeze() *View                              { return r.g.Freeze() }
func (r ReadOnly) FreezeElements() *View                      { return r.g.FreezeElements() }

func (r ReadOnly) NthBetween(source, target Node, index int) Edge {
	return r.g.NthBetween(source, target, index)
}

func (r ReadOnly) WithField(field string, value []byte, limit int, also func(properties []byte) bool) (found []Node, indexed bool) {
	return r.g.WithField(field, value, limit, also)
}

// Position counts the older edges between e's ends.
func (r ReadOnly) Position(e Edge) int { return r.g.position(e) }

// CountBetween counts the edges from source to target.
func (r ReadOnly) CountBetween(source, target Node) int { return r.g.countBetween(source, target) }

// EachOfType yields those of Between that have an encoded type, where nil stands
// for none. It does not walk the others.
func (r ReadOnly) EachOfType(source, target Node, edgeType []byte, yield func(Edge) bool) {
	r.g.eachOfType(source, target, edgeType, yield)
}

// WorthPrefetching reports whether the graph is large enough for Prefetch to pay.
func (r ReadOnly) WorthPrefetching() bool { return r.g.WorthWarming() }

// Prefetch is Graph.Warm.
func (r ReadOnly) Prefetch(p *Prefetcher) { r.g.Warm(p) }
