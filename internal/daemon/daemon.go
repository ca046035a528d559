// Package daemon puts a server together from its flags, and takes it apart in order.
package daemon

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/frontend/bolt"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/sys/buildinfo"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/server"
)

// A daemon is the parts of a running server.
type daemon struct {
	*Config
	logger       *slog.Logger
	dir          *local.Dir // nil without --persist-dir
	secret       string
	secondSecret string      // also accepted; "" if there is none
	tls          *tls.Config // nil without --tls-cert
	metrics      *metrics.Metrics
	registry     *prometheus.Registry
	limit        *memory.Limit
	dispatcher   *dispatch.Dispatcher
	server       *server.Server
	boltServer   *bolt.Server // nil without --bolt-addr

	tcp, http, bolt, scrape net.Listener // nil where not asked for
	httpActivity            activity
	certificate             atomic.Pointer[tls.Certificate] // what new TLS connections get
}

// Run serves until ctx ends or a client asks for a shutdown. config must pass Check.
// Each signal on reload makes it read its certificate again.
func Run(ctx context.Context, config *Config, logger *slog.Logger, reload <-chan os.Signal) error {
	ctx, shutDown := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer shutDown()

	d := &daemon{Config: config, logger: logger, metrics: metrics.New()}
	d.SocketPath = cmp.Or(d.SocketPath, wire.DefaultSocketPath())
	if d.PersistDir != "" {
		var err error
		d.dir, err = local.Open(d.PersistDir)
		if err != nil {
			return err
		}
		defer d.dir.Close()
	}
	// Ports are taken first, so that a mistake shows before a long recovery.
	defer d.closeListeners()
	if err := errors.Join(d.findSecret(), d.setUpTLS(), d.listen()); err != nil {
		return err
	}
	d.assemble(shutDown)
	background.Go(func() { d.dispatcher.GovernMemory(ctx) })
	background.Go(func() { memory.MergePages(ctx) })
	background.Go(func() { d.reloadOnSignal(ctx, reload) })

	recovered := make(chan struct{})
	stopHTTP := sync.OnceFunc(d.startHTTP(ctx, recovered))
	defer stopHTTP()
	defer shutDown() // first, to answer the calls that wait for a recovery that has failed
	started := time.Now()
	host, err := d.startHost(ctx)
	if err != nil {
		return err
	}
	close(recovered) // before the socket appears, which tells that the server is ready
	var periodic sync.WaitGroup
	err = d.serveProtocol()
	if err == nil {
		logger.Info("ready", append(d.addresses(), "version", buildinfo.Version, "recovery", time.Since(started).Round(time.Millisecond))...)
		periodic.Go(func() { d.sweepPeriodically(ctx) })
		periodic.Go(func() { d.stopWhenIdle(ctx, shutDown) })
		<-ctx.Done()
		logger.Info("shutting down")
	}
	// The stages drain in order: sequence and resolve, release, and at last the checkpoint.
	shutDown()
	d.dispatcher.Stop()
	runAll(d.server.Close, d.stopBolt, stopHTTP)
	periodic.Wait()
	return errors.Join(err, host.Close())
}

func (d *daemon) memoryLimit() uint64 {
	if d.MaxMemory != nil {
		return uint64(*d.MaxMemory)
	}
	return memory.Available() / 10 * 9
}

func (d *daemon) assemble(shutDown func()) {
	writers := coalescer.DefaultConfig()
	if writers.Disabled {
		d.logger.Info("write coalescing is off (EPISTEMIC_GRAPH_WRITE_COALESCE): writes are applied inline, and commit windows are ignored")
	}
	if _, set := os.LookupEnv("EPISTEMIC_GRAPH_WAL_FSYNC"); set {
		d.logger.Warn("EPISTEMIC_GRAPH_WAL_FSYNC is ignored: policies set durability (see 'graphd policy')")
	}
	d.registry = newRegistry(d.metrics)
	d.limit = memory.NewLimit(d.memoryLimit())
	d.dispatcher = dispatch.New(dispatch.Options{
		Metrics: d.metrics, Coalescer: writers, MaxFrame: int(d.MaxFrameBytes), QueryTimeout: d.QueryTimeout, Shutdown: shutDown,
		Memory: d.limit, Logger: d.logger,
		MemoryOnly:  d.dir == nil && !d.S3.enabled(),
		MaxInFlight: d.MaxInflight, MaxInFlightPerGraph: cmp.Or(d.MaxInflightPerGraph, max(d.MaxInflight/4, 1)),
	})
	d.server = server.New(server.Options{
		Secret: d.secret, SecondSecret: d.secondSecret, MaxFrame: int(d.MaxFrameBytes), MaxConnections: d.MaxConnections, Patience: d.StallTimeout,
		NewSession: func(ctx context.Context) server.Session { return d.dispatcher.NewSession(ctx) },
		Memory:     d.limit, Metrics: d.metrics, Logger: d.logger,
	})
}

// startHost recovers the data and gives it to the dispatcher.
func (d *daemon) startHost(ctx context.Context) (io.Closer, error) {
	var storage local.Storage
	var err error
	switch {
	case d.Cluster.enabled():
		return d.joinCluster(ctx)
	case d.S3.enabled():
		storage, err = d.recoverFromS3(ctx)
	case d.dir != nil:
		storage, err = d.dir.Recover(d.logger)
	default:
		d.logger.Warn("no --persist-dir: data is in memory only, and is lost when the server stops")
		storage = local.InMemory(int64(d.LogRetention))
	}
	if err != nil {
		return nil, err
	}
	engine := local.NewEngine(d.dispatcher, storage, d.engineOptions())
	d.dispatcher.Attach(engine)
	engine.Start()
	return engine, nil
}

func (d *daemon) engineOptions() local.Options {
	return local.Options{
		Schedule:  store.Schedule{Interval: seconds(d.CheckpointInterval), LogBytes: int64(d.CheckpointBytes), Retention: int64(d.LogRetention)},
		MaxMemory: d.memoryLimit(), Metrics: d.metrics, Logger: d.logger,
	}
}
