package raft

import (
	"context"
	"io"
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/forward"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/server"
)

// A stallingConn holds up the leader just after it has answered the handshake.
type stallingConn struct {
	Conn
	writes         int
	resume, closed chan struct{}
	closing        sync.Once
}

func (c *stallingConn) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	if c.writes++; c.writes == 2 {
		<-c.resume
	}
	return n, err
}

func (c *stallingConn) Close() error {
	defer c.closing.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

// A stallingListener stalls its first connection.
type stallingListener struct {
	net.Listener
	first *stallingConn
}

func (l stallingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil || l.first.Conn != nil {
		return conn, err
	}
	l.first.Conn = conn.(Conn)
	return l.first, nil
}

// A tellingSession passes on the method of each request, and answers none.
type tellingSession chan string

func (s tellingSession) Handle(r *wire.Request)      { s <- string(r.Method) }
func (s tellingSession) Refuse(_ uint64, err error)  { s <- err.Error() }
func (tellingSession) Flush()                        {}
func (tellingSession) Close()                        {}
func (tellingSession) Replies(func(wire.Reply)) bool { return false }

func TestAnAbandonedLinkCannotOvertakeTheNext(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	first, handled := &stallingConn{resume: make(chan struct{}), closed: make(chan struct{})}, make(tellingSession, 2)
	n := &Node{Options: Options{Listener: stallingListener{listener, first}, ElectionTimeout: time.Minute}}
	sessions := forward.NewSessions(server.Options{
		MaxFrame: 1 << 10, Patience: time.Minute, Metrics: metrics.New(), Logger: slog.New(slog.DiscardHandler),
		NewSession: func(context.Context) server.Session { return handled },
	})
	n.leading.Store(&leaderEpoch{forwarded: sessions})
	n.serving.Go(func() { n.listen(t.Context()) })

	send := func(method string) Conn {
		conn, _, err := n.call(t.Context(), listener.Addr().String(), hello{Purpose: forForwarding, Session: 7})
		check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = conn.Write((&wire.Request{ID: 1, Method: []byte(method)}).Append(nil))
		check(t, err)
		check(t, conn.CloseWrite())
		return conn
	}
	send("abandoned")
	next := send("next")
	last := ""
	select {
	case <-first.closed: // the next link waits for it
	case last = <-handled:
	}
	close(first.resume)
	_, _ = io.Copy(io.Discard, next) // a reset will do as well as an end
	check(t, listener.Close())
	n.serving.Wait()
	for len(handled) > 0 {
		last = <-handled
	}
	if last != "next" {
		t.Errorf("the request handled last is %q", last)
	}
}
