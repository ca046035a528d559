package state

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// An OpKind is what an Op asks for.
type OpKind uint8

// The kinds of Op.
const (
	AddNode OpKind = iota + 1
	MergeNode
	RemoveNode
	AddEdge
	MergeEdge
	RemoveEdge
	CAS
	AddEmbedding
	Progress
)

// An Op is one requested write, already checked for form and limits.
type Op struct {
	Kind          OpKind
	CreateMissing bool
	Collect       bool
	ID            []byte // a node, an edge's source, or a progress key
	Target        []byte // an edge's target, or a CAS's conditions
	Properties    []byte // or a CAS's updates, or an embedding in stored form
	From, To      uint64 // of a progress counter
}

// Grows reports whether the op can need more memory.
func (op *Op) Grows() bool { return op.Kind != RemoveNode && op.Kind != RemoveEdge }

// An Outcome is what became of a write.
type Outcome struct {
	// Version is the one it took, if Changed; otherwise the last one it saw.
	Version uint64
	Changed bool
	Yes     bool // a merge created, a CAS won, a transaction committed
	Err     error
}

// NoProperties is the empty map.
var NoProperties = []byte{0x80}

// Apply resolves one op, and journals it if it changed anything.
func (g *Graph) Apply(op *Op) Outcome {
	if g.Deleted() {
		return g.gone()
	}
	c := g.change
	c.start(nil)
	yes, err := c.apply(op)
	return c.finish(yes, err)
}

// Edit is Apply for any function. If fn fails it must have edited nothing.
func (g *Graph) Edit(fn func(*Change) error) Outcome {
	if g.Deleted() {
		return g.gone()
	}
	g.change.start(nil)
	return g.change.finish(false, fn(g.change))
}

// Delete ends this incarnation.
func (g *Graph) Delete() Outcome {
	if g.Deleted() {
		return g.gone()
	}
	g.state.catalog.Lock()
	defer g.state.catalog.Unlock()
	g.remove(g.state.journalCatalog(g.Name, effect.Effect{Kind: effect.DeleteGraph}))
	return Outcome{Version: g.version, Changed: true}
}

func (g *Graph) remove(version uint64) {
	g.clear()
	g.version, g.recent = version, recentWrites{}
	g.deleted.Store(true)
	g.state.graphs.Delete(g.Name)
}

func (g *Graph) gone() Outcome { return Outcome{Version: g.version, Err: GraphNotFound(g.Name)} }

func (c *Change) finish(yes bool, err error) Outcome {
	if !c.empty() {
		c.journal()
	}
	return Outcome{Version: c.Graph.version, Changed: !c.empty(), Yes: yes, Err: err}
}

// apply edits nothing if it fails.
func (c *Change) apply(op *Op) (yes bool, err error) {
	g := c.Graph
	if op.Kind == Progress {
		if err := checkProgress(op, g.Progress(op.ID), len(g.progress)); err != nil {
			return false, err
		}
		c.setProgress(op.ID, op.To)
		return true, nil
	}
	n := g.Find(op.ID)
	switch op.Kind {
	case AddNode, MergeNode, CAS:
		if n == 0 {
			if op.Kind != CAS {
				c.AddNode(op.ID, op.Properties)
			}
			return op.Kind != CAS, nil
		}
		after, err := c.updated(op, g.Properties(n))
		if after != nil {
			c.SetProperties(n, after)
		}
		return op.Kind == CAS && after != nil, err
	case RemoveNode:
		if n != 0 {
			c.RemoveNode(n)
		}
	case AddEdge, MergeEdge:
		return c.putEdge(op, n, g.Find(op.Target))
	case RemoveEdge:
		target := g.Find(op.Target)
		for e := g.NthBetween(n, target, 0); e != 0; e = g.NthBetween(n, target, 0) {
			c.removeEdge(e, 0)
		}
	case AddEmbedding:
		if err := checkEmbedding(op, n != 0, g.Dimension()); err != nil {
			return false, err
		}
		c.vector = effect.Vector(c.vector, op.Properties)
		c.SetEmbedding(n, c.vector)
	}
	return false, nil
}

// updated returns the properties that op leaves in place of before, or nil for
// a CAS that loses. A merged result lasts until the next call.
func (c *Change) updated(op *Op, before []byte) ([]byte, error) {
	if op.Kind == AddNode {
		return op.Properties, nil
	}
	c.handled += len(before)
	c.fields.Load(before)
	if op.Kind == CAS && (mp.KindOf(before) != mp.Map || !c.fields.Match(op.Target)) {
		return nil, nil
	}
	if op.Collect {
		c.fields.Collect(op.Properties)
	} else {
		c.fields.Update(op.Properties)
	}
	c.merged = c.fields.Append(c.merged[:0])
	if len(c.merged) > wire.MaxProperties {
		return nil, errMergeTooLarge(op)
	}
	if op.Collect { // wrapping a value in a list deepens it
		if err := mp.Check(c.merged, wire.MaxDepth); err != nil {
			return nil, wire.Errorf(wire.TooLarge, "the merged properties of '%s': %v", op.ID, err)
		}
	}
	return c.merged, nil
}

func (c *Change) putEdge(op *Op, source, target graph.Node) (added bool, err error) {
	if err := checkEnds(op, source != 0, target != 0); err != nil {
		return false, err
	}
	if op.Kind == MergeEdge {
		if e := c.sameType(op, source, target); e != 0 {
			after, err := c.updated(op, c.Graph.EdgeProperties(e))
			if err == nil {
				c.SetEdgeProperties(e, after)
			}
			return false, err
		}
	}
	if source == 0 {
		source = c.createEnd(op.ID)
		target = c.Graph.Find(op.Target) // it may be a loop
	}
	if target == 0 {
		target = c.createEnd(op.Target)
	}
	c.AddEdge(source, target, op.Properties)
	return true, nil
}

func (c *Change) createEnd(id []byte) graph.Node {
	n := c.AddNode(id, NoProperties)
	c.Counts.AddedNodes--
	c.Counts.CreatedEnds++
	return n
}

// sameType returns the oldest edge that a MergeEdge would merge into, or 0.
func (c *Change) sameType(op *Op, source, target graph.Node) graph.Edge {
	want := mp.Field(op.Properties, "type")
	for e := range c.Graph.Between(source, target) {
		if mp.Equal(mp.Field(c.Graph.EdgeProperties(e), "type"), want) {
			return e
		}
	}
	return 0
}

// NodeNotFound is the error for a node that must exist.
func NodeNotFound(id []byte) error { return wire.Errorf(wire.NotFound, "Node '%s' not found", id) }

func errMergeTooLarge(op *Op) error {
	return wire.Errorf(wire.TooLarge, "the merged properties of '%s' would pass the limit of %d bytes", op.ID, wire.MaxProperties)
}

func checkEnds(op *Op, hasSource, hasTarget bool) error {
	switch {
	case op.CreateMissing:
	case !hasSource:
		return wire.Errorf(wire.NotFound, "Source node '%s' not found", op.ID)
	case !hasTarget:
		return wire.Errorf(wire.NotFound, "Target node '%s' not found", op.Target)
	}
	return nil
}

func checkEmbedding(op *Op, exists bool, dimension int) error {
	if !exists {
		return NodeNotFound(op.ID)
	}
	if got := len(op.Properties) / 4; dimension != 0 && got != dimension {
		return wire.Errorf(wire.Invalid, "'embedding' has %d dimensions, but this graph's embeddings have dimension %d", got, dimension)
	}
	return nil
}

const maxProgressKeys = 65_536

func checkProgress(op *Op, current uint64, keys int) error {
	switch {
	case current != op.From:
		return wire.Errorf(wire.Conflict, "progress '%s' is at %d, not %d", op.ID, current, op.From)
	case current == 0 && keys >= maxProgressKeys:
		return wire.Errorf(wire.TooLarge, "the graph already has %d progress keys, the limit; move some to 0", maxProgressKeys)
	}
	return nil
}
