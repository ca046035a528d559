package txn

import (
	"bytes"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/state"
)

type overlayNodes struct {
	added   []node // by provisional number
	byID    smallMap[string, graph.Node]
	changed smallMap[graph.Node, node] // those of the graph
	removed int

	embeddings int // more than the graph has
	dimension  int // of the last that was set

	growth       graph.IndexGrowth
	indexedBytes int // of all the properties that were set
	estimated    int // how many of the overlay's edits growth has seen
}

type node struct {
	id, properties []byte
	embedding      []byte // in stored form; nil unless the overlay set it
	removed        bool
}

func (n *overlayNodes) reset() {
	n.added = emptied(n.added)
	n.byID.reset()
	n.changed.reset()
	n.removed = 0
	n.embeddings = 0
	n.dimension = 0
	n.growth = graph.IndexGrowth{}
	n.indexedBytes = 0
	n.estimated = 0
}

func provisional[N graph.Node | graph.Edge](number N) bool { return number&state.Provisional != 0 }

func (o *Overlay) node(n graph.Node) (current node) {
	if provisional(n) {
		return o.nodes.added[n&^state.Provisional]
	}
	current, changed := o.nodes.changed.get(n)
	if !changed {
		current.id, current.properties = o.base.Node(n)
	}
	return current
}

func (o *Overlay) setNode(n graph.Node, to node) {
	if provisional(n) {
		o.nodes.added[n&^state.Provisional] = to
	} else {
		o.nodes.changed.set(n, to)
	}
}

// NodeCount returns the number of nodes.
func (o *Overlay) NodeCount() int { return o.base.NodeCount() + len(o.nodes.added) - o.nodes.removed }

// HasNode reports whether a number is in use.
func (o *Overlay) HasNode(n graph.Node) bool {
	return (provisional(n) || o.base.NodeAge(n) != 0) && !o.node(n).removed
}

// Find returns the node with an id, or 0.
func (o *Overlay) Find(id []byte) graph.Node {
	n := o.base.Find(id)
	if n != 0 && (o.nodes.removed == 0 || !o.node(n).removed) {
		return n
	}
	n, _ = o.nodes.byID.get(keyOf(id))
	return n
}

// ID returns a node's id.
func (o *Overlay) ID(n graph.Node) []byte {
	if provisional(n) {
		return o.nodes.added[n&^state.Provisional].id
	}
	return o.base.ID(n)
}

// Properties returns a node's properties.
func (o *Overlay) Properties(n graph.Node) []byte { return o.node(n).properties }

// Embedding returns a node's embedding, or nil. It lasts until the next call.
func (o *Overlay) Embedding(n graph.Node) []float32 {
	if stored := o.node(n).embedding; stored != nil {
		o.vector = effect.Vector(o.vector, stored)
		return o.vector
	}
	if provisional(n) {
		return nil
	}
	return o.base.Embedding(n)
}

// Dimension returns the length of the embeddings, or 0 if there are none.
func (o *Overlay) Dimension() int {
	switch {
	case o.base.EmbeddingCount()+o.nodes.embeddings == 0:
		return 0
	case o.nodes.dimension != 0:
		return o.nodes.dimension
	}
	return o.base.Dimension()
}

// AddNode adds a node whose id is not in use.
func (o *Overlay) AddNode(id, properties []byte) graph.Node {
	n := state.Provisional | graph.Node(len(o.nodes.added))
	o.nodes.added = append(o.nodes.added, node{id: id, properties: properties})
	o.nodes.byID.set(keyOf(id), n)
	edit := o.newEdit(effect.AddNode)
	edit.ID = id
	edit.After = properties
	o.holdIndexes(properties)
	o.Counts.AddedNodes++
	return n
}

// SetProperties replaces a node's properties.
func (o *Overlay) SetProperties(n graph.Node, properties []byte) {
	current := o.node(n)
	if bytes.Equal(current.properties, properties) {
		return
	}
	o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.UpdateNode, ID: current.id, Before: current.properties, After: properties}, Node: n})
	o.holdIndexes(properties)
	current.properties = properties
	o.setNode(n, current)
	o.Counts.UpdatedNodes++
}

// unestimatedBytes of properties cannot add more to the indexes than an overlay
// may hold without a reservation, so a small write is spared the estimate.
const unestimatedBytes = 1 << 10

// holdIndexes counts what the indexes will take for the last edit, which sets properties.
func (o *Overlay) holdIndexes(properties []byte) {
	o.nodes.indexedBytes += len(properties)
	if o.nodes.indexedBytes > unestimatedBytes {
		o.estimateIndexes()
	}
}

func (o *Overlay) estimateIndexes() {
	growth := 0
	for ; o.nodes.estimated < len(o.edits); o.nodes.estimated++ {
		e := &o.edits[o.nodes.estimated]
		if e.Kind == effect.AddNode || e.Kind == effect.UpdateNode {
			growth += o.nodes.growth.Add(o.base.ReadOnly, e.Node, e.After)
		}
	}
	o.hold(growth)
}

// SetEmbedding stores an embedding, in stored form, of Dimension unless that is 0.
func (o *Overlay) SetEmbedding(n graph.Node, stored []byte) {
	before := o.Embedding(n)
	if before == nil {
		o.nodes.embeddings++
	} else if slices.Equal(before, effect.Vector(nil, stored)) {
		return
	}
	current := o.node(n)
	current.embedding = stored
	o.setNode(n, current)
	o.nodes.dimension = len(stored) / 4
	o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.SetEmbedding, ID: current.id, After: stored}, Node: n})
}

// RemoveNode removes a node with its edges and embedding.
func (o *Overlay) RemoveNode(n graph.Node) {
	// Each edge goes as the oldest that is left, so it is the oldest of its pair too.
	for e := range o.Out(n) {
		o.removeEdgeAt(e, 0)
	}
	for e := range o.In(n) {
		o.removeEdgeAt(e, 0)
	}
	if o.Embedding(n) != nil {
		o.nodes.embeddings--
	}
	current := o.node(n)
	o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.RemoveNode, ID: current.id, Before: current.properties}, Node: n})
	if provisional(n) {
		o.nodes.byID.set(keyOf(current.id), 0)
	}
	o.setNode(n, node{id: current.id, removed: true})
	o.nodes.removed++
}
