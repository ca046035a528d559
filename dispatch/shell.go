package dispatch

import (
	"time"

	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

// A shell wraps a graph for the coalescer. Queued and inline writes both go
// through it, so they are journaled and counted alike.
type shell struct {
	graph    *state.Graph
	term     *term
	permits  permits
	counters *metrics.Graph
	resolve  *metrics.Histogram

	_ cpu.CacheLinePad

	// Guarded by the graph's lock.
	lockedAt time.Duration
	async    bool
}

func (d *Dispatcher) shellOf(t *term, g *state.Graph) *shell {
	for {
		old := g.Attachment.Load()
		if s, ok := old.(*shell); ok && s.term == t {
			return s
		}
		s := &shell{
			graph: g, term: t, permits: make(permits, d.options.MaxInFlightPerGraph),
			counters: d.metrics.Graph(g.Name), resolve: &d.metrics.Resolve,
		}
		if t != d.term.Load() || g.Attachment.CompareAndSwap(old, s) { // a past term must not displace the present
			return s
		}
	}
}

func (s *shell) Name() string          { return s.graph.Name }
func (s *shell) Window() time.Duration { return s.graph.Policy().Window }

// holdBytes ends a hold of the lock that small requests have made expensive,
// as a merge into a large node does.
const holdBytes = 4 << 20

func (s *shell) Lock() {
	if log := s.term.log; log.Full() {
		_ = log.Wait(log.Last()) // Apply reports a failure
	}
	s.graph.Lock()
	s.begin()
}

func (s *shell) TryLock() bool {
	locked := !s.term.log.Full() && s.graph.TryLock()
	if locked {
		s.begin()
	}
	return locked
}

func (s *shell) begin() {
	s.graph.Begin()
	s.lockedAt = now()
	s.async = s.graph.Policy().Async
}

var clockStart = time.Now()

// now reads only the monotonic clock, which is half the cost of time.Now.
func now() time.Duration { return time.Since(clockStart) }

func (s *shell) Expect(writes []*write) {
	g := s.graph
	if !g.WorthWarming() {
		return
	}
	for _, w := range writes {
		if w.txn == nil {
			g.Expect(&w.op)
		} else if len(w.txn.Ops) < state.WarmOps { // a long one warms as it goes
			for i := range w.txn.Ops {
				g.Expect(&w.txn.Ops[i])
			}
		}
	}
	g.Warm()
}

// maxElements keeps node and edge numbers within 31 bits, with room for a transaction.
const maxElements = 2_000_000_000

var errGraphFull = wire.Errorf(wire.TooLarge, "the graph has reached the limit of %d nodes or edges", maxElements)

func (s *shell) Apply(w *write) (ops int, heavy bool) {
	g := s.graph
	err := s.term.writable()
	if max(g.NodeCount(), g.EdgeCount()) >= maxElements && w.grows() {
		err = errGraphFull
	}
	ops = 1
	switch {
	case err != nil:
		w.outcome = state.Outcome{Err: err}
	case w.txn != nil:
		w.outcome = g.Transact(w.txn)
		ops = max(len(w.txn.Ops), 1)
	case w.custom != nil:
		w.outcome = w.custom(g)
	default:
		w.outcome = g.Apply(&w.op)
	}
	w.relaxed = s.async && !w.strict
	if w.relaxed {
		w.policyVersion = s.term.state.PolicyVersion()
	}
	return ops, g.BytesHandled() > holdBytes
}

func (s *shell) Unlock(ops int, coalesced bool) {
	held := now() - s.lockedAt
	s.graph.End()
	s.resolve.Observe(held, ops)
	s.counters.Writes.Add(uint64(ops))
	if coalesced {
		s.counters.Batches.Add(1)
		s.counters.BatchedOps.Add(uint64(ops))
	}
}
