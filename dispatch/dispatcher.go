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
// A write passes these files in order:
//
//	session.go   one client's requests in, and its replies out
//	call.go      runs the method's handler; see methods.go and writes.go
//	batch.go     holds a slot for each request that one read brought
//	run.go       admits the batch's writes, and submits them by graph
//	shell.go     applies and journals each under the graph's lock
//	parcel.go    holds the answers until what they rest on (evidence.go) is durable
//
// Most other files are the handlers of one family of methods.
//
// The package serves the graphd binary. Programs use package client.
package dispatch

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/metrics"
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

// Stop starts a shutdown: long polls return, queries give up, and commit windows
// close. Requests are still answered, their writes applied inline.
func (d *Dispatcher) Stop() {
	d.stop()
	if t := d.term.Load(); t != nil {
		t.end()
	}
}
