package txn

import (
	"slices"
	"unsafe"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
)

// An Overlay is a graph with one write's edits laid over it. It reads as the
// graph will once they are committed, except that what it adds has provisional
// numbers. The graph itself is not changed, and its lock must be held.
//
// Edits that change nothing are not listed. They keep the bytes that they are
// given, which must last until the commit. An edit cannot fail, but passing a
// limit sets Err, after which the overlay can only be dropped.
type Overlay struct {
	Counts Counts

	base  *state.Graph
	edits []state.Edit
	nodes overlayNodes
	edges overlayEdges

	progress     smallMap[string, uint64]
	progressKeys int // more than the graph has

	err       error
	steps     int
	rewritten int // bytes
	held      int // bytes
	pool      *memory.Pool
	grants    []memory.Grant
	room      int // bytes that may be held before the next grant

	// Scratch space.
	fields mp.Fields
	merged []byte // the results of merges
	vector []float32
}

var _ graph.Reader = (*Overlay)(nil)

// Counts tallies what a write did.
type Counts struct {
	AddedNodes, UpdatedNodes, CreatedEnds, AddedEdges, UpdatedEdges, RemovedEdges int32
}

const (
	// maxSteps bounds how long one write holds its graph's lock, to some seconds.
	// A step is a look at an edge, or 64 bytes of properties merged or compared.
	maxSteps = 1 << 27
	// An overlay may hold this much without a reservation.
	unreservedBytes = 128 << 10
	// editBytes is an edit in a slice that has just grown, and its place in the indexes.
	editBytes = 2*int(unsafe.Sizeof(state.Edit{})) + 128
)

var errTooMuchWork = wire.Errorf(wire.TooLarge, "by here the write has gone through too many edges or properties; split it")

// Err returns the limit that the overlay has passed, or nil.
func (o *Overlay) Err() error { return o.err }

// spend counts steps of work, and reports whether the write may go on.
func (o *Overlay) spend(steps int) bool {
	o.steps += steps
	if o.steps > maxSteps && o.err == nil {
		o.err = errTooMuchWork
	}
	return o.err == nil
}

// hold counts bytes that stay in memory until the commit, and reports whether there is room.
func (o *Overlay) hold(bytes int) bool {
	o.held += bytes
	return o.makeRoom(0)
}

// makeRoom is hold for bytes that are needed only for a moment.
func (o *Overlay) makeRoom(bytes int) bool {
	if lacking := o.held + bytes - o.room - unreservedBytes; lacking > 0 && o.err == nil {
		var grant memory.Grant
		grant, o.err = o.pool.Take(lacking + unreservedBytes + o.room/16)
		o.grants = append(o.grants, grant)
		o.room += grant.Bytes()
	}
	return o.err == nil
}

func (o *Overlay) addEdit(e state.Edit) {
	o.edits = append(o.edits, e)
	o.hold(editBytes)
}

// newEdit is addEdit for the commonest edits, which are quicker to fill in place than to copy.
func (o *Overlay) newEdit(kind effect.Kind) *state.Edit {
	o.edits = append(o.edits, state.Edit{})
	o.hold(editBytes)
	e := &o.edits[len(o.edits)-1]
	e.Kind = kind
	return e
}

// reset drops the edits, and keeps small buffers for the next write.
func (o *Overlay) reset() {
	o.edits = emptied(o.edits)
	o.nodes.reset()
	o.edges.reset()
	o.progress.reset()
	o.Counts = Counts{}
	o.progressKeys = 0
	o.err = nil
	o.steps = 0
	o.held = 0
	o.rewritten = 0
	o.merged = o.merged[:0]
	if o.grants != nil {
		for i := range o.grants {
			o.grants[i].Release()
		}
		o.grants = nil
		o.room = 0
		o.merged = nil
		o.fields = mp.Fields{}
	}
}

// emptied returns list with no elements, or nil if its memory is too much to keep.
func emptied[T any](list []T) []T {
	const maxKept = 1024
	if cap(list) > maxKept {
		return nil
	}
	clear(list)
	return list[:0]
}

// keyOf makes a map key without a copy. Ids do not change while an overlay has them.
func keyOf(id []byte) string { return unsafe.String(unsafe.SliceData(id), len(id)) }

// Progress returns one of the graph's counters.
func (o *Overlay) Progress(key []byte) uint64 {
	if value, moved := o.progress.get(keyOf(key)); moved {
		return value
	}
	return o.base.Progress(key)
}

// SetProgress moves a counter. At 0 it is gone.
func (o *Overlay) SetProgress(key []byte, value uint64) {
	switch before := o.Progress(key); {
	case before == value:
		return
	case before == 0:
		o.progressKeys++
	case value == 0:
		o.progressKeys--
	}
	o.progress.set(keyOf(key), value)
	o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.SetProgress, ID: key, N: value}})
}

// Indexes returns the fields that were indexed before this write.
func (o *Overlay) Indexes() []string { return o.base.Indexes() }

// CreateIndex starts an index, which state.Graph.FillIndexes finishes. Like
// DropIndex and Clear it must be the write's only edit, as reads do not show it.
func (o *Overlay) CreateIndex(field string) (created bool) {
	created = !slices.Contains(o.Indexes(), field)
	if created {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.CreateIndex, ID: []byte(field)}})
	}
	return created
}

// DropIndex removes an index, if there is one.
func (o *Overlay) DropIndex(field string) (dropped bool) {
	dropped = slices.Contains(o.Indexes(), field)
	if dropped {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.DropIndex, ID: []byte(field)}})
	}
	return dropped
}

// Clear empties the graph and restarts its feed.
func (o *Overlay) Clear() {
	if !o.base.Blank() {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.ClearGraph}})
	}
}
