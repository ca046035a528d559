package dispatch

import (
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// leaseTime is how long a staged transaction, a view or a backup may lie unused.
const leaseTime = 5 * time.Minute

// leases holds what clients open and may never close, bounded in number and time.
type leases[T interface{ close() }] struct {
	noun  string
	limit int

	mu   sync.Mutex
	held map[string]*lease[T]
}

type lease[T any] struct {
	mu     sync.Mutex // held during each use
	value  T
	ended  bool
	expiry *time.Timer
}

func (l *leases[T]) init(noun string, limit int) {
	l.noun = noun
	l.limit = limit
	l.held = map[string]*lease[T]{}
}

// open returns the id of a new lease. If there is no room it closes value.
func (l *leases[T]) open(value T) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.held) >= l.limit {
		value.close()
		return "", wire.Errorf(wire.Busy, "BUSY: %d %ss are already open, the limit", l.limit, l.noun)
	}
	id := rand.Text()
	l.held[id] = &lease[T]{value: value, expiry: time.AfterFunc(leaseTime, func() { _ = l.end(id) })}
	return id, nil
}

// use calls fn alone with a lease's value. The lease ends if fn says so.
func (l *leases[T]) use(id string, fn func(T) (done bool, err error)) error {
	l.mu.Lock()
	held := l.held[id]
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
	return l.use(id, func(T) (bool, error) { return true, nil })
}

func (l *leases[T]) closeAll() {
	l.mu.Lock()
	ids := slices.Collect(maps.Keys(l.held))
	l.mu.Unlock()
	for _, id := range ids {
		_ = l.end(id) // fails only if it has just ended
	}
}
