package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/graphd/graphd/server"
)

func (d *daemon) listen() error {
	if d.TLSCert != "" {
		certificate, err := tls.LoadX509KeyPair(d.TLSCert, d.TLSKey)
		if err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		d.tls = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	for _, port := range []struct {
		flag, addr string
		listener   *net.Listener
		private    bool
	}{
		{"--tcp-addr", d.TCPAddr, &d.tcp, true},
		{"--http-addr", d.HTTPAddr, &d.http, true},
		{"--metrics-addr", d.MetricsAddr, &d.scrape, false},
	} {
		if port.addr == "" {
			continue
		}
		listener, err := net.Listen("tcp", port.addr)
		if err != nil {
			return fmt.Errorf("%s: %w", port.flag, err)
		}
		*port.listener = listener
		if port.private && d.tls == nil && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
			d.logger.Warn("listening beyond loopback without TLS: anyone who can see the traffic can read it and forge requests; use --tls-cert and --tls-key", "flag", port.flag, "addr", port.addr)
		}
	}
	return server.CheckSocket(d.SocketPath)
}

func (d *daemon) closeListeners() {
	for _, listener := range []net.Listener{d.tcp, d.http, d.scrape} {
		if listener != nil {
			_ = listener.Close() // usually closed already
		}
	}
}

func (d *daemon) addresses() []any {
	list := []any{"socket", d.SocketPath}
	for i, listener := range []net.Listener{d.tcp, d.http, d.scrape} {
		if listener != nil {
			list = append(list, [...]string{"tcp", "http", "metrics"}[i], listener.Addr().String())
		}
	}
	return list
}

func (d *daemon) secure(listener net.Listener) net.Listener {
	if d.tls == nil {
		return listener
	}
	return tls.NewListener(listener, d.tls)
}

// serve starts answering on every listener. stop returns when all have been answered.
func (d *daemon) serve(ctx context.Context) (stop func(), err error) {
	socket, err := server.ListenSocket(d.SocketPath)
	if err != nil {
		return nil, err
	}
	d.server.Serve(socket)
	if d.tcp != nil {
		d.server.Serve(d.secure(d.tcp))
	}
	stops := []func(){d.server.Close}
	if d.http != nil {
		stops = append(stops, d.serveHTTP(d.secure(netutil.LimitListener(d.http, d.MaxConnections)), d.httpActivity.track(d.httpHandler(ctx))))
	}
	if d.scrape != nil {
		stops = append(stops, d.serveHTTP(netutil.LimitListener(d.scrape, d.MaxConnections), d.metricsHandler()))
	}
	return func() {
		var all sync.WaitGroup
		for _, stop := range stops {
			all.Go(stop)
		}
		all.Wait()
	}, nil
}

func (d *daemon) serveHTTP(listener net.Listener, handler http.Handler) (stop func()) {
	const drainTimeout = 5 * time.Second
	s := &http.Server{
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: d.StallTimeout, MaxHeaderBytes: 16 << 10,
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

func (d *daemon) metricsHandler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", promhttp.HandlerFor(d.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8}))
	if d.Pprof { // not its cmdline page, which could show the secret
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}
