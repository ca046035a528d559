package raft

import (
	"context"
	"net"
	"sync"

	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/server"
)

// guests serves the sessions that followers forward to one reign. They end with
// it, so a request is never forwarded twice, nor applied under a later epoch.
type guests struct {
	serving   server.Options
	dismissed chan struct{}

	mu        sync.Mutex
	bySession map[uint64]*guest
}

func newGuests(serving server.Options, open func(context.Context) *dispatch.PinnedSession) *guests {
	const envelope = 64 // keys that the client could leave out
	serving.Secret, serving.MaxConnections = "", 1
	serving.MaxFrame += envelope
	serving.NewSession = func(ctx context.Context) server.Session { return open(ctx) }
	return &guests{serving: serving, dismissed: make(chan struct{}), bySession: map[uint64]*guest{}}
}

// admit gives an authenticated connection its turn, before the follower may use
// it. serve must be called, and returns when all that arrived is answered.
func (gs *guests) admit(session uint64, conn stream) (serve func()) {
	g := &guest{stream: conn, done: make(chan struct{})}
	var closed context.Context
	closed, g.noteClosed = context.WithCancel(context.Background())
	gs.mu.Lock()
	earlier := gs.bySession[session]
	gs.bySession[session] = g
	gs.mu.Unlock()
	return func() { gs.host(closed, session, g, earlier) }
}

func (gs *guests) host(closed context.Context, session uint64, g, earlier *guest) {
	if earlier != nil { // its requests must not come after those that follow
		_ = earlier.Close() // the follower has given it up
		<-earlier.done
	}

	s := server.New(gs.serving) // one each, because closing one waits for its sessions
	s.Serve(&soleListener{conn: g})
	select {
	case <-closed.Done():
	case <-gs.dismissed:
	}
	s.Close()

	close(g.done)
	gs.mu.Lock()
	defer gs.mu.Unlock()
	if gs.bySession[session] == g {
		delete(gs.bySession, session)
	}
}

func (gs *guests) dismiss() { close(gs.dismissed) }

type guest struct {
	stream
	noteClosed func()
	done       chan struct{}
}

func (g *guest) Close() error {
	g.noteClosed()
	return g.stream.Close()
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
