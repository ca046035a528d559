package forward

import (
	"context"
	"net"
	"sync"

	"github.com/graphd/graphd/server"
)

// Sessions serves the sessions that followers forward during one epoch. They end
// with it, so a request is never forwarded twice, nor applied under a later epoch.
type Sessions struct {
	options server.Options
	closed  chan struct{}

	mu     sync.Mutex
	latest map[uint64]*sessionConn // by session
}

// NewSessions serves each connection as a server with these options would, but
// checks no tokens: the follower has, and the connection is authenticated.
func NewSessions(options server.Options) *Sessions {
	const envelope = 64 // keys that the client could leave out
	options.Secret = ""
	options.SecondSecret = ""
	options.MaxConnections = 1
	options.MaxFrame += envelope
	return &Sessions{options: options, closed: make(chan struct{}), latest: map[uint64]*sessionConn{}}
}

// Admit queues conn behind the session's earlier connection, so it must be called
// before the follower may use conn. serve must then be called too, and returns
// when all that arrived is answered.
func (s *Sessions) Admit(session uint64, conn Conn) (serve func()) {
	c := &sessionConn{Conn: conn, drained: make(chan struct{})}
	c.open, c.markClosed = context.WithCancel(context.Background())
	s.mu.Lock()
	earlier := s.latest[session]
	s.latest[session] = c
	s.mu.Unlock()
	return func() { s.serve(session, c, earlier) }
}

func (s *Sessions) serve(session uint64, c, earlier *sessionConn) {
	if earlier != nil { // its requests must not come after those that follow
		_ = earlier.Close() // the follower has given it up
		<-earlier.drained
	}

	own := server.New(s.options) // one each, because closing one waits for its sessions
	own.Serve(&soleListener{conn: c})
	select {
	case <-c.open.Done():
	case <-s.closed:
	}
	own.Close()

	close(c.drained)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latest[session] == c {
		delete(s.latest, session)
	}
}

// Close ends every session, and does not wait for them.
func (s *Sessions) Close() { close(s.closed) }

// A sessionConn is one of a session's successive connections.
type sessionConn struct {
	Conn
	open       context.Context // ends at Close
	markClosed func()
	drained    chan struct{} // closed once none of its requests can be applied any more
}

// NetConn lets the server see when the peer hangs up.
func (c *sessionConn) NetConn() net.Conn { return c.Conn }

func (c *sessionConn) Close() error {
	c.markClosed()
	return c.Conn.Close()
}

// A soleListener yields one connection.
type soleListener struct {
	conn  net.Conn
	taken bool
}

func (l *soleListener) Accept() (net.Conn, error) {
	if l.taken {
		return nil, net.ErrClosed
	}
	l.taken = true
	return l.conn, nil
}

func (l *soleListener) Close() error   { return nil }
func (l *soleListener) Addr() net.Addr { return l.conn.LocalAddr() }
