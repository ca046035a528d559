package raft

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/wire"
)

// A forwarder passes one session's requests to the leader over one link at a time.
//
// Order holds across links. A new one opens only when every request on the last
// has its answer, and what was answered "outcome unknown" cannot be applied
// later: a new epoch fences it, and so does the same leader (see guests.host).
type forwarder struct {
	node    *Node
	ctx     context.Context
	session uint64
	link    *link
	// After a wait for a leader has failed, the requests that queued up behind it
	// fail at once until this time.
	failUntil time.Time
	failure   error
}

// NewForwarder implements dispatch.Cluster.
func (n *Node) NewForwarder(ctx context.Context) dispatch.Forwarder {
	return &forwarder{node: n, ctx: ctx, session: rand.Uint64()}
}

func (f *forwarder) Forward(request *wire.Request, mutates bool, done func([]byte, error)) {
	for f.link == nil || !f.link.add(request, mutates, done) {
		if f.link != nil {
			f.link.finish()
			f.link = nil
		}
		if err := f.connect(); err != nil {
			done(nil, wire.Errorf(wire.Unavailable, "the request was not applied: %v", err))
			return
		}
	}
}

func (f *forwarder) Flush() {
	if f.link != nil {
		f.link.flush()
	}
}

func (f *forwarder) Close() {
	if f.link != nil {
		_ = f.link.conn.Close() // all is answered
	}
}

// connect waits a bounded time for a leader that will take the session.
func (f *forwarder) connect() error {
	n := f.node
	if time.Now().Before(f.failUntil) {
		return f.failure
	}
	ctx, cancel := context.WithTimeout(f.ctx, n.timeout())
	defer cancel()
	defer context.AfterFunc(n.stopping, cancel)()
	var err error
	for pause := 5 * time.Millisecond; ctx.Err() == nil; pause = min(2*pause, n.ElectionTimeout/4) {
		leader := n.leader.Load()
		link, failure := f.dial(ctx, leader)
		if failure == nil {
			f.link = link
			return nil
		} else if err == nil || ctx.Err() == nil { // or else it only says that the time is up
			err = failure
		}
		select {
		case <-leader.ctx.Done():
			pause = 2 * time.Millisecond
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	switch {
	case n.stopping.Err() != nil:
		return errors.New("the server is shutting down")
	case f.ctx.Err() != nil:
		return errors.New("the client has left")
	}
	f.failUntil = time.Now().Add(n.ElectionTimeout / 5)
	f.failure = fmt.Errorf("no leader was found within %v: %w", n.timeout(), err)
	return f.failure
}

func (f *forwarder) dial(ctx context.Context, leader *leadership) (*link, error) {
	if leader.id == "" {
		return nil, f.node.whyNoLeader()
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(leader.ctx, cancel)()
	conn, _, err := f.node.call(ctx, leader.addr, hello{Purpose: forForwarding, Callee: leader.id, Session: f.session})
	if err != nil {
		return nil, err
	}
	l := &link{conn: conn, ended: make(chan struct{})}
	// A leader that is merely deposed gets a moment to say what became of each request.
	unwatchLeader := context.AfterFunc(leader.ctx, func() {
		_ = conn.SetDeadline(time.Now().Add(f.node.ElectionTimeout)) // fails only once closed
		l.closeWrite()
	})
	unwatchClient := context.AfterFunc(f.ctx, l.closeWrite) // which ends its long polls
	go func() {
		l.abandon(l.readReplies())
		unwatchLeader()
		unwatchClient()
	}()
	return l, nil
}
