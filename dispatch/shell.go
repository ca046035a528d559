package dispatch

import (
	"time"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// A write is one trip through a graph's lock: an op, a transaction, or a function.
type write struct {
	op     state.Op
	txn    *state.Transaction
	custom func(*state.Graph) state.Outcome
	strict bool // waits for durability even in an async namespace

	outcome state.Outcome
	relaxed bool // may be answered before it is durable
}

// permits is a counting semaphore that serves waiters in order.
type permits chan struct{}

func (p permits) take() { p <- struct{}{} }
func (p permits) give() { <-p }

// A shell wraps a graph for the coalescer. Queued and inline writes both go
// through it, so they are journaled and counted alike.
type shell struct {
	graph    *state.Graph
	term     *term
	permits  permits
	counters *metrics.Graph
	resolve  *metrics.Histogram
	fellBack func()

	// Guarded by the graph's lock.
	lockedAt time.Time
	async    bool
	changed  bool
}

func (d *Dispatcher) shellOf(t *term, g *state.Graph) *shell {
	for {
		old := g.Attachment.Load()
		if s, ok := old.(*shell); ok && s.term == t {
			return s
		}
		s := &shell{
			graph: g, term: t, permits: make(permits, d.options.MaxInFlightPerGraph),
			counters: d.metrics.Graph(g.Name), resolve: &d.metrics.Resolve, fellBack: func() {},
		}
		if !d.options.Coalescer.Disabled {
			s.fellBack = func() { d.metrics.Fallbacks.Add(1) }
		}
		if g.Attachment.CompareAndSwap(old, s) {
			return s
		}
	}
}

func (s *shell) Name() string          { return s.graph.Name }
func (s *shell) Window() time.Duration { return s.graph.Policy().Window }

func (s *shell) Lock() {
	s.graph.Begin()
	s.lockedAt, s.async, s.changed = time.Now(), s.graph.Policy().Async, false
}

// maxElements keeps node and edge numbers within 31 bits, with room for a transaction.
const maxElements = 2_000_000_000

var errGraphFull = wire.Errorf(wire.TooLarge, "the graph has reached the limit of %d nodes or edges", maxElements)

func (s *shell) Apply(w *write) (ops int) {
	g := s.graph
	err := s.term.writable()
	if max(g.NodeCount(), g.EdgeCount()) >= maxElements && w.custom == nil && w.op.Grows() {
		err = errGraphFull
	}
	switch ops = 1; {
	case err != nil:
		w.outcome = state.Outcome{Err: err}
	case w.txn != nil:
		w.outcome, ops = g.Transact(w.txn), max(len(w.txn.Ops), 1)
	case w.custom != nil:
		w.outcome = w.custom(g)
	default:
		w.outcome = g.Apply(&w.op)
	}
	w.relaxed = s.async && !w.strict
	s.changed = s.changed || w.outcome.Changed
	return ops
}

func (s *shell) Unlock(ops int, coalesced bool) {
	held, changed := time.Since(s.lockedAt), s.changed
	s.graph.End()
	if changed {
		s.term.log.Kick()
	}
	s.resolve.Observe(held, ops)
	s.counters.Writes.Add(uint64(ops))
	if coalesced {
		s.counters.Batches.Add(1)
		s.counters.BatchedOps.Add(uint64(ops))
	} else {
		s.fellBack()
	}
}
