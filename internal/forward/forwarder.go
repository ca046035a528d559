// Package forward carries a client's requests from a follower to the leader.
//
// A Forwarder is the follower's end, and Sessions the leader's. The package
// neither finds the leader nor authenticates it: it is handed connections.
package forward

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// A Conn is a TCP or TLS connection between two nodes.
type Conn = interface {
	net.Conn
	CloseWrite() error
}

// Options configures a Client.
type Options struct {
	// Dial connects a session to the node that is believed to lead. Even with an
	// error it returns leadership, which ends when that belief changes.
	Dial            func(ctx context.Context, session uint64) (conn Conn, leadership context.Context, err error)
	Stopping        context.Context // ends when the server starts to stop
	Timeout         time.Duration   // for finding a leader
	ElectionTimeout time.Duration
	MaxMemory       uint64 // the server's limit, or 0
}

// A Client makes the Forwarders of one server.
type Client struct {
	Options
	largeReplies *replyBudget
}

// NewClient returns a Client that has not connected yet.
func NewClient(options Options) *Client {
	return &Client{Options: options, largeReplies: newReplyBudget(options.MaxMemory)}
}

// A Forwarder passes one session's requests to the leader over one link at a time.
//
// Order holds across links. A new one opens only when every request on the last
// has its answer, and what was answered "outcome unknown" cannot be applied
// later: a new epoch fences it, and so does the same leader (see Sessions.Admit).
type Forwarder struct {
	client  *Client
	ctx     context.Context
	session uint64
	link    *link
	// After a wait for a leader has failed, the requests that queued up behind it
	// fail at once until this time.
	failUntil time.Time
	failure   error
}

// NewForwarder serves one session; ctx ends when its client leaves.
func (c *Client) NewForwarder(ctx context.Context) *Forwarder {
	return &Forwarder{client: c, ctx: ctx, session: rand.Uint64()}
}

// Forward may hold the request back until Flush. It calls done exactly once.
func (f *Forwarder) Forward(request *wire.Request, mutates bool, done func([]byte, error)) {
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

// Flush sends the requests that were held back.
func (f *Forwarder) Flush() {
	if f.link != nil {
		f.link.flush()
	}
}

// Close follows the last answer.
func (f *Forwarder) Close() {
	if f.link != nil {
		_ = f.link.conn.Close() // all is answered
	}
}

// connect waits a bounded time for a leader that will take the session.
func (f *Forwarder) connect() error {
	c := f.client
	if time.Now().Before(f.failUntil) {
		return f.failure
	}
	ctx, cancel := context.WithTimeout(f.ctx, c.Timeout)
	defer cancel()
	defer context.AfterFunc(c.Stopping, cancel)()
	var err error
	for pause := 5 * time.Millisecond; ctx.Err() == nil; pause = min(2*pause, c.ElectionTimeout/4) {
		conn, leadership, failure := c.Dial(ctx, f.session)
		if failure == nil {
			f.link = f.openLink(leadership, conn)
			return nil
		} else if err == nil || ctx.Err() == nil { // or else it only says that the time is up
			err = failure
		}
		select {
		case <-leadership.Done():
			pause = 2 * time.Millisecond
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
	switch {
	case c.Stopping.Err() != nil:
		return errors.New("the server is shutting down")
	case f.ctx.Err() != nil:
		return errors.New("the client has left")
	}
	f.failUntil = time.Now().Add(c.ElectionTimeout / 5)
	f.failure = fmt.Errorf("no leader was found within %v: %w", c.Timeout, err)
	return f.failure
}

// openLink starts to read the leader's replies.
func (f *Forwarder) openLink(leadership context.Context, conn Conn) *link {
	l := &link{conn: conn, largeReplies: f.client.largeReplies, ended: make(chan struct{})}
	// A leader that is merely deposed gets a moment to say what became of each request.
	unwatchLeader := context.AfterFunc(leadership, func() {
		_ = conn.SetDeadline(time.Now().Add(f.client.ElectionTimeout)) // fails only once closed
		l.closeWrite()
	})
	unwatchClient := context.AfterFunc(f.ctx, l.closeWrite) // which ends its long polls
	go func() {
		l.abandon(l.readReplies())
		unwatchLeader()
		unwatchClient()
	}()
	return l
}
