package dispatch

import (
	"time"
	"unsafe"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// A graphHandle is a graph as the coalescer and the handlers know it. Queued and
// inline writes both go through it, so they are resolved and counted alike. A
// leader has exactly one for each incarnation that it writes.
type graphHandle struct {
	dispatcher *Dispatcher
	role       *role
	state      *state.Graph
	counters   *metrics.Graph
	holdBytes  int // ends a hold of the lock that merges into large nodes have made expensive

	permits *semaphore.Weighted // for its submissions in flight
	// ownPermit admits one submission when the server's permits are all taken.
	ownPermit *semaphore.Weighted

	_ cpu.CacheLinePad

	// Guarded by the graph's lock.
	graph    *txn.Graph
	lockedAt time.Duration
	async    bool
}

// handle returns the handle of a graph, or nil if there is none by that name.
func (d *Dispatcher) handle(r *role, name []byte) *graphHandle {
	h, known := r.handles.Load(unsafe.String(unsafe.SliceData(name), len(name))) // Load does not keep its key
	if known && !h.state.Deleted() {
		return h
	}
	g := r.State.Graph(name)
	if g == nil {
		return nil
	}
	fresh := &graphHandle{
		dispatcher: d, role: r, state: g, graph: r.resolver.Graph(g), counters: d.metrics.Graph(g.Name), holdBytes: d.limit.Share(128, 4<<20),
		permits: semaphore.NewWeighted(int64(d.options.MaxInFlightPerGraph)), ownPermit: semaphore.NewWeighted(1),
	}
	if r.Log == nil { // a follower would not learn when to drop it
		return fresh
	}
	r.handles.Compute(g.Name, func(old *graphHandle, present bool) (*graphHandle, bool) {
		if present && !old.state.Deleted() {
			h = old
		} else {
			h = fresh
		}
		return h, h.state.Deleted()
	})
	return h
}

// State implements methods.Graph.
func (h *graphHandle) State() *state.Graph { return h.state }

// Retire implements methods.Graph.
func (h *graphHandle) Retire() {
	h.role.writers.Forget(h)
	h.role.handles.Compute(h.Name(), func(old *graphHandle, present bool) (*graphHandle, bool) { return old, !present || old == h })
}

func (h *graphHandle) Name() string { return h.state.Name }

func (h *graphHandle) windowed() bool { return h.state.Policy().Window > 0 }

// Window is 0 while memory is contended, since writes hold theirs until they are applied.
func (h *graphHandle) Window() time.Duration {
	window := h.state.Policy().Window
	if window > 0 && h.dispatcher.limit.Contended() {
		return 0
	}
	return window
}

func (h *graphHandle) Lock() {
	if log := h.role.Log; log.Full() {
		_ = log.Wait(log.Last()) // Apply reports a failure
	}
	h.graph.Lock()
	h.begin()
}

func (h *graphHandle) TryLock() bool {
	locked := !h.role.Log.Full() && h.graph.TryLock()
	if locked {
		h.begin()
	}
	return locked
}

func (h *graphHandle) begin() {
	h.lockedAt = now()
	h.async = h.state.Policy().Async
}

var clockStart = time.Now()

// now reads only the monotonic clock, which is half the cost of time.Now.
func now() time.Duration { return time.Since(clockStart) }

func (h *graphHandle) Expect(writes []*methods.Write) {
	g := h.graph
	if !g.WorthPrefetching() {
		return
	}
	for _, w := range writes {
		if w.Transaction == nil {
			g.Expect(&w.Op)
		} else if ops := w.Transaction.Ops; len(ops) < state.PrefetchOps { // a long one prefetches as it goes
			for i := range ops {
				g.Expect(&ops[i])
			}
		}
	}
	g.Prefetch()
}

// maxElements keeps node and edge numbers within 31 bits, with room for a transaction.
const maxElements = 2_000_000_000

var errGraphFull = wire.Errorf(wire.TooLarge, "the graph has reached the limit of %d nodes or edges", maxElements)

func (h *graphHandle) Apply(w *methods.Write) (ops int, heavy bool) {
	h.resolve(w)
	if h.async && !w.Strict {
		w.Async = true
		w.PolicyVersion = h.role.State.PolicyVersion()
	}
	ops = 1
	if w.Transaction != nil {
		ops = max(len(w.Transaction.Ops), 1)
	}
	const longHold = 2 * time.Millisecond // a function, such as a Cypher statement, can be slow and write little
	return ops, h.graph.BytesHandled() > h.holdBytes || w.Func != nil && now()-h.lockedAt > longHold
}

// resolve makes a panic the outcome of one write. That is safe because the graph
// is unchanged until the commit, and a panic during a commit ends the process.
func (h *graphHandle) resolve(w *methods.Write) {
	g := h.graph
	defer func() {
		if cause := recover(); cause != nil {
			g.Abandon()
			w.Outcome = txn.Outcome{Err: h.dispatcher.server.Fault("a write", cause)}
		}
	}()
	full := h.dispatcher.mayGrow()
	switch err := h.role.writable(); {
	case err != nil:
		w.Outcome = txn.Outcome{Err: err}
	case max(g.NodeCount(), g.EdgeCount()) >= maxElements && w.Grows():
		w.Outcome = txn.Outcome{Err: errGraphFull}
	case w.Transaction != nil:
		w.Outcome = g.Transact(w.Transaction)
	case full != nil && w.Grows(): // the writes queued before it may have filled memory
		w.Outcome = txn.Outcome{Version: g.Version(), Err: full}
	case w.Func != nil:
		w.Outcome = w.Func(g)
	default:
		w.Outcome = g.Apply(&w.Op)
	}
}

func (h *graphHandle) Unlock(ops int, coalesced bool) {
	held := now() - h.lockedAt
	h.graph.Unlock()
	h.dispatcher.metrics.Resolve.Observe(held, ops)
	h.counters.Writes.Add(uint64(ops))
	if coalesced {
		h.counters.Batches.Add(1)
		h.counters.BatchedOps.Add(uint64(ops))
	}
}
