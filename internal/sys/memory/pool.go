package memory

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// maxWait is how long a reservation waits its turn. Stalled clients are cut off much sooner.
const maxWait = time.Minute

// A Pool hands out memory for one purpose.
//
// A small reservation comes from a share of its own, so it never waits behind a
// large one. Large ones are served in order, from what the data leaves.
type Pool struct {
	limit *Limit
	noun  string

	smallMax, largeMax int64

	// Guarded by the limit's lock.
	small, large int64
	queue        []*waiter
}

type waiter struct {
	bytes int64
	grant Grant
	err   error
	done  chan struct{}
}

// A Grant is reserved memory. The zero Grant is none.
type Grant struct {
	pool  *Pool
	bytes int64
	large bool
}

// Bytes returns the size of the grant.
func (g Grant) Bytes() int { return int(g.bytes) }

// Split takes bytes out of g, which must have them, as a grant of their own.
func (g *Grant) Split(bytes int) Grant {
	g.bytes -= int64(bytes)
	return Grant{g.pool, int64(bytes), g.large}
}

// Release gives the memory back, and makes g the zero Grant.
func (g *Grant) Release() {
	if g.pool == nil {
		return
	}
	l := g.pool.limit
	l.mu.Lock()
	defer l.mu.Unlock()
	if g.large {
		g.pool.large -= g.bytes
	} else {
		g.pool.small -= g.bytes
	}
	*g = Grant{}
	l.serveWaiters(false)
}

// Small returns the size of the largest reservation that counts as small.
func (p *Pool) Small() int { return int(p.smallMax / 2) }

// ConnectionShare returns how much one connection should hold at most, beside a first reservation.
func (p *Pool) ConnectionShare() int { return int(p.largeMax / 8) }

// TrySpare reserves only from the first half of the small share. It is for memory
// that may be held while its holder waits for more.
func (p *Pool) TrySpare(bytes int) (Grant, bool) {
	p.limit.mu.Lock()
	defer p.limit.mu.Unlock()
	return p.takeSmall(int64(bytes), p.smallMax/2)
}

// Try reserves bytes if that needs no wait.
func (p *Pool) Try(bytes int) (Grant, bool) {
	p.limit.mu.Lock()
	defer p.limit.mu.Unlock()
	return p.take(int64(bytes), len(p.queue) == 0)
}

// Take is Try for a caller that holds a lock, and has no other way to go on. It
// may pass those that wait, and measures the data again before it gives up.
func (p *Pool) Take(bytes int) (Grant, error) {
	for measured := false; ; measured = true {
		p.limit.mu.Lock()
		grant, ok := p.take(int64(bytes), true)
		p.limit.mu.Unlock()
		if ok {
			return grant, nil
		} else if measured {
			return Grant{}, p.tooLarge(int64(bytes))
		}
		p.limit.collect()
	}
}

// Wait reserves bytes, in its turn. It fails if they cannot fit beside the data.
func (p *Pool) Wait(ctx context.Context, bytes int) (Grant, error) {
	l := p.limit
	l.mu.Lock()
	if grant, ok := p.take(int64(bytes), len(p.queue) == 0); ok {
		l.mu.Unlock()
		return grant, nil
	}
	w := &waiter{bytes: int64(bytes), done: make(chan struct{})}
	p.queue = append(p.queue, w)
	l.waiters.Add(1)
	l.mu.Unlock()
	defer l.waiters.Add(-1)

	ctx, cancel := context.WithTimeoutCause(ctx, maxWait, ErrBusy)
	defer cancel()
	// What others release is still in the measurement, until the next collection.
	remeasure := time.NewTicker(collectPeriod)
	defer remeasure.Stop()
	for {
		l.collectIfStale()
		select {
		case <-w.done:
			return w.grant, w.err
		case <-remeasure.C:
		case <-ctx.Done():
			p.leave(w)
			return Grant{}, context.Cause(ctx)
		}
	}
}

func (p *Pool) leave(w *waiter) {
	p.limit.mu.Lock()
	p.queue = slices.DeleteFunc(p.queue, func(other *waiter) bool { return other == w })
	p.limit.serveWaiters(false)
	p.limit.mu.Unlock()
	w.grant.Release() // in case it was served meanwhile
}

func (p *Pool) takeSmall(bytes, most int64) (Grant, bool) {
	if bytes > int64(p.Small()) || p.small+bytes > most {
		return Grant{}, false
	}
	p.small += bytes
	return Grant{pool: p, bytes: bytes}, true
}

func (p *Pool) take(bytes int64, mayBeLarge bool) (Grant, bool) {
	if grant, ok := p.takeSmall(bytes, p.smallMax); ok || !mayBeLarge {
		return grant, ok
	}
	l := p.limit
	heap := l.data + l.written.Load() + l.Requests.large + l.Work.large + l.Replies.large + bytes
	lone := p.large == 0 && heap <= l.loneMax
	if !lone && (heap > l.heapMax || p.large+bytes > p.largeMax) {
		return Grant{}, false
	}
	p.large += bytes
	return Grant{pool: p, bytes: bytes, large: true}, true
}

// mayFitLater reports whether others hold memory that they will give back without
// waiting for p. Those with an earlier pool's memory may be waiting for this one.
func (p *Pool) mayFitLater(bytes int64) bool {
	l := p.limit
	held := l.Replies.large + l.Work.large
	if p == &l.Requests {
		held += p.large
	}
	return bytes <= int64(p.Small()) || held > 0 && bytes <= l.loneMax
}

// serveWaiters needs the lock. Only a fresh measurement can show that something will never fit.
func (l *Limit) serveWaiters(fresh bool) {
	for _, p := range []*Pool{&l.Replies, &l.Work, &l.Requests} {
		first := true
		p.queue = slices.DeleteFunc(p.queue, func(w *waiter) (answered bool) {
			w.grant, answered = p.take(w.bytes, first)
			if !answered && fresh && !p.mayFitLater(w.bytes) {
				w.err = p.tooLarge(w.bytes)
				answered = true
			}
			if answered {
				close(w.done)
			}
			first = first && answered
			return answered
		})
	}
}

func (p *Pool) tooLarge(bytes int64) error {
	return p.limit.fullError(fmt.Sprintf("it has no room for the %d MiB that this %s needs, and nothing was applied; split it, or page with ScanNodes and ScanEdges", bytes>>20+1, p.noun))
}
