package txn

import (
	"cmp"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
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
	Selector      *Selector
}

// A Selector narrows a MergeEdge or RemoveEdge to the edges that pass all that it sets.
type Selector struct {
	Type       []byte // encoded
	Conditions []byte // an encoded map; numbers compare by value
	Index      int    // among all the edges of the pair; negative for any
}

// Grows reports whether the op can need more memory.
func (op *Op) Grows() bool { return op.Kind != RemoveNode && op.Kind != RemoveEdge }

// NoProperties is the empty map.
var NoProperties = []byte{0x80}

// NodeNotFound is the error for a node that must exist.
func NodeNotFound(id []byte) error {
	return wire.Errorf(wire.NotFound, "Node '%.*s' not found", wire.MaxID, id)
}

// Apply runs op, and reports whether a merge created or a CAS won. If it fails
// it has edited nothing, unless the error is Err.
func (o *Overlay) Apply(op *Op) (ok bool, err error) {
	switch op.Kind {
	case AddNode, MergeNode:
		ok, err = o.putNode(op)
	case CAS:
		ok, err = o.compareAndSet(op)
	case RemoveNode:
		if n := o.Find(op.ID); n != 0 {
			o.RemoveNode(n)
		}
	case AddEdge, MergeEdge:
		ok, err = o.putEdge(op)
	case RemoveEdge:
		o.removeEdges(op)
	case AddEmbedding:
		err = o.addEmbedding(op)
	case Progress:
		ok, err = o.moveProgress(op)
	}
	if o.err != nil {
		return false, o.err
	}
	return ok, err
}

func (o *Overlay) putNode(op *Op) (created bool, err error) {
	n := o.Find(op.ID)
	if n == 0 {
		o.AddNode(op.ID, op.Properties)
		return true, nil
	}
	after := op.Properties
	if op.Kind == MergeNode {
		after, err = o.merge(op, o.Properties(n))
	}
	if err == nil {
		o.SetProperties(n, after)
	}
	return false, err
}

func (o *Overlay) compareAndSet(op *Op) (won bool, err error) {
	n := o.Find(op.ID)
	if n == 0 {
		return false, nil
	}
	before := o.Properties(n)
	if mp.KindOf(before) != mp.Map || !o.matches(before, op.Target, mp.Equal) {
		return false, nil
	}
	after, err := o.merge(op, before)
	if err == nil {
		o.SetProperties(n, after)
	}
	return err == nil, err
}

func (o *Overlay) putEdge(op *Op) (added bool, err error) {
	source := o.Find(op.ID)
	target := o.Find(op.Target)
	switch {
	case op.CreateMissing:
	case source == 0:
		return false, wire.Errorf(wire.NotFound, "Source node '%.*s' not found", wire.MaxID, op.ID)
	case target == 0:
		return false, wire.Errorf(wire.NotFound, "Target node '%.*s' not found", wire.MaxID, op.Target)
	}
	properties := op.Properties
	if op.Kind == MergeEdge {
		if e := o.edgeToMerge(op, source, target); e != 0 {
			properties, err = o.mergeEdge(op, o.EdgeProperties(e))
			if err == nil {
				o.SetEdgeProperties(e, properties)
			}
			return false, err
		}
		if op.Selector != nil { // so that the same merge finds the new edge
			properties, err = o.merge(op, op.Selector.Conditions)
		}
	}
	if err != nil {
		return false, err
	}
	if source == 0 {
		source = o.createEnd(op.ID)
		target = o.Find(op.Target) // it may be a loop
	}
	if target == 0 {
		target = o.createEnd(op.Target)
	}
	o.addEdge(source, target, op.ID, op.Target, properties)
	return true, nil
}

// mergeEdge does not copy `type` onto an edge that keeps its type apart, where that field is data.
func (o *Overlay) mergeEdge(op *Op, before []byte) ([]byte, error) {
	if reserved.Type(before) == nil || reserved.Type(op.Properties) != nil || mp.Field(op.Properties, "type") == nil {
		return o.merge(op, before)
	}
	var pairs []byte
	count := 0
	for key, value := range mp.Pairs(op.Properties) {
		if name, _ := mp.AsStr(key); string(name) != "type" {
			pairs = append(append(pairs, key...), value...)
			count++
		}
	}
	return o.Merge(op.ID, before, append(mp.AppendMap(nil, count), pairs...), op.Collect)
}

func (o *Overlay) createEnd(id []byte) graph.Node {
	n := o.AddNode(id, NoProperties)
	o.Counts.AddedNodes--
	o.Counts.CreatedEnds++
	return n
}

// edgeToMerge returns the oldest edge that a MergeEdge would merge into, or 0.
func (o *Overlay) edgeToMerge(op *Op, source, target graph.Node) (oldest graph.Edge) {
	first := func(e graph.Edge) bool {
		oldest = e
		return false
	}
	edgeType := graph.EdgeType(op.Properties)
	if op.Selector == nil {
		o.OfType(source, target, edgeType, first)
		return oldest
	}
	selector := *op.Selector
	if graph.EdgeType(selector.Conditions) == nil {
		selector.Type = edgeType
	}
	o.selectEdges(source, target, &selector, first)
	return oldest
}

var allEdges = &Selector{Index: -1}

func (o *Overlay) removeEdges(op *Op) {
	o.selectEdges(o.Find(op.ID), o.Find(op.Target), cmp.Or(op.Selector, allEdges), func(e graph.Edge) bool {
		o.RemoveEdge(e)
		return true
	})
}

// selectEdges yields the edges of a pair that pass a selector, oldest first.
func (o *Overlay) selectEdges(source, target graph.Node, s *Selector, yield func(graph.Edge) bool) {
	check := func(e graph.Edge) bool {
		return s.Conditions != nil && !o.matches(o.EdgeProperties(e), s.Conditions, mp.EqualByValue) || yield(e)
	}
	switch {
	case s.Index >= 0:
		e := o.NthBetween(source, target, s.Index)
		if e != 0 && (s.Type == nil || mp.Equal(graph.EdgeType(o.EdgeProperties(e)), s.Type)) {
			check(e)
		}
	case s.Type != nil:
		o.OfType(source, target, s.Type, check)
	default:
		o.Between(source, target)(check)
	}
}

func (o *Overlay) addEmbedding(op *Op) error {
	n := o.Find(op.ID)
	if n == 0 {
		return NodeNotFound(op.ID)
	}
	if got, want := len(op.Properties)/4, o.Dimension(); want != 0 && got != want {
		return wire.Errorf(wire.Invalid, "'embedding' has %d dimensions, but this graph's embeddings have dimension %d", got, want)
	}
	o.SetEmbedding(n, op.Properties)
	return nil
}

const maxProgressKeys = 65_536

func (o *Overlay) moveProgress(op *Op) (ok bool, err error) {
	switch current := o.Progress(op.ID); {
	case current != op.From:
		return false, wire.Errorf(wire.Conflict, "progress '%s' is at %d, not %d", op.ID, current, op.From)
	case current == 0 && o.base.ProgressKeys()+o.progressKeys >= maxProgressKeys:
		return false, wire.Errorf(wire.TooLarge, "the graph already has %d progress keys, the limit; move some to 0", maxProgressKeys)
	}
	o.SetProgress(op.ID, op.To)
	return true, nil
}
