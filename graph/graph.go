package graph

import (
	"fmt"
	"sync"
)

// A Graph is a live View with the means to look things up and change them.
type Graph struct {
	sync.RWMutex
	View

	elements, topology *sharing
	ids                idIndex
	pairs              pairIndex
	labels             postings
	indexes            []*fieldIndex
}

// New returns an empty graph.
func New() *Graph {
	g := &Graph{}
	g.Clear()
	return g
}

// Clear removes every node and edge. Index definitions stay.
func (g *Graph) Clear() {
	g.View = View{}
	g.elements = new(sharing)
	g.topology = new(sharing)
	g.nodes.share = g.elements
	g.edges.share = g.elements
	g.interned.values.share = g.elements
	g.vectors = newVectors(g.elements)
	g.adjacency.share = g.topology
	g.out.share = g.topology
	g.in.share = g.topology
	g.ids = idIndex{}
	g.labels = postings{}
	g.pairs = newPairIndex()
	for _, index := range g.indexes {
		*index = fieldIndex{field: index.field, derived: index.derived}
	}
}

// Replace gives the graph the nodes and edges of another, which must not be used
// again, at a cost that does not depend on their number. Index definitions stay,
// and those that the other lacks need FillIndexes.
func (g *Graph) Replace(other *Graph) {
	g.View = other.View
	g.elements, g.topology = other.elements, other.topology
	g.ids, g.pairs = other.ids, other.pairs
	g.labels = other.labels
	for i, index := range g.indexes {
		if at := other.findIndex(index.field); at >= 0 {
			g.indexes[i] = other.indexes[at]
			g.indexes[i].derived = index.derived
		} else {
			*index = fieldIndex{field: index.field, derived: index.derived, unfilled: g.NodeLimit() - 1}
		}
	}
}

type nodeOwners View

func (v *nodeOwners) refOf(n uint32) recordRef    { return v.nodes.get(n) }
func (v *nodeOwners) move(n uint32, to recordRef) { *v.nodes.edit(n) = to }

// AddNode adds a node whose id is not yet in use.
func (g *Graph) AddNode(id, properties []byte) Node {
	n, p := g.nodeNumbers.take()
	g.insertNode(n, p, id, properties)
	return Node(n)
}

// RestoreNode adds a node under the number it had when it was saved.
// Nodes must come oldest first.
func (g *Graph) RestoreNode(n Node, id, properties []byte) error {
	if !g.nodeNumbers.isFree(uint32(n)) || g.Find(id) != 0 {
		return fmt.Errorf("node %d (%q) is there twice", n, id)
	}
	g.insertNode(uint32(n), g.nodeNumbers.takeAt(uint32(n)), id, properties)
	return nil
}

func (g *Graph) insertNode(n uint32, p recordRef, id, properties []byte) {
	g.nodeBytes.write(&p, n, id, properties)
	*g.nodes.edit(n) = p
	*g.adjacency.edit(n) = adjacency{}
	g.ids.add(id, Node(n))
	g.index(Node(n), properties, (*postings).add)
	g.nodeBytes.compact((*nodeOwners)(&g.View))
}

// SetProperties replaces a node's properties.
func (g *Graph) SetProperties(n Node, properties []byte) {
	p := *g.nodes.at(uint32(n))
	id, old := g.nodeBytes.read(p)
	g.index(n, old, (*postings).remove)
	g.index(n, properties, (*postings).add)
	g.nodeBytes.release(p)
	g.nodeBytes.write(&p, uint32(n), id, properties)
	*g.nodes.edit(uint32(n)) = p
	g.nodeBytes.compact((*nodeOwners)(&g.View))
}

// RemoveNode removes a node that has no edges, and its embedding.
func (g *Graph) RemoveNode(n Node) {
	p := *g.nodes.at(uint32(n))
	id, properties := g.nodeBytes.read(p)
	g.index(n, properties, (*postings).remove)
	g.ids.remove(id, n)
	g.vectors.remove(n)
	g.nodeBytes.release(p)
	*g.nodes.edit(uint32(n)) = recordRef{}
	g.nodeNumbers.release(uint32(n))
	g.nodeBytes.compact((*nodeOwners)(&g.View))
}

type edgeOwners View

func (v *edgeOwners) refOf(e uint32) recordRef    { return v.edges.get(e).recordRef }
func (v *edgeOwners) move(e uint32, to recordRef) { v.edges.edit(e).recordRef = to }

// AddEdge adds an edge between two nodes of the graph.
func (g *Graph) AddEdge(source, target Node, properties []byte) Edge {
	e, p := g.edgeNumbers.take()
	g.insertEdge(Edge(e), edge{p, source, target}, properties)
	return Edge(e)
}

// RestoreEdge adds an edge under the number it had when it was saved.
// Edges must come oldest first.
func (g *Graph) RestoreEdge(e Edge, source, target Node, properties []byte) error {
	if !g.edgeNumbers.isFree(uint32(e)) || !g.hasNode(source) || !g.hasNode(target) {
		return fmt.Errorf("edge %d is there twice or lacks an end", e)
	}
	g.insertEdge(e, edge{g.edgeNumbers.takeAt(uint32(e)), source, target}, properties)
	return nil
}

func (g *Graph) hasNode(n Node) bool {
	return n != 0 && n < g.NodeLimit() && !g.nodeNumbers.isFree(uint32(n))
}

func (g *Graph) insertEdge(e Edge, r edge, properties []byte) {
	g.storeEdge(e, r, properties)

	from := g.adjacency.edit(uint32(r.source))
	newestOut := from.newestOut
	from.newestOut = e
	from.out++
	out := from.out
	to := g.adjacency.edit(uint32(r.target))
	newestIn := to.newestIn
	to.newestIn = e
	to.in++

	g.out.push(newestOut, e)
	g.in.push(newestIn, e)
	if out > hubDegree { // which hubFlag also makes true
		g.indexPair(e, r.source, r.target)
	}
}

func (g *Graph) storeEdge(e Edge, r edge, properties []byte) {
	if !g.interned.use(&r.recordRef, properties) {
		g.edgeBytes.write(&r.recordRef, uint32(e), nil, properties)
	}
	*g.edges.edit(uint32(e)) = r
	g.edgeBytes.compact((*edgeOwners)(&g.View))
}

func (g *Graph) releaseEdge(p recordRef) {
	if p.chunk == internedChunk {
		g.interned.release(p.offset)
	} else {
		g.edgeBytes.release(p)
	}
}

// SetEdgeProperties replaces an edge's properties.
func (g *Graph) SetEdgeProperties(e Edge, properties []byte) {
	g.retype(e, properties)
	r := *g.edges.at(uint32(e))
	g.releaseEdge(r.recordRef)
	g.storeEdge(e, r, properties)
}

// RemoveEdge removes one edge.
func (g *Graph) RemoveEdge(e Edge) {
	r := *g.edges.at(uint32(e))
	from := g.adjacency.edit(uint32(r.source))
	if from.out&hubFlag != 0 {
		g.unindexPair(e, r.source, r.target)
	}
	from.newestOut = g.out.remove(from.newestOut, e)
	from.out--
	if from.out == hubFlag {
		from.out = 0
	}
	to := g.adjacency.edit(uint32(r.target))
	to.newestIn = g.in.remove(to.newestIn, e)
	to.in--

	g.releaseEdge(r.recordRef)
	*g.edges.edit(uint32(e)) = edge{}
	g.edgeNumbers.release(uint32(e))
	g.edgeBytes.compact((*edgeOwners)(&g.View))
}
