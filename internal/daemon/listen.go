package daemon

import (
	"crypto/tls"
	"fmt"
	"net"
	"sync"

	"github.com/graphd/graphd/server"
)

func (d *daemon) listen() error {
	for _, port := range []struct {
		flag, addr string
		listener   *net.Listener
		private    bool
	}{
		{"--tcp-addr", d.TCPAddr, &d.tcp, true},
		{"--http-addr", d.HTTPAddr, &d.http, true},
		{"--bolt-addr", d.BoltAddr, &d.bolt, true},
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
	for _, listener := range []net.Listener{d.tcp, d.http, d.bolt, d.scrape} {
		if listener != nil {
			_ = listener.Close() // usually closed already
		}
	}
}

func (d *daemon) addresses() []any {
	list := []any{"socket", d.SocketPath}
	for i, listener := range []net.Listener{d.tcp, d.http, d.bolt, d.scrape} {
		if listener != nil {
			list = append(list, [...]string{"tcp", "http", "bolt", "metrics"}[i], listener.Addr().String())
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

// serveProtocol starts answering on the socket, --tcp-addr and --bolt-addr.
func (d *daemon) serveProtocol() error {
	socket, err := server.ListenSocket(d.SocketPath)
	if err != nil {
		return err
	}
	d.server.Serve(socket)
	if d.tcp != nil {
		d.server.Serve(d.secure(d.tcp))
	}
	d.startBolt()
	return nil
}

// runAll runs functions side by side, and waits for them.
func runAll(functions ...func()) {
	var running sync.WaitGroup
	for _, f := range functions {
		running.Go(f)
	}
	running.Wait()
}
