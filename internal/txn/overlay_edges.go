package txn

import (
	"bytes"
	"iter"
	"slices"
	"sort"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

type overlayEdges struct {
	added        []edge // by provisional number
	addedRemoved int
	// The added edges by source, by target, by both, and by both and type.
	out, in, between, ofType edgeIndex

	// Those of the graph.
	changed   smallMap[graph.Edge, []byte]
	removed   *roaring.Bitmap
	positions smallMap[edgeKey, []uint32] // in the graph, of a pair's removed edges; sorted
	exhausted smallMap[edgeKey, bool]     // all that the graph has of a pair and type are removed

	retyped smallMap[edgeKey, bool] // pairs with an edge that no index has under its present type
}

type edge struct {
	source, target graph.Node
	properties     []byte
	removed        bool
}

func (e *overlayEdges) reset() {
	if len(e.added) > fewEdges {
		e.out, e.in = edgeIndex{}, edgeIndex{}
		e.between, e.ofType = edgeIndex{}, edgeIndex{}
	}
	e.added = emptied(e.added)
	e.addedRemoved = 0
	e.changed.reset()
	e.removed = nil
	e.positions.reset()
	e.exhausted.reset()
	e.retyped.reset()
}

func (o *Overlay) addedEdge(e graph.Edge) *edge { return &o.edges.added[e&^state.Provisional] }

func (o *Overlay) edgeRemoved(e graph.Edge) bool {
	if provisional(e) {
		return o.addedEdge(e).removed
	}
	return o.edges.removed != nil && o.edges.removed.Contains(uint32(e))
}

// EdgeCount returns the number of edges.
func (o *Overlay) EdgeCount() int {
	return o.base.EdgeCount() + len(o.edges.added) - int(o.Counts.RemovedEdges)
}

// HasEdge reports whether a number is in use.
func (o *Overlay) HasEdge(e graph.Edge) bool {
	return (provisional(e) || o.base.EdgeAge(e) != 0) && !o.edgeRemoved(e)
}

// Ends returns an edge's source and target.
func (o *Overlay) Ends(e graph.Edge) (source, target graph.Node) {
	if provisional(e) {
		return o.addedEdge(e).source, o.addedEdge(e).target
	}
	return o.base.Ends(e)
}

// EdgeProperties returns an edge's properties.
func (o *Overlay) EdgeProperties(e graph.Edge) []byte {
	if provisional(e) {
		return o.addedEdge(e).properties
	}
	if properties, changed := o.edges.changed.get(e); changed {
		return properties
	}
	return o.base.EdgeProperties(e)
}

// visit yields e unless it is removed, and reports whether to go on.
func (o *Overlay) visit(e graph.Edge, yield func(graph.Edge) bool) bool {
	return o.spend(1) && (o.edgeRemoved(e) || yield(e))
}

// Out yields the edges that leave n with their targets. They may be removed meanwhile.
func (o *Overlay) Out(n graph.Node) iter.Seq2[graph.Edge, graph.Node] {
	return func(yield func(graph.Edge, graph.Node) bool) {
		withTarget := func(e graph.Edge) bool {
			_, target := o.Ends(e)
			return yield(e, target)
		}
		if !provisional(n) {
			for e := range o.base.Out(n) {
				if !o.visit(e, withTarget) {
					return
				}
			}
		}
		o.eachAdded(&o.edges.out, bySource, edgeKey{source: n}, withTarget)
	}
}

// In yields the edges that reach n with their sources. They may be removed meanwhile.
func (o *Overlay) In(n graph.Node) iter.Seq2[graph.Edge, graph.Node] {
	return func(yield func(graph.Edge, graph.Node) bool) {
		withSource := func(e graph.Edge) bool {
			source, _ := o.Ends(e)
			return yield(e, source)
		}
		if !provisional(n) {
			for e := range o.base.In(n) {
				if !o.visit(e, withSource) {
					return
				}
			}
		}
		o.eachAdded(&o.edges.in, byTarget, edgeKey{target: n}, withSource)
	}
}

// Between yields the edges from source to target, either of which may be 0.
// They may be removed meanwhile.
func (o *Overlay) Between(source, target graph.Node) iter.Seq[graph.Edge] {
	return func(yield func(graph.Edge) bool) {
		if !provisional(source | target) {
			for e := range o.base.Between(source, target) {
				if !o.visit(e, yield) {
					return
				}
			}
		}
		o.eachAdded(&o.edges.between, byEnds, edgeKey{source: source, target: target}, yield)
	}
}

// OfType yields those of Between that have an encoded type, where nil stands for
// none. It does not walk the others, unless the overlay has changed a type.
func (o *Overlay) OfType(source, target graph.Node, edgeType []byte, yield func(graph.Edge) bool) {
	check := func(e graph.Edge) bool { return !mp.Equal(graph.EdgeType(o.EdgeProperties(e)), edgeType) || yield(e) }
	if retyped, _ := o.edges.retyped.get(edgeKey{source: source, target: target}); retyped {
		o.Between(source, target)(check)
		return
	}
	var key edgeKey
	if o.edges.removed != nil || len(o.edges.added) > 0 {
		key = edgeKey{source, target, hashType(edgeType)}
	}
	if exhausted, _ := o.edges.exhausted.get(key); !exhausted && !provisional(source|target) {
		more := true
		present := false
		seen := 0
		o.base.EachOfType(source, target, edgeType, func(e graph.Edge) bool {
			seen++
			present = present || !o.edgeRemoved(e)
			more = o.visit(e, yield)
			return more
		})
		if !more {
			return
		}
		if !present && seen > fewEdges {
			o.edges.exhausted.set(key, true)
		}
	}
	o.eachAdded(&o.edges.ofType, byEndsAndType, key, check)
}

// NthBetween returns edge number index of Between, or 0.
func (o *Overlay) NthBetween(source, target graph.Node, index int) graph.Edge {
	if source == 0 || target == 0 {
		return 0
	}
	if index < o.countInGraph(source, target) {
		removed, _ := o.edges.positions.get(edgeKey{source: source, target: target})
		// Before the i-th removed edge stand removed[i] - i that are not.
		skipped := sort.Search(len(removed), func(i int) bool { return int(removed[i])-i > index })
		return o.base.NthBetween(source, target, index+skipped)
	}
	index -= o.countInGraph(source, target)
	var found graph.Edge
	o.eachAdded(&o.edges.between, byEnds, edgeKey{source: source, target: target}, func(e graph.Edge) bool {
		if index == 0 {
			found = e
		}
		index--
		return found == 0
	})
	return found
}

// countInGraph counts the edges of a pair that the graph has and the overlay has not removed.
func (o *Overlay) countInGraph(source, target graph.Node) int {
	if provisional(source | target) {
		return 0
	}
	removed, _ := o.edges.positions.get(edgeKey{source: source, target: target})
	return o.base.CountBetween(source, target) - len(removed)
}

// position counts the older edges between e's ends, which is how the log names e.
func (o *Overlay) position(e graph.Edge) int {
	source, target := o.Ends(e)
	if provisional(e) {
		return o.countInGraph(source, target) + o.positionAmongAdded(e)
	}
	position := o.base.Position(e)
	removed, _ := o.edges.positions.get(edgeKey{source: source, target: target})
	earlier, _ := slices.BinarySearch(removed, uint32(position))
	return position - earlier
}

func (o *Overlay) addEdgeEdit(kind effect.Kind, e graph.Edge, position int, after []byte) {
	source, target := o.Ends(e)
	o.addEdit(state.Edit{Edge: e, Effect: effect.Effect{
		Kind: kind, ID: o.ID(source), Target: o.ID(target), N: uint64(position), Before: o.EdgeProperties(e), After: after,
	}})
}

// AddEdge adds an edge.
func (o *Overlay) AddEdge(source, target graph.Node, properties []byte) graph.Edge {
	return o.addEdge(source, target, o.ID(source), o.ID(target), properties)
}

func (o *Overlay) addEdge(source, target graph.Node, sourceID, targetID, properties []byte) graph.Edge {
	e := state.Provisional | graph.Edge(len(o.edges.added))
	o.edges.added = append(o.edges.added, edge{})
	added := o.addedEdge(e)
	added.source, added.target = source, target
	added.properties = properties
	edit := o.newEdit(effect.AddEdge)
	edit.Node, edit.TargetNode = source, target
	edit.ID, edit.Target = sourceID, targetID
	edit.After = properties
	o.Counts.AddedEdges++
	return e
}

// SetEdgeProperties replaces an edge's properties.
func (o *Overlay) SetEdgeProperties(e graph.Edge, properties []byte) {
	before := o.EdgeProperties(e)
	if bytes.Equal(before, properties) {
		return
	}
	o.addEdgeEdit(effect.UpdateEdge, e, o.position(e), properties)
	if !mp.Equal(graph.EdgeType(before), graph.EdgeType(properties)) {
		o.edges.retyped.set(o.pairOf(e), true)
	}
	if provisional(e) {
		o.addedEdge(e).properties = properties
	} else {
		o.edges.changed.set(e, properties)
	}
	o.Counts.UpdatedEdges++
}

// RemoveEdge removes one edge.
func (o *Overlay) RemoveEdge(e graph.Edge) {
	o.removeEdgeAt(e, o.position(e))
	if provisional(e) {
		return
	}
	key := o.pairOf(e)
	position := uint32(o.base.Position(e))
	removed, _ := o.edges.positions.get(key)
	at, _ := slices.BinarySearch(removed, position)
	o.spend((len(removed) - at) / 16)
	o.hold(8)
	o.edges.positions.set(key, slices.Insert(removed, at, position))
}

// removeEdgeAt alone is enough for the edges of a node that is being removed,
// since nothing can ask for a position among those again.
func (o *Overlay) removeEdgeAt(e graph.Edge, position int) {
	o.Counts.RemovedEdges++
	if provisional(e) {
		o.addEdgeEdit(effect.RemoveEdge, e, position, nil)
		o.addedEdge(e).removed = true
		o.edges.addedRemoved++
		return
	}
	if _, changed := o.edges.changed.get(e); changed {
		o.addEdgeEdit(effect.RemoveEdge, e, position, nil)
	} else {
		o.appendRemoval(e, position)
	}
	if o.edges.removed == nil {
		o.edges.removed = roaring.New()
	}
	o.edges.removed.Add(uint32(e))
}

// appendRemoval adds an unchanged edge of the graph to the last edit, if that is a list of such.
func (o *Overlay) appendRemoval(e graph.Edge, position int) {
	const edgesPerEdit = 4096 // so that no list is copied much as it grows
	if n := len(o.edits); n == 0 || o.edits[n-1].Edges == nil || len(o.edits[n-1].Edges) == edgesPerEdit {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.RemoveEdge}})
	}
	last := &o.edits[len(o.edits)-1]
	if position != 0 && last.Positions == nil {
		last.Positions = make([]uint32, len(last.Edges), len(last.Edges)+1)
	}
	if last.Positions != nil {
		last.Positions = append(last.Positions, uint32(position))
		o.hold(4)
	}
	last.Edges = append(last.Edges, e)
	o.hold(5)
}
