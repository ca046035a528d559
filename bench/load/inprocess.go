package main

import (
	"context"
	"sync"
	"time"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/loadgen"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// runInProcess has c.Conns pipelined producers add c.N nodes to one graph
// through dispatch, journaled to memory. Each submits c.Window writes at a time.
func runInProcess(c loadgen.Config) map[string]float64 {
	m := metrics.New()
	writers := coalescer.DefaultConfig()
	d := dispatch.New(dispatch.Options{Metrics: m, Coalescer: writers, MaxInFlight: 1024, MaxInFlightPerGraph: 256, MaxFrame: wire.DefaultMaxFrame})
	d.Lead(state.New(), wal.New(wal.NewMemory(0), 0, wal.Pacing{}, &m.Log))
	defer d.Stop()
	shares := make([][]wire.Request, c.Conns)
	for i := range c.N {
		shares[i%c.Conns] = append(shares[i%c.Conns], loadgen.Request{Op: "node", Graph: wire.DefaultGraph, From: i}.Wire())
	}

	var all sync.WaitGroup
	start := time.Now()
	for _, share := range shares {
		session := d.NewSession(context.Background())
		all.Go(func() {
			defer session.Close()
			for i := range share {
				session.Handle(&share[i])
				if (i+1)%c.Window == 0 {
					session.Flush()
				}
			}
		})
		all.Go(func() {
			for session.Replies(func(reply wire.Reply) { check(reply.Err) }) {
			}
		})
	}
	all.Wait()
	elapsed := time.Since(start)

	writes, locks, _ := m.Totals()
	if writers.Disabled {
		for _, share := range shares {
			locks += uint64((len(share) + c.Window - 1) / c.Window)
		}
	}
	return map[string]float64{"per_s": float64(writes) / elapsed.Seconds(), "ops_per_lock": float64(writes) / float64(locks+m.Fallbacks.Load())}
}
