package cypher

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/state"
)

// Turns lets open transactions whose answers would outdate each other go one at a
// time, since a driver sleeps a second before it retries. It is only advice: a
// transaction that does not get its turn goes on, and is checked like any other.
type Turns struct {
	mu      sync.Mutex
	holders map[turnKey]*turn
}

type turnKey struct {
	graph *state.Graph
	key   uint64
}

// A turn is held by one transaction, and passed on in order of asking.
type turn struct {
	holder  *Transaction
	waiting []*waiter
}

type waiter struct {
	*Transaction
	granted chan struct{}
}

const (
	// A holder that has been idle this long loses its turn. One that waits is idle, so no cycle lasts.
	idleTime    = 250 * time.Millisecond
	longestWait = 5 * time.Second
	maxTurns    = 64 // of one transaction
)

// turnState is a Transaction's part.
type turnState struct {
	turns    *Turns
	held     []turnKey
	activeAt atomic.Int64
}

var clockStart = time.Now()

func (s *turnState) markActive() { s.activeAt.Store(int64(time.Since(clockStart))) }
func (s *turnState) idle() time.Duration {
	return time.Since(clockStart) - time.Duration(s.activeAt.Load())
}

// Take waits for t's turn on all that its last statement's answer rests on. It
// reports whether t has a new one, so that the answer may already be out of date.
func (ts *Turns) Take(ctx context.Context, t *Transaction) (fresh bool) {
	t.turns = ts
	t.markActive()
	deadline := time.Now().Add(longestWait)
	for _, key := range t.contended() {
		key := turnKey{t.graph.Graph, key}
		if len(t.held) < maxTurns && !slices.Contains(t.held, key) {
			t.held = append(t.held, key)
			ts.wait(ctx, key, t, deadline)
			fresh = true
		}
	}
	t.markActive()
	return fresh
}

func (ts *Turns) wait(ctx context.Context, key turnKey, t *Transaction, deadline time.Time) {
	w := ts.join(key, t)
	if w == nil {
		return
	}
	look := time.NewTicker(idleTime / 4)
	defer look.Stop()
	for time.Now().Before(deadline) {
		select {
		case <-w.granted:
			return
		case <-ctx.Done():
			return
		case <-look.C:
			ts.passIfIdle(key)
		}
	}
}

// join returns nil if the turn was free.
func (ts *Turns) join(key turnKey, t *Transaction) *waiter {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if ts.holders == nil {
		ts.holders = map[turnKey]*turn{}
	}
	held := ts.holders[key]
	if held == nil {
		ts.holders[key] = &turn{holder: t}
		return nil
	}
	w := &waiter{t, make(chan struct{})}
	held.waiting = append(held.waiting, w)
	return w
}

func (ts *Turns) passIfIdle(key turnKey) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	if held := ts.holders[key]; held != nil && held.holder.idle() > idleTime {
		ts.pass(key, held)
	}
}

// pass needs the lock.
func (ts *Turns) pass(key turnKey, held *turn) {
	if len(held.waiting) == 0 {
		delete(ts.holders, key)
		return
	}
	next := held.waiting[0]
	held.waiting = held.waiting[1:]
	held.holder = next.Transaction
	next.markActive()
	close(next.granted)
}

func (ts *Turns) release(t *Transaction) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for _, key := range t.held {
		switch held := ts.holders[key]; {
		case held == nil:
		case held.holder == t:
			ts.pass(key, held)
		default:
			held.waiting = slices.DeleteFunc(held.waiting, func(w *waiter) bool { return w.Transaction == t })
		}
	}
	t.held = nil
}

// contended returns, in one order for everyone, what the last statement merged
// into being, and if it returned rows what the transaction has changed.
func (t *Transaction) contended() []uint64 {
	last := t.history[len(t.history)-1]
	keys := t.graph.Contended(len(last.Columns) > 0, maxTurns)
	slices.Sort(keys)
	return keys
}
