package graph

import "iter"

// A Node is the number of a node; 0 is none.
type Node uint32

// An Edge is the number of an edge; 0 is none.
type Edge uint32

type edge struct {
	recordRef
	source, target Node
}

// adjacency is a node's two rings and their lengths.
type adjacency struct {
	newestOut, newestIn Edge
	out, in             uint32 // out also holds hubFlag
}

// A View reads a graph. The one inside a Graph is live and needs the graph's
// lock; one from Freeze or FreezeElements never changes and needs none.
type View struct {
	nodeNumbers, edgeNumbers idAllocator
	nodes                    table[recordRef]
	edges                    table[edge]
	nodeBytes, edgeBytes     arena
	interned                 internedValues
	vectors                  vectors

	adjacency table[adjacency]
	out, in   rings

	holds []*sharing
}

// NodeCount returns the number of nodes.
func (v *View) NodeCount() int { return v.nodeNumbers.count }

// EdgeCount returns the number of edges.
func (v *View) EdgeCount() int { return v.edgeNumbers.count }

// NodeLimit is greater than every node's number.
func (v *View) NodeLimit() Node { return Node(v.nodeNumbers.highest + 1) }

// EdgeLimit is greater than every edge's number.
func (v *View) EdgeLimit() Edge { return Edge(v.edgeNumbers.highest + 1) }

// NodeAge is larger for nodes added later, and 0 for a number not in use.
func (v *View) NodeAge(n Node) uint64 { return v.nodes.get(uint32(n)).insertSeq() }

// EdgeAge is larger for edges added later, and 0 for a number not in use.
func (v *View) EdgeAge(e Edge) uint64 { return v.edges.get(uint32(e)).insertSeq() }

// Nodes yields every node, oldest first.
func (v *View) Nodes() iter.Seq[Node] {
	return func(yield func(Node) bool) { inOrder(&v.nodeNumbers, v.NodeAge, yield) }
}

// Edges yields every edge, oldest first.
func (v *View) Edges() iter.Seq[Edge] {
	return func(yield func(Edge) bool) { inOrder(&v.edgeNumbers, v.EdgeAge, yield) }
}

// Node returns a node's id and properties.
func (v *View) Node(n Node) (id, properties []byte) {
	return v.nodeBytes.read(*v.nodes.at(uint32(n)))
}

// ID returns a node's id.
func (v *View) ID(n Node) []byte {
	id, _ := v.Node(n)
	return id
}

// Properties returns a node's properties.
func (v *View) Properties(n Node) []byte {
	_, properties := v.Node(n)
	return properties
}

// Ends returns an edge's source and target.
func (v *View) Ends(e Edge) (source, target Node) {
	r := v.edges.at(uint32(e))
	return r.source, r.target
}

// EdgeProperties returns an edge's properties.
func (v *View) EdgeProperties(e Edge) []byte {
	p := v.edges.at(uint32(e)).recordRef
	if p.chunk == internedChunk {
		return *v.interned.values.at(uint32(p.offset))
	}
	_, properties := v.edgeBytes.read(p)
	return properties
}

// OutDegree counts the edges that leave n.
func (v *View) OutDegree(n Node) int { return int(v.adjacency.at(uint32(n)).out &^ hubFlag) }

// InDegree counts the edges that reach n.
func (v *View) InDegree(n Node) int { return int(v.adjacency.at(uint32(n)).in) }

// Out yields the edges that leave n with their targets, oldest first.
func (v *View) Out(n Node) iter.Seq2[Edge, Node] {
	return func(yield func(Edge, Node) bool) {
		v.out.each(v.adjacency.at(uint32(n)).newestOut, func(e Edge) bool {
			return yield(e, v.edges.at(uint32(e)).target)
		})
	}
}

// In yields the edges that reach n with their sources, oldest first.
func (v *View) In(n Node) iter.Seq2[Edge, Node] {
	return func(yield func(Edge, Node) bool) {
		v.in.each(v.adjacency.at(uint32(n)).newestIn, func(e Edge) bool {
			return yield(e, v.edges.at(uint32(e)).source)
		})
	}
}

// FreezeElements returns a frozen view without adjacency: its degrees, Out and
// In must not be called. Writers that only add copy almost nothing for it, which
// suits checkpoints and whole-graph passes. The read lock is enough.
func (g *Graph) FreezeElements() *View {
	g.elements.freeze()
	v := &View{
		nodeNumbers: g.nodeNumbers, edgeNumbers: g.edgeNumbers,
		nodes: g.nodes.frozen(), edges: g.edges.frozen(),
		nodeBytes: g.nodeBytes.frozen(), edgeBytes: g.edgeBytes.frozen(),
		interned: internedValues{values: g.interned.values.frozen()},
		vectors:  g.vectors.frozen(),
		holds:    []*sharing{g.elements},
	}
	v.nodeNumbers.free, v.edgeNumbers.free = nil, nil
	return v
}

// Freeze returns a whole frozen view. The read lock is enough.
func (g *Graph) Freeze() *View {
	v := g.FreezeElements()
	g.topology.freeze()
	v.adjacency = g.adjacency.frozen()
	v.out = rings{g.out.frozen()}
	v.in = rings{g.in.frozen()}
	v.holds = append(v.holds, g.topology)
	return v
}

// Release ends the use of a frozen view, so that writers stop copying for it.
// It does nothing to a live one.
func (v *View) Release() {
	if v.holds == nil {
		return
	}
	for _, s := range v.holds {
		s.views.Add(-1)
	}
	*v = View{}
}
