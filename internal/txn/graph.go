package txn

import (
	"cmp"
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
)

// A Resolver is what the graphs of one leader share.
type Resolver struct {
	state  *state.State
	limit  *memory.Limit
	recent recentBudget
}

// NewResolver returns a Resolver for a state that takes writes.
func NewResolver(s *state.State, limit *memory.Limit) *Resolver {
	r := &Resolver{state: s, limit: limit}
	r.recent.init(int64(limit.Share(32, 1<<30)))
	return r
}

// A Graph resolves the writes to one graph. While its Resolver leads, all of
// them must go through the same Graph. Apart from the locks, its methods need
// the write lock.
type Graph struct {
	*state.Graph
	resolver *Resolver
	recent   recentWrites
	// turn is taken before the lock, and kept while Unlocked lets go of that.
	turn sync.Mutex

	constraints []*constraint
	loaded      bool // constraints is

	// While the lock is held.
	writer     *state.Writer
	overlay    *Overlay
	steps      int
	indexBytes int // when it was taken
}

// Graph returns a new Graph for g.
func (r *Resolver) Graph(g *state.Graph) *Graph { return &Graph{Graph: g, resolver: r} }

// An Outcome is what became of a write.
type Outcome struct {
	// Version is the one it took, if Changed; otherwise the last one it saw.
	Version      uint64
	Changed      bool
	OK           bool // a merge created, a CAS won, a transaction committed
	RemovedEdges int32
	Err          error
}

var overlays = sync.Pool{New: func() any { return new(Overlay) }}

// Lock takes the write lock.
func (g *Graph) Lock() {
	g.turn.Lock()
	g.begin(g.Graph.Lock())
	if !g.loaded {
		g.loadConstraints()
	}
}

// TryLock takes the write lock if it is free.
func (g *Graph) TryLock() bool {
	if !g.turn.TryLock() {
		return false
	}
	g.loaded = g.loaded || len(g.Schema()) == 0
	var w *state.Writer
	if g.loaded {
		w = g.Graph.TryLock()
	}
	if w == nil {
		g.turn.Unlock()
		return false
	}
	g.begin(w)
	return true
}

// Unlocked calls fn without the write lock. Readers go on meanwhile, but no other write does.
func (g *Graph) Unlocked(fn func()) {
	g.end()
	defer func() { g.begin(g.Graph.Lock()) }()
	fn()
}

func (g *Graph) begin(w *state.Writer) {
	g.writer = w
	g.steps = 0
	g.indexBytes = g.IndexBytes()
	g.overlay = overlays.Get().(*Overlay)
	g.overlay.base = g.Graph
	g.overlay.pool = &g.resolver.limit.Work
	g.recent.start(g.Version(), g.resolver.recent.max)
}

// Unlock lets go of the write lock.
func (g *Graph) Unlock() {
	g.end()
	g.turn.Unlock()
}

func (g *Graph) end() {
	added := g.bytesAdded()
	w, o := g.writer, g.overlay
	g.writer, g.overlay = nil, nil
	o.base = nil
	o.fields.Load(nil)
	overlays.Put(o)
	g.resolver.recent.account(g)
	w.Unlock()
	g.resolver.limit.Wrote(added)
}

// bytesAdded returns about how much the data has grown since the lock was taken.
// The indexes count apart, since they can grow by fifty times what was logged.
func (g *Graph) bytesAdded() int { return g.writer.Journaled() + max(g.IndexBytes()-g.indexBytes, 0) }

// BytesHandled returns how much was read and added since the lock was taken.
func (g *Graph) BytesHandled() int { return g.bytesAdded() + bytesPerStep*g.steps }

// Expect notes an op that is about to be applied, for Prefetch.
func (g *Graph) Expect(op *Op) {
	switch op.Kind {
	case AddEdge:
		g.writer.Expect(op.ID, graph.ToAddOut)
		g.writer.Expect(op.Target, graph.ToAddIn)
	case MergeEdge, RemoveEdge:
		g.writer.Expect(op.ID, graph.ToWalkOut)
		g.writer.Expect(op.Target, graph.ToAddIn)
	default:
		g.writer.Expect(op.ID, 0)
	}
}

// Prefetch brings what the expected ops will touch into the cache.
func (g *Graph) Prefetch() { g.writer.Prefetch() }

// Apply resolves one op, and commits it if it changed anything.
func (g *Graph) Apply(op *Op) Outcome {
	if g.Deleted() {
		return g.gone()
	}
	return g.finish(g.overlay.Apply(op))
}

// Edit is Apply for any function. If that fails, its edits are dropped.
func (g *Graph) Edit(fn func(*Overlay) error) Outcome {
	if g.Deleted() {
		return g.gone()
	}
	err := fn(g.overlay)
	return g.finish(false, cmp.Or(g.overlay.err, err))
}

// EditOnce is Edit under a request id, which may be nil. It edits nothing if the id
// has already committed, and then reports the repeat.
func (g *Graph) EditOnce(requestID []byte, fn func(*Overlay) error) (outcome Outcome, repeated bool) {
	if requestID == nil || g.Deleted() {
		return g.Edit(fn), false
	}
	defer g.Abandon()
	err := fn(g.overlay)
	if err := cmp.Or(g.overlay.err, err); err != nil {
		return Outcome{Version: g.Version(), Err: err}, false
	}
	fate, fresh, err := g.commit(requestID)
	switch {
	case err != nil:
		return Outcome{Version: g.Version(), Err: err}, false
	case fresh:
		return Outcome{Version: fate.Version, Changed: true}, false
	}
	t := Transaction{RequestID: requestID}
	outcome = t.Repeat(fate, g.Name)
	if len(t.Conflicts) > 0 {
		outcome.Err = t.Conflicts[0].Err
	}
	return outcome, t.Repeated
}

func (g *Graph) finish(ok bool, err error) Outcome {
	outcome := Outcome{Err: err}
	if err == nil && len(g.overlay.edits) > 0 {
		_, outcome.Changed, outcome.Err = g.commit(nil)
	}
	if outcome.Err == nil {
		outcome.OK = ok
		outcome.RemovedEdges = g.overlay.Counts.RemovedEdges
	}
	outcome.Version = g.Version()
	g.Abandon()
	return outcome
}

// Abandon drops the edits that were not committed, as after a panic.
func (g *Graph) Abandon() {
	g.steps += g.overlay.steps
	g.overlay.reset()
}

// commit is as state.Writer.Commit, for the overlay's edits.
func (g *Graph) commit(requestID []byte) (fate state.Request, fresh bool, err error) {
	var keys keyChanges
	if g.constraints != nil {
		keys, err = g.checkUnique()
		if err != nil {
			return fate, false, err
		}
	}
	g.recent.addEdits(g.Graph, g.overlay.edits) // while the graph has the ids of what they remove
	fate, fresh, err = g.writer.Commit(g.overlay.edits, requestID)
	if fresh {
		g.recent.commit(fate.Version, g.NodeCount()+g.EdgeCount())
		if keys != nil {
			g.takeKeys(keys)
		}
	} else {
		g.recent.rollBack()
	}
	return fate, fresh, err
}

// Replace gives the graph new contents.
func (g *Graph) Replace(r *state.Replacement) Outcome {
	if g.Deleted() {
		return g.gone()
	}
	var constraints []*constraint
	var err error
	if g.constraints != nil {
		g.Unlocked(func() { constraints, err = constraintsOn(r.View(), g.Schema(), nil, (*constraint).violated) })
	}
	if err != nil {
		return Outcome{Version: g.Version(), Err: err}
	}
	changed, err := g.writer.Replace(r)
	if changed {
		g.constraints = constraints
		g.recent.forgetAll(g.Version())
	}
	return Outcome{Version: g.Version(), Changed: changed, Err: err}
}

// Delete ends this incarnation.
func (g *Graph) Delete() Outcome {
	if g.Deleted() {
		return g.gone()
	}
	version := g.writer.Delete()
	g.recent.forgetAll(version)
	return Outcome{Version: version, Changed: true}
}

func (g *Graph) gone() Outcome {
	return Outcome{Version: g.Version(), Err: state.GraphNotFound(g.Name)}
}
