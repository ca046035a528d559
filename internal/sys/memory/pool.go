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
// large one. Large ones are served in order, from what the data leaves. Those that
// fit beside the holders may pass the queue, smallest first and within half the
// pool's bound again, but never while they alone keep its first waiter out.
type Pool struct {
	limit *Limit
	noun  string

	smallMax, largeMax int64

	// Guarded by the limit's lock.
	small, large int64
	passed       int64 // of large, what was granted out of turn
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
	pool   *Pool
	bytes  int64
	large  bool
	passed bool
}

// Bytes returns the size of the grant.
func (g Grant) Bytes() int { return int(g.bytes) }

// LargeBytes returns how much of the memory that the data leaves the grant takes.
func (g Grant) LargeBytes() int {
	if g.large {
		return int(g.bytes)
	}
	return 0
}

// Split takes bytes out of g, which must have them, as a grant of their own.
func (g *Grant) Split(bytes int) Grant {
	g.bytes -= int64(bytes)
	return Grant{g.pool, int64(bytes), g.large, g.passed}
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
		l.garbage += g.bytes
	} else {
		g.pool.small -= g.bytes
	}
	if g.passed {
		g.pool.passed -= g.bytes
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
	return p.take(int64(bytes), len(p.queue) == 0, p.limit.heap())
}

// TryOnce is Try for a caller that has no second try. It collects if garbage is in the way.
func (p *Pool) TryOnce(bytes int) (Grant, bool) {
	if grant, ok := p.Try(bytes); ok {
		return grant, true
	}
	p.limit.mu.Lock()
	grant, ok := p.take(int64(bytes), len(p.queue) == 0, p.limit.reservedHeap())
	p.limit.mu.Unlock()
	if ok {
		p.limit.collect()
	}
	return grant, ok
}

// Take is Try for a caller that must not wait, as it holds a lock or a grant. It
// may pass those that wait, and measures the data again before it gives up.
func (p *Pool) Take(bytes int) (Grant, error) {
	for measured := false; ; measured = true {
		p.limit.mu.Lock()
		grant, ok := p.take(int64(bytes), true, p.limit.reservedHeap())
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
// The caller must hold no memory of this pool or a later one, unless it has told Limit.Retain.
func (p *Pool) Wait(ctx context.Context, bytes int) (Grant, error) {
	l := p.limit
	l.mu.Lock()
	if grant, ok := p.take(int64(bytes), len(p.queue) == 0, l.heap()); ok {
		l.mu.Unlock()
		return grant, nil
	}
	w := &waiter{bytes: int64(bytes), done: make(chan struct{})}
	p.queue = append(p.queue, w)
	l.waiters.Add(1)
	p.askForCollection()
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
		case <-l.collectNow:
			l.collect()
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

func (p *Pool) take(bytes int64, inTurn bool, heap int64) (Grant, bool) {
	if grant, ok := p.takeSmall(bytes, p.smallMax); ok {
		return grant, true
	}
	passes := !inTurn || !p.fits(bytes, heap)
	if passes && !p.mayPass(bytes, heap) {
		return Grant{}, false
	}
	p.large += bytes
	p.limit.mostRequests = max(p.limit.mostRequests, p.limit.Requests.large)
	if passes {
		p.passed += bytes
	}
	return Grant{pool: p, bytes: bytes, large: true, passed: passes}, true
}

// reservedHeap returns the size of the data and of all large grants.
func (l *Limit) reservedHeap() int64 {
	return l.data + l.written.Load() + l.Requests.large + l.Work.large + l.Replies.large
}

// heap adds what was released, which is garbage until the next collection. Handing
// that out at once would let quick requests outrun the collector.
func (l *Limit) heap() int64 { return l.reservedHeap() + l.garbage }

// askForCollection has a waiter collect, if only garbage keeps the first one out.
func (p *Pool) askForCollection() {
	if l := p.limit; len(p.queue) > 0 && l.garbage > 0 && p.fits(p.queue[0].bytes, l.reservedHeap()) {
		select {
		case l.collectNow <- struct{}{}:
		default:
		}
	}
}

// fits reports whether a reservation whose turn it is can be added to heap.
func (p *Pool) fits(bytes, heap int64) bool {
	held := p.large - p.passed
	if held == 0 {
		return heap+bytes <= p.limit.loneMax
	}
	return heap+bytes <= p.limit.heapMax && held+bytes <= p.largeMax
}

// mayPass is false for a small reservation, which has its own share to wait for.
// A queue means heavy traffic, so it leaves room for the garbage of that.
func (p *Pool) mayPass(bytes, heap int64) bool {
	if bytes <= int64(p.Small()) || heap+bytes > p.limit.heapMax-p.limit.bytes/8 || p.passed+bytes > p.largeMax/2 {
		return false
	}
	return len(p.queue) == 0 || !p.fits(p.queue[0].bytes, p.limit.reservedHeap()-p.passed)
}

// mayFitLater reports whether others hold memory that they will give back without
// waiting for p. Those with an earlier pool's memory may be waiting for this one.
func (p *Pool) mayFitLater(bytes int64) bool {
	l := p.limit
	held := l.Replies.large + l.Work.large + l.garbage
	switch p {
	case &l.Requests:
		held += p.large
	case &l.Replies:
		held -= l.retained
	}
	return bytes <= int64(p.Small()) || held > 0 && bytes <= l.loneMax
}

// serveWaiters needs the lock. Only a fresh measurement can show that something will never fit.
func (l *Limit) serveWaiters(fresh bool) {
	for _, p := range []*Pool{&l.Replies, &l.Work, &l.Requests} {
		for len(p.queue) > 0 && p.serve(0, true) {
		}
		p.servePassing()
		if fresh {
			p.refuseHopeless()
		}
		p.askForCollection()
	}
}

// serve grants waiter i its memory, if that is free.
func (p *Pool) serve(i int, inTurn bool) bool {
	w := p.queue[i]
	grant, ok := p.take(w.bytes, inTurn, p.limit.heap())
	if ok {
		w.grant = grant
		p.answer(i)
	}
	return ok
}

func (p *Pool) answer(i int) {
	close(p.queue[i].done)
	p.queue = slices.Delete(p.queue, i, i+1)
}

// servePassing serves waiters out of turn: small ones in order, and then large ones, smallest first.
func (p *Pool) servePassing() {
	for i := 0; i < len(p.queue); {
		if p.queue[i].bytes > int64(p.Small()) || !p.serve(i, false) {
			i++
		}
	}
	for {
		smallest := -1
		for i, w := range p.queue {
			if w.bytes > int64(p.Small()) && (smallest < 0 || w.bytes < p.queue[smallest].bytes) {
				smallest = i
			}
		}
		if smallest < 0 || !p.serve(smallest, false) {
			return
		}
	}
}

// refuseHopeless fails the waiters that no release can help.
func (p *Pool) refuseHopeless() {
	for i := 0; i < len(p.queue); {
		w := p.queue[i]
		if p.serve(i, i == 0) {
			continue
		} else if p.mayFitLater(w.bytes) {
			i++
			continue
		}
		w.err = p.tooLarge(w.bytes)
		p.answer(i)
		if p.limit.retained > 0 {
			return // what it retains may be all that the others lack
		}
	}
}

func (p *Pool) tooLarge(bytes int64) error {
	return p.limit.fullError(fmt.Sprintf("it has no room for the %d MiB that this %s needs, and nothing was applied; split it, or page with ScanNodes and ScanEdges", bytes>>20+1, p.noun))
}
