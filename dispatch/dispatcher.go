// Package dispatch is the request pipeline: it keeps each client's requests in
// order, admits and batches their writes, and holds each reply until all that it
// reveals is durable. What a method does is in internal/methods.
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
//	session.go      one client's requests in, and its replies out
//	serve.go        runs the method's handler, which pipeline.go serves
//	batch.go        holds a pending reply for each request that one read brought
//	submission.go   admits the batch's writes, and submits them by graph
//	graphhandle.go  applies each under the graph's lock
//	replybatch.go   holds the answers until what they depend on (dependency.go) is durable
//
// The package serves the graphd binary. Programs use package client.
package dispatch

import (
	"cmp"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/sys/memory"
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
	Shutdown            func()        // starts the server's stop; must not wait for it
	Memory              *memory.Limit // nil for none
	Logger              *slog.Logger  // nil for the default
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
	limit   *memory.Limit
	server  *methods.Server
	methods map[string]*method
	host    Host
	role    atomic.Pointer[role]

	permits    *semaphore.Weighted // one for each submission in flight
	memoryFull atomic.Pointer[error]
	unpinned   atomic.Int64 // the live heap when clients last held no view

	// stopping ends when long requests should give up.
	stopping context.Context
	stop     context.CancelFunc

	_          cpu.CacheLinePad // the fields above are read by every request
	inFlight   atomic.Int64     // permits taken
	unreleased atomic.Int64
	jobs       atomic.Int64 // background jobs whose replies are not sent
}

type method struct {
	methods.Method
	latency *metrics.Histogram
}

func (m *method) is(traits methods.Traits) bool { return m.Traits&traits != 0 }

// New returns a Dispatcher that is not yet serving.
func New(options Options) *Dispatcher {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	d := &Dispatcher{
		options: options, metrics: options.Metrics, limit: cmp.Or(options.Memory, memory.NewLimit(0)),
		methods: map[string]*method{}, permits: semaphore.NewWeighted(int64(options.MaxInFlight)),
	}
	d.stopping, d.stop = context.WithCancel(context.Background())
	d.server = methods.NewServer(methods.Options{
		Host: handlerHost{d}, Limit: d.limit, Metrics: d.metrics, Logger: options.Logger,
		MemoryOnly: options.MemoryOnly, QueryTimeout: options.QueryTimeout, Stopping: d.stopping,
	})
	for _, m := range methods.All() {
		d.methods[m.Name] = &method{m, d.metrics.Method(m.Name)}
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
	if r := d.role.Load(); r != nil {
		r.end()
	}
}

// Shutdown starts the server's stop, for a host that cannot go on.
func (d *Dispatcher) Shutdown() { d.options.Shutdown() }

// handlerHost is the dispatcher as a methods.Host.
type handlerHost struct{ *Dispatcher }

func (h handlerHost) StoreID() disk.StoreID    { return h.host.StoreID() }
func (h handlerHost) Checkpoint() (int, error) { return h.host.Checkpoint() }
func (h handlerHost) HealthError() error       { return h.healthError() }
func (h handlerHost) MayGrow() error           { return h.mayGrow() }
func (h handlerHost) Version() uint64          { return h.role.Load().State.Version() }

func (h handlerHost) Cluster() methods.Cluster {
	cluster, _ := h.host.(methods.Cluster)
	return cluster
}
