package client

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

const (
	firstPause   = 10 * time.Millisecond
	longestPause = 250 * time.Millisecond
)

var errOvertaken = errorf(wire.Unavailable, "not applied, and not sent again because a later write to its graph may have been")

// A backlog is what a connection left unanswered, in order.
type backlog struct {
	requests []*request
	cause    error
	// lastApplied has, for each graph, the id of the last write that was or may
	// have been applied. Sending an earlier one again would swap the two.
	lastApplied map[string]uint64
}

func newBacklog() *backlog { return &backlog{lastApplied: map[string]uint64{}} }

func (b *backlog) noteApplied(r *request) {
	if !r.repeatable {
		b.lastApplied[r.graph] = max(b.lastApplied[r.graph], r.id)
	}
}

// drop answers the requests for which errorFor gives an error.
func (b *backlog) drop(errorFor func(*request) error) {
	b.requests = slices.DeleteFunc(b.requests, func(r *request) bool {
		err := errorFor(r)
		if err != nil {
			if r.inDoubt() {
				b.noteApplied(r)
			}
			r.fail(err)
		}
		return err != nil
	})
}

// run owns the connection, and replaces it for as long as the Client is open.
func (c *Client) run(cn *conn) {
	defer close(c.stopped)
	pending := newBacklog()
	for c.ctx.Err() == nil {
		if cn != nil {
			pending = c.serve(cn, pending.requests)
		}
		cn = c.reconnect(pending)
	}
	if cn != nil {
		cn.close()
	}
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	pending.requests = append(pending.requests, c.take(nil)...)
	pending.drop(func(*request) error { return ErrClosed })
}

// reconnect returns a connection once there is something to send, and leaves in b what
// to send first. It returns nil only when the Client is closed.
func (c *Client) reconnect(b *backlog) *conn {
	if c.ctx.Err() != nil {
		return nil
	}
	b.drop(func(r *request) error {
		switch {
		case r.id == 0 || c.retry > 0 && (!r.inDoubt() || r.requestID != nil):
			return nil
		case r.inDoubt():
			return cmp.Or(r.refusal, b.cause)
		default:
			return because(ErrUnavailable, b.cause)
		}
	})
	for {
		b.requests = append(b.requests, c.take(nil)...)
		if len(b.requests) == 0 {
			select {
			case <-c.wake:
				continue
			case <-c.ctx.Done():
				return nil
			}
		}
		if !pause(c.ctx, b.longestWait()) {
			return nil
		}
		cn, err := c.connect(c.ctx)
		if err == nil {
			err = c.resolveInDoubt(cn, b)
			if err != nil {
				cn.close()
			}
		}
		if c.ctx.Err() != nil {
			return cn
		}
		c.expire(b, err)
		if err == nil {
			b.requeue()
			return cn
		}
	}
}

// longestWait returns how long the oldest request has waited for a connection.
// A request's wait starts when this first sees it.
func (b *backlog) longestWait() (longest time.Duration) {
	now := time.Now()
	for _, r := range b.requests {
		if r.since.IsZero() {
			r.since = now
		}
		longest = max(longest, now.Sub(r.since))
	}
	return longest
}

// pause backs off in step with the outage, and reports whether ctx is still alive.
func pause(ctx context.Context, outage time.Duration) bool {
	if outage == 0 {
		return ctx.Err() == nil
	}
	longest := min(firstPause+outage/2, longestPause)
	select {
	case <-time.After(longest/2 + rand.N(longest/2)):
		return true
	case <-ctx.Done():
		return false
	}
}

// expire fails the requests that have waited for the whole retry time. err is why
// the last attempt to connect failed, or nil.
func (c *Client) expire(b *backlog, err error) {
	now := time.Now()
	b.drop(func(r *request) error {
		switch {
		case r.state.Load() == abandoned:
			return context.Canceled
		case errors.Is(err, ErrUnauthenticated):
			return err
		case now.Sub(r.since) < c.retry:
			return nil
		case err == nil && r.id != 0:
			return because(ErrUnavailable, cmp.Or(r.refusal, b.cause))
		default:
			return err
		}
	})
}

// requeue prepares b for a new connection. It fails each ordered write that a later
// write to its graph may have overtaken.
func (b *backlog) requeue() {
	b.drop(func(r *request) error {
		r.state.CompareAndSwap(sent, queued)
		if r.id == 0 {
			r.since = time.Time{}
		} else if r.ordered && !r.repeatable && r.id < b.lastApplied[r.graph] {
			return errOvertaken
		}
		r.id = 0
		return nil
	})
}
