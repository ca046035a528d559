package state

import (
	"bytes"
	"slices"
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
)

// A Change edits a graph and writes down each effect, for one version. Its
// methods cannot fail: whatever can is checked first. Edits that change nothing
// leave no effect.
//
// Read through Graph, but edit only through the Change.
type Change struct {
	Graph  *Graph
	Counts Counts

	record     []byte
	headerSize int
	firstSeq   uint64
	handled    int

	// Scratch space.
	fields mp.Fields
	merged []byte
	vector []float32
	plan   plan
	warmer graph.Warmer
}

// Counts tallies what a write did.
type Counts struct {
	AddedNodes, UpdatedNodes, CreatedEnds, AddedEdges, UpdatedEdges int32
}

var changes = sync.Pool{New: func() any { return new(Change) }}

const maxScratch = 1 << 20

func (c *Change) recycle() {
	c.Graph = nil
	c.fields.Load(nil)
	if cap(c.record) <= maxScratch && cap(c.merged) <= maxScratch {
		changes.Put(c)
	}
}

func (c *Change) start(requestID []byte) {
	g := c.Graph
	c.record = effect.AppendHeader(c.record[:0], g.Name, requestID, g.state.leader, g.seq)
	c.headerSize = len(c.record)
	c.firstSeq = g.seq
	c.Counts = Counts{}
}

func (c *Change) empty() bool { return len(c.record) == c.headerSize }

// journal gives the record its version and marks the graph dirty.
func (c *Change) journal() {
	g := c.Graph
	c.handled += len(c.record)
	g.advance(g.state.journal.Append(c.record), c.firstSeq)
	g.recent.commit(g.version, g.NodeCount()+g.EdgeCount())
}

func (c *Change) note(e *effect.Effect) {
	c.record = e.Append(c.record)
	if e.Kind.InFeed() {
		c.Graph.seq++
	}
	if e.Kind <= effect.SetEmbedding {
		c.Graph.recent.add(e.ID)
	}
	if e.Target != nil {
		c.Graph.recent.add(e.Target)
	}
}

// AddNode adds a node whose id is not in use.
func (c *Change) AddNode(id, properties []byte) graph.Node {
	c.note(&effect.Effect{Kind: effect.AddNode, ID: id, After: properties})
	c.Counts.AddedNodes++
	return c.Graph.AddNode(id, properties)
}

// SetProperties replaces a node's properties.
func (c *Change) SetProperties(n graph.Node, properties []byte) {
	if id, before := c.Graph.Node(n); !bytes.Equal(before, properties) {
		c.note(&effect.Effect{Kind: effect.UpdateNode, ID: id, Before: before, After: properties})
		c.Counts.UpdatedNodes++
		c.Graph.SetProperties(n, properties)
	}
}

// RemoveNode removes a node with its edges and embedding.
func (c *Change) RemoveNode(n graph.Node) {
	g := c.Graph
	// Taking the oldest each time makes it the oldest of its pair too.
	for g.OutDegree(n) > 0 {
		for e := range g.Out(n) {
			c.removeEdge(e, 0)
			break
		}
	}
	for g.InDegree(n) > 0 {
		for e := range g.In(n) {
			c.removeEdge(e, 0)
			break
		}
	}
	id, before := g.Node(n)
	c.note(&effect.Effect{Kind: effect.RemoveNode, ID: id, Before: before})
	g.RemoveNode(n)
}

// AddEdge adds an edge.
func (c *Change) AddEdge(source, target graph.Node, properties []byte) {
	g := c.Graph
	c.note(&effect.Effect{Kind: effect.AddEdge, ID: g.ID(source), Target: g.ID(target), After: properties})
	c.Counts.AddedEdges++
	g.AddEdge(source, target, properties)
}

func (c *Change) noteEdge(kind effect.Kind, e graph.Edge, position uint64, after []byte) {
	g := c.Graph
	source, target := g.Ends(e)
	c.note(&effect.Effect{Kind: kind, ID: g.ID(source), Target: g.ID(target), N: position, Before: g.EdgeProperties(e), After: after})
}

// position counts the older edges between e's ends.
func (c *Change) position(e graph.Edge) (n uint64) {
	for other := range c.Graph.Between(c.Graph.Ends(e)) {
		if other == e {
			break
		}
		n++
	}
	return n
}

// SetEdgeProperties replaces an edge's properties.
func (c *Change) SetEdgeProperties(e graph.Edge, properties []byte) {
	if !bytes.Equal(c.Graph.EdgeProperties(e), properties) {
		c.noteEdge(effect.UpdateEdge, e, c.position(e), properties)
		c.Counts.UpdatedEdges++
		c.Graph.SetEdgeProperties(e, properties)
	}
}

// RemoveEdge removes one edge.
func (c *Change) RemoveEdge(e graph.Edge) { c.removeEdge(e, c.position(e)) }

func (c *Change) removeEdge(e graph.Edge, position uint64) {
	c.noteEdge(effect.RemoveEdge, e, position, nil)
	c.Graph.RemoveEdge(e)
}

// SetEmbedding stores an embedding of the graph's dimension, if it has one.
func (c *Change) SetEmbedding(n graph.Node, vector []float32) {
	if !slices.Equal(c.Graph.Embedding(n), vector) {
		c.merged = effect.AppendVector(c.merged[:0], vector)
		c.note(&effect.Effect{Kind: effect.SetEmbedding, ID: c.Graph.ID(n), After: c.merged})
		c.Graph.SetEmbedding(n, vector)
	}
}

func (c *Change) setProgress(key []byte, value uint64) {
	if c.Graph.Progress(key) != value {
		c.note(&effect.Effect{Kind: effect.SetProgress, ID: key, N: value})
		c.Graph.setProgress(key, value)
	}
}

func (g *Graph) setProgress(key []byte, value uint64) {
	if g.progress == nil {
		g.progress = map[string]uint64{}
	}
	g.progress[string(key)] = value
	if value == 0 {
		delete(g.progress, string(key))
	}
}

// Clear empties the graph and restarts its feed. It must be a Change's first edit.
func (c *Change) Clear() {
	if g := c.Graph; g.seq > 0 || len(g.progress) > 0 {
		c.note(&effect.Effect{Kind: effect.ClearGraph})
		g.clear()
		g.recent.overflowed = true
		c.firstSeq = 0
	}
}

func (g *Graph) clear() {
	g.Clear()
	g.seq = 0
	g.marks = nil
	g.progress = nil
}

// CreateIndex starts an index, which graph.Graph.FillIndexes finishes.
func (c *Change) CreateIndex(field string) (created bool) {
	created = c.Graph.CreateIndex(field)
	if created {
		c.note(&effect.Effect{Kind: effect.CreateIndex, ID: []byte(field)})
	}
	return created
}

// DropIndex removes an index.
func (c *Change) DropIndex(field string) (dropped bool) {
	dropped = c.Graph.DropIndex(field)
	if dropped {
		c.note(&effect.Effect{Kind: effect.DropIndex, ID: []byte(field)})
	}
	return dropped
}
