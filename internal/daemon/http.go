package daemon

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"golang.org/x/net/netutil"

	"github.com/graphd/graphd/internal/frontend/console"
	"github.com/graphd/graphd/internal/frontend/httpapi"
	"github.com/graphd/graphd/metrics"
)

// startHTTP serves --http-addr and --metrics-addr. It runs before recovery, so
// that probes get an answer; calls wait until recovered is closed. ctx ends when
// a shutdown starts. stop returns when the requests under way have been answered.
func (d *daemon) startHTTP(ctx context.Context, recovered <-chan struct{}) (stop func()) {
	api := httpapi.New(ctx, httpapi.Options{
		Dispatcher: d.dispatcher, Recovered: recovered, Secret: d.secret, SecondSecret: d.secondSecret,
		MaxBody: int(d.MaxFrameBytes), StallTimeout: d.StallTimeout, Memory: d.limit,
		Console: console.Files(), Metrics: d.metrics, Logger: d.logger,
	})
	const connectionBytes, fewest = 64 << 10, 128 // two stacks, buffers and a small request
	connections := min(d.MaxConnections, max(d.limit.Share(4*connectionBytes, math.MaxInt), fewest))
	var stops []func()
	if d.http != nil {
		listener := d.secure(netutil.LimitListener(d.http, connections))
		stops = append(stops, d.serveHTTP(listener, d.httpActivity.track(api)))
	}
	if d.scrape != nil {
		listener := netutil.LimitListener(d.scrape, connections)
		stops = append(stops, d.serveHTTP(listener, d.metricsHandler(api, recovered)))
	}
	return func() { runAll(stops...) }
}

func (d *daemon) serveHTTP(listener net.Listener, handler http.Handler) (stop func()) {
	const drainTimeout = 5 * time.Second
	s := &http.Server{
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: d.HTTPIdleTimeout, MaxHeaderBytes: 16 << 10,
		Handler: handler, ErrorLog: slog.NewLogLogger(d.logger.Handler(), slog.LevelDebug),
	}
	go func() {
		if err := s.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.logger.Error("the HTTP listener has stopped", "addr", listener.Addr(), "error", err)
		}
	}()
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		if s.Shutdown(ctx) != nil {
			_ = s.Close() // cuts off those who are not reading
		}
	}
}

func newRegistry(own prometheus.Collector) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(own, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// metricsHandler also answers the API's probes, for a server without --http-addr.
func (d *daemon) metricsHandler(api http.Handler, recovered <-chan struct{}) http.Handler {
	// The server's own collectors read a store, which is half built during recovery.
	recovering := newRegistry(prometheus.NewGauge(prometheus.GaugeOpts{Name: metrics.Prefix + "healthy", Help: "0 while the server recovers its data."}))
	gather := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		select {
		case <-recovered:
			return d.registry.Gather()
		default:
			return recovering.Gather()
		}
	})
	mux := http.NewServeMux()
	mux.Handle("GET /", promhttp.HandlerFor(gather, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	mux.Handle("GET /healthz", api)
	mux.Handle("GET /readyz", api)
	if d.Pprof { // not its cmdline page, which could show the secret
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}
