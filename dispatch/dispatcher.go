// Package dispatch checks requests, runs them, and holds each reply until all
// that it reveals is durable.
//
// A write is sequenced on its graph's writer, resolved under the graph's lock,
// persisted with its group, and released. It is visible to other requests once
// resolved, but so is its version: every answer records the last version it saw
// and is released only when that is durable. So readers never wait for a sync
// while holding a lock, and no client learns of a write that could be lost.
//
// Making writes invisible until durable would need two copies of the data, and
// would stop a write from building on the one before it in the same group.
//
// The package serves the graphd binary. Programs use package client.
package dispatch

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// Options configures a Dispatcher.
type Options struct {
	Metrics             *metrics.Metrics
	Coalescer           coalescer.Config
	MaxInFlight         int // submissions admitted and not yet applied
	MaxInFlightPerGraph int
	MemoryOnly          bool // nothing is kept, as Stats says
	MaxFrame            int
	QueryTimeout        time.Duration
	Shutdown            func() // starts the server's stop; must not wait for it
}

// A Host keeps the state durable. It may also be a Cluster.
type Host interface {
	StoreID() disk.StoreID
	// Checkpoint returns how many graphs it wrote.
	Checkpoint() (int, error)
	// Trouble returns what an operator should know, or nil.
	Trouble() error
}

// A Dispatcher serves requests once it has a Host and has been told to Lead or Follow.
type Dispatcher struct {
	options Options
	metrics *metrics.Metrics
	methods map[string]*method
	host    Host
	started time.Time
	term    atomic.Pointer[term]

	permits      permits
	queries      queries
	largeReplies *semaphore.Weighted // bytes
	memoryFull   atomic.Pointer[error]

	// stopping ends when long requests should give up.
	stopping context.Context
	stop     context.CancelFunc

	_          cpu.CacheLinePad // the fields above are read by every request
	unreleased atomic.Int64
}

// A term is one state served in one role. A request stays with the term it
// started in, so a replaced state takes its unfinished writes with it.
type term struct {
	state     *state.State
	log       *wal.Log // nil on a follower
	blank     bool     // the state is a stand-in, so even stale reads are forwarded or refused
	leaderID  string
	writers   *coalescer.Coalescer[*write]
	conflicts *atomic.Uint64

	staged      leases[*stagedTxn]
	stagedBytes atomic.Int64
	views       leases[*openView]
	backups     leases[*openBackup]
}

// New returns a Dispatcher that is not yet serving.
func New(options Options) *Dispatcher {
	d := &Dispatcher{
		options: options, metrics: options.Metrics, methods: map[string]*method{}, started: time.Now(),
		permits: make(permits, options.MaxInFlight), largeReplies: semaphore.NewWeighted(replyBudget),
	}
	d.stopping, d.stop = context.WithCancel(context.Background())
	d.queries = d.newQueries()
	for _, m := range methodTable() {
		m.latency = d.metrics.Method(m.name)
		d.methods[m.name] = &m
	}
	d.metrics.SampleWith(d.sample)
	return d
}

// Attach sets the host, before any request arrives.
func (d *Dispatcher) Attach(host Host) { d.host = host }

// Lead serves s, whose writes go to log, under a new leader id. If log has
// already failed, s is served for reading only.
func (d *Dispatcher) Lead(s *state.State, log *wal.Log) {
	leader := rand.Uint64()
	if log.Err() == nil {
		s.Lead(log, leader)
	}
	d.begin(&term{state: s, log: log, leaderID: formatLeader(leader)})
}

// Follow serves s, which the host keeps up to date, to stale reads, and
// forwards the rest; with a nil s it forwards all. The host must be a Cluster.
func (d *Dispatcher) Follow(s *state.State) {
	if s == nil {
		d.begin(&term{state: state.New(), blank: true})
	} else {
		d.begin(&term{state: s})
	}
}

// Suspend lets go of the state of a log that has failed. Until the next Lead,
// every request that needs a state is refused.
func (d *Dispatcher) Suspend(failed *wal.Log) {
	d.begin(&term{state: state.New(), log: failed, blank: true})
}

func formatLeader(leader uint64) string { return fmt.Sprintf("%016x", leader) }

func (d *Dispatcher) begin(t *term) {
	t.writers, t.conflicts = coalescer.New[*write](d.options.Coalescer), &d.metrics.Conflicts
	t.staged.init("transaction", maxStagedTxns)
	t.views.init("view", maxViews)
	t.backups.init("backup", maxBackups)
	if old := d.term.Swap(t); old != nil {
		old.end()
	}
}

func (t *term) end() {
	t.writers.Close()
	t.staged.closeAll()
	t.views.closeAll()
	t.backups.closeAll()
}

// writable returns why this term takes no writes, or nil.
func (t *term) writable() error {
	if err := t.log.Err(); err != nil {
		return wire.Errorf(wire.Unavailable, "writes have stopped, and this one was not applied: %v", err)
	}
	return nil
}

// SetMemoryFull makes writes that could grow memory fail with err, until it is nil.
func (d *Dispatcher) SetMemoryFull(err error) {
	if err == nil {
		d.memoryFull.Store(nil)
	} else {
		d.memoryFull.Store(&err)
	}
}

func (d *Dispatcher) mayGrow() error {
	if err := d.memoryFull.Load(); err != nil {
		return *err
	}
	return nil
}

var errStopping = wire.Errorf(wire.Unavailable, "the server is shutting down")

// Ready returns why the server cannot take writes now, or nil.
func (d *Dispatcher) Ready() error {
	t := d.term.Load()
	switch {
	case d.stopping.Err() != nil:
		return errStopping
	case t.log == nil:
		return d.host.(Cluster).Ready()
	case t.log.Err() != nil:
		return wire.Errorf(wire.Unavailable, "writes have stopped: %v", t.log.Err())
	}
	return nil
}

// Leading reports whether this server resolves writes itself.
func (d *Dispatcher) Leading() bool { return d.term.Load().log != nil }

func (d *Dispatcher) trouble() error { return errors.Join(d.Ready(), d.mayGrow(), d.host.Trouble()) }

func (d *Dispatcher) sample() (s metrics.Sample) {
	t := d.term.Load()
	if t == nil {
		return s
	}
	s = metrics.Sample{
		InFlight: len(d.permits), FreePermits: cap(d.permits) - len(d.permits), Queued: t.writers.Stats().Queued,
		Unreleased: int(d.unreleased.Load()), Applied: t.state.Version(), Healthy: d.trouble() == nil,
	}
	if s.Durable = s.Applied; t.log != nil {
		s.Durable = t.log.Durable()
	}
	for _, g := range t.state.Graphs() {
		nodes, edges, _ := g.Counts()
		s.Graphs = append(s.Graphs, metrics.GraphSize{Name: g.Name, Nodes: nodes, Edges: edges})
	}
	return s
}

// Stop starts a shutdown: long polls return, queries give up, and commit windows
// close. Requests are still answered, their writes applied inline.
func (d *Dispatcher) Stop() {
	d.stop()
	if t := d.term.Load(); t != nil {
		t.end()
	}
}
