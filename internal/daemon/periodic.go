package daemon

import (
	"context"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// every calls fn each period until ctx ends. With no period it does nothing.
func every(ctx context.Context, period time.Duration, fn func()) {
	for ticks := time.Tick(period); ; {
		select {
		case <-ticks:
			fn()
		case <-ctx.Done():
			return
		}
	}
}

func (d *daemon) stopWhenIdle(ctx context.Context, shutDown func()) {
	limit := seconds(d.IdleShutdownSecs)
	ready := time.Now()
	every(ctx, min(limit, 100*time.Millisecond), func() {
		if min(time.Since(ready), d.server.Idle(), d.boltIdle(), d.httpActivity.idle()) >= limit {
			d.logger.Info("no connection for --idle-shutdown-secs")
			shutDown()
		}
	})
}

func (d *daemon) sweepPeriodically(ctx context.Context) {
	every(ctx, seconds(d.DecayInterval), func() {
		if !d.dispatcher.Leading() {
			return
		}
		if err := d.sweep(ctx); err != nil && ctx.Err() == nil {
			d.logger.Warn("the periodic DecaySweep failed", "error", err)
		}
	})
}

func (d *daemon) sweep(ctx context.Context) error {
	params, err := msgpack.Marshal(map[string]any{"half_life_secs": float64(d.DecayHalfLife), "floor": d.DecayFloor, "prune": d.DecayFloor > 0})
	if err != nil {
		return err
	}
	graphs, err := d.dispatcher.Call(ctx, &wire.Request{Method: []byte("ListGraphs")})
	for _, g := range mp.Elements(graphs) {
		name, _ := mp.AsStr(mp.Field(g, "name"))
		_, failure := d.dispatcher.Call(ctx, &wire.Request{Graph: name, Method: []byte("DecaySweep"), Params: params})
		if failure != nil && wire.CodeOf(failure) != wire.NotFound {
			err = failure
		}
	}
	return err
}
