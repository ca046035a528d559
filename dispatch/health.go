package dispatch

import (
	"cmp"
	"errors"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

var errStopping = wire.Errorf(wire.Unavailable, "the server is shutting down")

// Ready returns why the server cannot take writes now, or nil.
func (d *Dispatcher) Ready() error { return cmp.Or(d.serving(), d.mayGrow()) }

func (d *Dispatcher) serving() error {
	r := d.role.Load()
	switch {
	case d.stopping.Err() != nil:
		return errStopping
	case r.Log == nil:
		return d.host.(Cluster).Ready()
	case r.Log.Err() != nil:
		return wire.Errorf(wire.Unavailable, "writes have stopped: %v", r.Log.Err())
	}
	return nil
}

func (d *Dispatcher) healthError() error {
	return errors.Join(d.serving(), d.mayGrow(), d.host.Trouble())
}

func (d *Dispatcher) sample() metrics.Sample {
	s := metrics.Sample{MemoryLimit: d.limit.Bytes(), MemoryUsed: d.limit.Live(), MemoryFull: d.mayGrow() != nil}
	r := d.role.Load()
	if r == nil {
		return s
	}
	s.InFlight = int(d.inFlight.Load())
	s.FreePermits = d.options.MaxInFlight - s.InFlight
	s.Queued = r.writers.Stats().Queued
	s.Unreleased = int(d.unreleased.Load())
	s.Healthy = d.healthError() == nil
	s.Applied = r.State.Version()
	s.Durable = s.Applied
	if r.Log != nil {
		s.Durable = r.Log.Durable()
	}
	for _, g := range r.State.Graphs() {
		nodes, edges, _ := g.Counts()
		s.Graphs = append(s.Graphs, metrics.GraphSize{Name: g.Name, Nodes: nodes, Edges: edges})
	}
	return s
}
