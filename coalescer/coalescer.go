// Package coalescer turns many concurrent writes to a graph into one
// acquisition of its lock.
//
// Each graph gets a GraphWriter on its first write, and loses it when idle.
// Submit never waits for room: if the writer cannot take a submission, the
// caller applies it inline. Either way the same Graph.Apply runs, once for each
// op, in order, under the lock. The package knows nothing of logs or ops.
//
// The package serves the graphd binary. Programs use package client.
package coalescer

import (
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/puzpuzpuz/xsync/v3"
)

// A Graph is one incarnation of a named graph. Values must be comparable.
type Graph[Op any] interface {
	Name() string
	// Window is how long to collect writes; 0 is the adaptive linger.
	Window() time.Duration
	Lock()
	TryLock() bool
	// Expect is told of the next few ops before they are applied, so that their
	// cache misses can overlap.
	Expect(ops []Op)
	// Apply resolves and journals op under the lock, and records its outcome in
	// it. It returns how many elementary operations that was, and whether the
	// hold has become too heavy to go on.
	Apply(op Op) (ops int, heavy bool)
	// Unlock ends a hold that applied so many operations.
	Unlock(ops int, coalesced bool)
}

// A Submission is a run of ops for one graph.
type Submission[Op any] struct {
	Ops []Op
	// Done is called once all are applied, with no lock held. It must not block.
	Done func()

	caller *Caller
}

// A Caller is one source of submissions, whose order is kept for each graph.
// Only one goroutine may use it at a time.
type Caller struct{ queued sync.WaitGroup }

// Wait returns once all that the caller submitted is applied.
func (c *Caller) Wait() { c.queued.Wait() }

// Config sizes a Coalescer.
type Config struct {
	Disabled bool          // apply everything inline
	Batch    int           // submissions that a batch collects
	Queue    int           // submissions that may wait for one graph
	HoldOps  int           // operations after which the lock is let go
	Linger   time.Duration // the longest a batch waits for company
	Idle     time.Duration // a writer retires after one to two of these unused
}

// DefaultConfig sizes by the CPU count, and reads the opt-out variable
// EPISTEMIC_GRAPH_WRITE_COALESCE.
func DefaultConfig() Config {
	batch := min(max(8*runtime.NumCPU(), 16), 256)
	optOut := strings.ToLower(strings.TrimSpace(os.Getenv("EPISTEMIC_GRAPH_WRITE_COALESCE")))
	return Config{
		Disabled: optOut == "0" || optOut == "false" || optOut == "off",
		Batch:    batch,
		Queue:    min(max(4*batch, 256), 4096),
		HoldOps:  2048,
		Linger:   200 * time.Microsecond,
		Idle:     time.Second,
	}
}

// Stats counts a Coalescer's work so far.
type Stats struct {
	Batches   uint64 // lock holds by writers
	Ops       uint64 // operations applied in them
	Fallbacks uint64 // submissions applied inline because no writer took them
	Writers   int    // alive now
	Queued    int    // submissions waiting now
}

// A Coalescer owns the writers of all graphs.
type Coalescer[Op any] struct {
	config  Config
	writers *xsync.MapOf[string, *GraphWriter[Op]]

	batches, ops *xsync.Counter
	fallbacks    atomic.Uint64

	mu      sync.Mutex // orders starting a worker against Close
	closing chan struct{}
	workers sync.WaitGroup
}

// New returns a Coalescer with no writers.
func New[Op any](config Config) *Coalescer[Op] {
	return &Coalescer[Op]{
		config: config, writers: xsync.NewMapOf[string, *GraphWriter[Op]](),
		batches: xsync.NewCounter(), ops: xsync.NewCounter(), closing: make(chan struct{}),
	}
}

// Submit queues s for g, or applies it before returning. It reports whether it
// did so because no writer would take s.
func (c *Coalescer[Op]) Submit(caller *Caller, g Graph[Op], s *Submission[Op]) (fellBack bool) {
	if !c.config.Disabled {
		s.caller = caller
		// A writer of another incarnation must not get this write.
		if w := c.writer(g); w != nil && w.graph == g && w.enqueue(s) {
			return false
		}
		c.fallbacks.Add(1)
		caller.Wait() // or s could overtake what the caller has queued
	}
	g.Lock()
	c.apply(g, []*Submission[Op]{s}, false)
	s.Done()
	return !c.config.Disabled
}

// TryApply applies s as a batch of its own, if nothing is queued for g and
// its lock is free. It is for a caller whose writes are scattered over many
// graphs, where waking a writer for each would cost more than the writes do.
func (c *Coalescer[Op]) TryApply(g Graph[Op], s *Submission[Op]) bool {
	if w, ok := c.writers.Load(g.Name()); ok && w.unapplied.Load() > 0 || c.config.Disabled || g.Window() > 0 || !g.TryLock() {
		return false
	}
	c.apply(g, []*Submission[Op]{s}, true)
	s.Done()
	return true
}

func (c *Coalescer[Op]) writer(g Graph[Op]) *GraphWriter[Op] {
	if w, ok := c.writers.Load(g.Name()); ok {
		return w
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed() {
		return nil
	}
	w, raced := c.writers.LoadOrStore(g.Name(), &GraphWriter[Op]{owner: c, graph: g, queue: make(chan *Submission[Op], c.config.Queue)})
	if !raced {
		c.workers.Go(w.run)
	}
	return w
}

const lookAhead = 64

// apply runs a batch under the lock that the caller took, and lets go of it:
// once, or several times if the batch is long.
func (c *Coalescer[Op]) apply(g Graph[Op], batch []*Submission[Op], coalesced bool) {
	held, heavy := 0, false
	unlock := func() {
		g.Unlock(held, coalesced)
		if coalesced {
			c.batches.Inc()
			c.ops.Add(int64(held))
		}
		held = 0
	}
	for _, s := range batch {
		for i, op := range s.Ops {
			if heavy || held >= c.config.HoldOps {
				unlock()
				g.Lock()
			}
			if i%lookAhead == 0 {
				g.Expect(s.Ops[i:min(i+lookAhead, len(s.Ops))])
			}
			var ops int
			ops, heavy = g.Apply(op)
			held += ops
		}
	}
	unlock()
}

// Forget frees the name of a deleted graph for its next incarnation's writer.
func (c *Coalescer[Op]) Forget(g Graph[Op]) {
	c.unregister(g.Name(), func(w *GraphWriter[Op]) bool { return w.graph == g })
}

func (c *Coalescer[Op]) unregister(name string, match func(*GraphWriter[Op]) bool) {
	c.writers.Compute(name, func(w *GraphWriter[Op], present bool) (*GraphWriter[Op], bool) {
		return w, !present || match(w)
	})
}

// Stats returns the current counts.
func (c *Coalescer[Op]) Stats() Stats {
	stats := Stats{Batches: uint64(c.batches.Value()), Ops: uint64(c.ops.Value()), Fallbacks: c.fallbacks.Load()}
	for _, w := range c.writers.Range {
		stats.Writers++
		stats.Queued += len(w.queue)
	}
	return stats
}

func (c *Coalescer[Op]) closed() bool {
	select {
	case <-c.closing:
		return true
	default:
		return false
	}
}

// Close applies all that is queued and stops the writers. Later submissions
// are applied inline.
func (c *Coalescer[Op]) Close() {
	c.mu.Lock()
	if !c.closed() {
		close(c.closing)
	}
	c.mu.Unlock()
	c.workers.Wait()
}
