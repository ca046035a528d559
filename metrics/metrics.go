// Package metrics holds graphd's counters and gauges, and exports them to
// Prometheus. There are no globals: each part is handed what it records into.
//
// Hot paths resolve their handles once and record per batch. Anything that can
// be read from the live system is, at scrape time.
//
// The package serves the graphd binary. Programs use package client.
package metrics

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// Prefix starts every metric's name, so that epistemic-graph dashboards keep working.
const Prefix = "epistemic_graph_"

const (
	maxGraphLabels = 128
	overflowLabel  = "__other__"
)

// Metrics is all that one server records. It is a prometheus.Collector.
type Metrics struct {
	Log Log

	// The latency of a batch's stages. Persisting is in Log.
	Sequence, Resolve, Release Histogram

	AuthFailures, Conflicts, Fallbacks atomic.Uint64
	Checkpoints, CheckpointFailures    atomic.Uint64
	Connections, Subscribers           atomic.Int64
	SubscriberLag                      Histogram
	CheckpointTime                     Histogram

	mu      sync.Mutex
	graphs  map[string]*Graph
	methods map[string]*Histogram
	errors  map[string]*atomic.Uint64 // by code; never changed after New
	sample  func() Sample
}

// Log records the groups that a log commits.
type Log struct {
	GroupOps, Persist, Sync Histogram
	Bytes                   atomic.Uint64
}

// Committed records one group, how long it collected, and how long its sync took.
func (l *Log) Committed(ops, bytes int, waited, synced time.Duration) {
	l.GroupOps.add(int64(ops), 1)
	l.Persist.Observe(waited+synced, ops)
	l.Sync.Observe(synced, 1)
	l.Bytes.Add(uint64(bytes))
}

// Graph counts the work under one graph label.
type Graph struct {
	Batches, BatchedOps atomic.Uint64 // lock holds by the graph's writer, and the ops in them
	Writes, Reads       atomic.Uint64
}

// A Sample is the live system at one moment.
type Sample struct {
	Graphs                []GraphSize
	InFlight, FreePermits int // submissions admitted, and room for more
	Queued                int // submissions in writers' queues
	Unreleased            int // requests handled but not yet answered
	Applied, Durable      uint64
	Healthy               bool

	MemoryLimit, MemoryUsed int64 // bytes
	MemoryFull              bool
}

// GraphSize is one graph's gauges.
type GraphSize struct {
	Name         string
	Nodes, Edges int
}

// New returns zeroed metrics.
func New() *Metrics {
	m := &Metrics{graphs: map[string]*Graph{}, methods: map[string]*Histogram{}, sample: func() Sample { return Sample{} }}
	for _, h := range []*Histogram{&m.Sequence, &m.Resolve, &m.Release, &m.Log.Persist, &m.Log.Sync, &m.CheckpointTime} {
		h.scale = durations
	}
	m.errors = map[string]*atomic.Uint64{}
	for _, code := range wire.Codes {
		m.errors[string(code)] = new(atomic.Uint64)
	}
	m.Log.GroupOps.scale, m.SubscriberLag.scale = counts, counts
	return m
}

// SampleWith sets the function that each scrape calls.
func (m *Metrics) SampleWith(sample func() Sample) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sample = sample
}

// Failed counts a request that was answered with an error code.
func (m *Metrics) Failed(code string) {
	cmp.Or(m.errors[code], m.errors[string(wire.Internal)]).Add(1)
}

// Lagging records how many versions a subscriber was behind after a read.
func (m *Metrics) Lagging(versions uint64) { m.SubscriberLag.add(int64(versions), 1) }

// Graph returns the counters of a graph. Past 128 names, the rest share one.
func (m *Metrics) Graph(name string) *Graph {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.graphs[m.label(name)]
}

func (m *Metrics) label(name string) string {
	if m.graphs[name] == nil && len(m.graphs) >= maxGraphLabels {
		name = overflowLabel
	}
	if m.graphs[name] == nil {
		m.graphs[name] = &Graph{}
	}
	return name
}

// Totals sums the counters of all graphs.
func (m *Metrics) Totals() (writes, batches, batchedOps uint64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, g := range m.graphs {
		writes = writes + g.Writes.Load()
		batches = batches + g.Batches.Load()
		batchedOps = batchedOps + g.BatchedOps.Load()
	}
	return writes, batches, batchedOps
}

// Method returns the latencies of a method. The name must be ours, never a client's.
func (m *Metrics) Method(name string) *Histogram {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.methods[name] == nil {
		m.methods[name] = &Histogram{scale: durations}
	}
	return m.methods[name]
}
