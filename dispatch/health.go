package dispatch

import (
	"errors"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
)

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
	s.Durable = s.Applied
	if t.log != nil {
		s.Durable = t.log.Durable()
	}
	for _, g := range t.state.Graphs() {
		nodes, edges, _ := g.Counts()
		s.Graphs = append(s.Graphs, metrics.GraphSize{Name: g.Name, Nodes: nodes, Edges: edges})
	}
	return s
}
