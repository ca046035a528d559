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
	// lastEffect has, for each graph, the id of the last write that was or may
	// have been applied. Sending an earlier one again would swap the two.
	lastEffect map[string]uint64
}

func newBacklog() *backlog { return &backlog{lastEffect: map[string]uint64{}} }

func (b *backlog) noteEffect(r *request) {
	if !r.repeatable {
		b.lastEffect[r.graph] = max(b.lastEffect[r.graph], r.id)
	}
}

// drop answers the requests for which verdict gives an error.
func (b *backlog) drop(verdict func(*request) error) {
	b.requests = slices.DeleteFunc(b.requests, func(r *request) bool {
		err := verdict(r)
		if err != nil {
			if r.inDoubt() {
				b.noteEffect(r)
			}
			r.fail(err)
		}
		return err != nil
	})
}

// run owns the connection, and replaces it for as long as the Client is open.
func (c *Client) run(l *link) {
	defer close(c.stopped)
	left := newBacklog()
	for c.ctx.Err() == nil {
		if l != nil {
			left = c.serve(l, left.requests)
		}
		l = c.reconnect(left)
	}
	if l != nil {
		l.close()
	}
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	left.requests = append(left.requests, c.take(nil)...)
	left.drop(func(*request) error { return ErrClosed })
}

// reconnect returns a link once there is something to send, and leaves in b what
// to send first. It returns nil only when the Client is closed.
func (c *Client) reconnect(b *backlog) *link {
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
		l, err := c.connect(c.ctx)
		if err == nil {
			err = c.settle(l, b)
			if err != nil {
				l.close()
			}
		}
		if c.ctx.Err() != nil {
			return l
		}
		c.expire(b, err)
		if err == nil {
			b.requeue()
			return l
		}
	}
}

// longestWait also starts the clock of those that are new.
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

// expire answers those who have waited long enough. err is why there is no link, or nil.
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

// requeue readies what is left for a new link.
func (b *backlog) requeue() {
	b.drop(func(r *request) error {
		r.state.CompareAndSwap(sent, queued)
		if r.id == 0 {
			r.since = time.Time{}
		} else if r.ordered && !r.repeatable && r.id < b.lastEffect[r.graph] {
			return errOvertaken
		}
		r.id = 0
		return nil
	})
}
