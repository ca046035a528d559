package daemon

import (
	"context"
	"math"
	"time"

	"github.com/graphd/graphd/internal/frontend/bolt"
)

// startBolt serves --bolt-addr, if it was given.
func (d *daemon) startBolt() {
	if d.bolt == nil {
		return
	}
	d.boltServer = bolt.Serve(d.bolt, bolt.Options{
		NewSession: func(ctx context.Context) bolt.Session { return d.dispatcher.NewSession(ctx) },
		HasGraph:   d.dispatcher.HasGraph, DefaultGraph: d.DefaultGraph,
		Secret: d.secret, SecondSecret: d.secondSecret, TLS: d.tls,
		MaxMessage: int(d.MaxFrameBytes), MaxConnections: d.MaxConnections, StallTimeout: d.StallTimeout,
		Memory: d.limit, Metrics: d.metrics, Logger: d.logger,
	})
}

func (d *daemon) stopBolt() {
	if d.boltServer != nil {
		d.boltServer.Close()
	}
}

// boltIdle returns for how long there has been no Bolt connection.
func (d *daemon) boltIdle() time.Duration {
	if d.boltServer == nil {
		return math.MaxInt64
	}
	return d.boltServer.Idle()
}
