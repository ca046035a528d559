package metrics

import "github.com/prometheus/client_golang/prometheus"

// Describe implements prometheus.Collector. Describing nothing leaves it unchecked.
func (m *Metrics) Describe(chan<- *prometheus.Desc) {}

// An exporter takes labels as name, value.
type exporter chan<- prometheus.Metric

func describe(name, help string, label []string) (*prometheus.Desc, []string) {
	half := len(label) / 2
	return prometheus.NewDesc(Prefix+name, help, label[:half], nil), label[half:]
}

func (e exporter) counter(name, help string, value uint64, label ...string) {
	desc, values := describe(name, help, label)
	e <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), values...)
}

func (e exporter) gauge(name, help string, value int, label ...string) {
	desc, values := describe(name, help, label)
	e <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), values...)
}

func (e exporter) flag(name, help string, set bool) {
	value := 0
	if set {
		value = 1
	}
	e.gauge(name, help, value)
}

func (e exporter) histogram(name, help string, h *Histogram, label ...string) {
	desc, values := describe(name, help, label)
	e <- h.metric(desc, values...)
}

// Collect implements prometheus.Collector.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	m.mu.Lock()
	take := m.sample
	m.mu.Unlock()
	e, sample := exporter(out), take()
	m.collectLabelled(e, sample)
	m.collectStages(e, sample)

	e.flag("healthy", "1 while the server has nothing to report in Health.", sample.Healthy)
	e.flag("memory_full", "1 while writes that grow the data are refused for want of memory.", sample.MemoryFull)
	e.gauge("memory_limit_bytes", "The memory limit, or 0 if there is none.", int(sample.MemoryLimit))
	e.gauge("memory_used_bytes", "Memory in use at the last collection.", int(sample.MemoryUsed))
	for code, count := range m.errors {
		e.counter("errors_total", "Requests answered with an error.", count.Load(), "code", code)
	}
	e.gauge("in_flight_requests", "Submissions admitted and not yet applied.", sample.InFlight)
	e.gauge("inflight_permits_available", "Submissions that could still be admitted.", sample.FreePermits)
	e.gauge("applied_version", "Highest version applied.", int(sample.Applied))
	e.gauge("durable_version", "Highest durable version.", int(sample.Durable))
	e.gauge("connections", "Open TCP, Unix socket and Bolt connections.", int(m.Connections.Load()))
	e.gauge("subscribers", "Change-stream reads in progress or waiting.", int(m.Subscribers.Load()))
	e.counter("auth_failures_total", "Requests with a wrong token or secret.", m.AuthFailures.Load())
	e.counter("conflicts_total", "Transactions that did not commit.", m.Conflicts.Load())
	e.counter("write_fallbacks_total", "Submissions applied inline because no writer took them.", m.Fallbacks.Load())
	e.counter("log_bytes_total", "Bytes of records made durable.", m.Log.Bytes.Load())
	e.counter("checkpoints_total", "Checkpoints written.", m.Checkpoints.Load())
	e.counter("checkpoint_failures_total", "Checkpoints that failed.", m.CheckpointFailures.Load())
	e.histogram("checkpoint_duration_seconds", "Time to write a checkpoint.", &m.CheckpointTime)
	e.histogram("log_group_ops", "Versions in each committed group.", &m.Log.GroupOps)
	e.histogram("log_sync_seconds", "Time to make a group durable.", &m.Log.Sync)
	e.histogram("subscriber_lag_versions", "How far behind the durable version a change-stream read ended.", &m.SubscriberLag)
}

func (m *Metrics) collectLabelled(e exporter, sample Sample) {
	m.mu.Lock()
	defer m.mu.Unlock()
	sizes := map[string]GraphSize{}
	for _, g := range sample.Graphs {
		label := m.label(g.Name)
		sizes[label] = GraphSize{Nodes: sizes[label].Nodes + g.Nodes, Edges: sizes[label].Edges + g.Edges}
	}
	for label, size := range sizes {
		e.gauge("graph_nodes", "Nodes in a graph.", size.Nodes, "graph", label)
		e.gauge("graph_edges", "Edges in a graph.", size.Edges, "graph", label)
	}
	for label, g := range m.graphs {
		e.counter("write_batches_total", "Lock acquisitions by a graph's writer.", g.Batches.Load(), "graph", label)
		e.counter("write_batched_ops_total", "Operations applied by a graph's writer.", g.BatchedOps.Load(), "graph", label)
		e.counter("graph_ops_total", "Reads and writes of a graph.", g.Writes.Load()+g.Reads.Load(), "graph", label)
	}
	for name, h := range m.methods {
		if count := h.Count(); count > 0 {
			e.counter("requests_total", "Requests answered.", count, "op", name)
			e.histogram("request_duration_seconds", "Time from reading a request to releasing its reply.", h, "op", name)
		}
	}
}

func (m *Metrics) collectStages(e exporter, sample Sample) {
	writes, _, _ := m.Totals()
	for _, s := range []struct {
		name    string
		done    uint64
		latency *Histogram
		depth   int
	}{
		{"sequence", m.Sequence.Count(), &m.Sequence, sample.InFlight},
		{"resolve", writes, &m.Resolve, sample.Queued},
		{"persist", uint64(m.Log.GroupOps.Sum()), &m.Log.Persist, int(sample.Applied - min(sample.Durable, sample.Applied))},
		{"release", m.Release.Count(), &m.Release, sample.Unreleased},
	} {
		e.counter("stage_ops_total", "Operations through a stage of the write path.", s.done, "stage", s.name)
		e.histogram("stage_duration_seconds", "Time spent in a stage of the write path.", s.latency, "stage", s.name)
		e.gauge("stage_queue_depth", "Work waiting in a stage of the write path.", s.depth, "stage", s.name)
	}
}
