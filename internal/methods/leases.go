package methods

import (
	"crypto/rand"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

const (
	// leaseTime is how long a staged transaction, a view or a backup may lie unused.
	leaseTime = 5 * time.Minute
	// oneShotGrace is how long a client that has no connection, as over HTTP, counts as present.
	oneShotGrace = 10 * time.Second
)

// leases holds what clients open and may never close, bounded in number and time.
//
// A lease belongs to the session that last used it. Once that has left, the lease
// has no claim to its place, and ends as soon as the place or its memory is wanted.
// Until then another connection can take it up, as a client that reconnects does.
type leases[T interface{ close() }] struct {
	noun  string
	limit int

	mu   sync.Mutex
	held map[string]*lease[T]
}

type lease[T any] struct {
	ownership // guarded by the lock of the leases

	mu     sync.Mutex // held during each use
	value  T
	ended  bool
	expiry *time.Timer
}

type ownership struct {
	owner  *Client
	usedAt time.Time
}

func anyLease(ownership) bool { return true }

func abandoned(o ownership) bool {
	if o.owner.oneShot {
		return time.Since(o.usedAt) > oneShotGrace
	}
	return o.owner.ctx.Err() != nil
}

func (l *leases[T]) init(noun string, limit int) {
	l.noun = noun
	l.limit = limit
	l.held = map[string]*lease[T]{}
}

// open returns the id of a new lease. If there is no room it closes value.
func (l *leases[T]) open(owner *Client, value T) (string, error) {
	for {
		id, evictable := l.add(owner, value)
		switch {
		case id != "":
			return id, nil
		case evictable == "":
			value.close()
			return "", wire.Errorf(wire.Busy, "BUSY: %d %ss are already open, the limit", l.limit, l.noun)
		}
		_ = l.end(evictable) // fails only if it has just ended
	}
}

// add returns the new lease's id, or else that of the longest abandoned, if any.
func (l *leases[T]) add(owner *Client, value T) (id, evictable string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.held) < l.limit {
		id = rand.Text()
		expiry := time.AfterFunc(leaseTime, func() { _ = l.end(id) })
		l.held[id] = &lease[T]{ownership: ownership{owner, time.Now()}, value: value, expiry: expiry}
		return id, ""
	}
	for other, held := range l.held {
		if abandoned(held.ownership) && (evictable == "" || held.usedAt.Before(l.held[evictable].usedAt)) {
			evictable = other
		}
	}
	return "", evictable
}

// use calls fn alone with a lease's value. The lease ends if fn says so. A user
// other than nil becomes its owner.
func (l *leases[T]) use(user *Client, id string, fn func(T) (done bool, err error)) error {
	l.mu.Lock()
	held := l.held[id]
	if held != nil && user != nil {
		held.ownership = ownership{user, time.Now()}
	}
	l.mu.Unlock()
	if held != nil {
		held.mu.Lock()
		defer held.mu.Unlock()
	}
	if held == nil || held.ended {
		return wire.Errorf(wire.NotFound, "unknown %s '%.100s'", l.noun, id)
	}
	done, err := fn(held.value)
	if !done {
		held.expiry.Reset(leaseTime)
		return err
	}
	held.ended = true
	held.expiry.Stop()
	held.value.close()
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.held, id)
	return err
}

func (l *leases[T]) end(id string) error {
	return l.use(nil, id, func(T) (bool, error) { return true, nil })
}

func (l *leases[T]) endIf(chosen func(ownership) bool) {
	var ids []string
	l.mu.Lock()
	for id, held := range l.held {
		if chosen(held.ownership) {
			ids = append(ids, id)
		}
	}
	l.mu.Unlock()
	for _, id := range ids {
		_ = l.end(id) // fails only if it has just ended
	}
}

func (l *leases[T]) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.held)
}
