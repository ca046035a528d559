package wal

import (
	"runtime"
	"slices"
	"sync"
	"time"
)

// Recent durable groups stay in memory, so that followers of the log rarely
// need the store.
const (
	maxTailBytes  = 4 << 20
	maxTailGroups = 256
	maxSpare      = 4
)

type pendingAppend struct {
	group *group
	sent  time.Time
	wait  func() error
}

// commit hands groups to the store. With one in pendingAppend it also awaits them, so
// a disk costs no further goroutine switch.
func (l *Log) commit() {
	var acker sync.WaitGroup
	pending := make(chan pendingAppend, l.pacing.InFlight)
	defer close(l.stopped)
	defer acker.Wait()
	defer close(pending)
	acker.Go(func() {
		for f := range pending {
			l.acknowledge(f)
			l.Kick()
		}
	})
	for g := l.next(); g != nil; g = l.next() {
		f := pendingAppend{group: g, sent: time.Now()}
		f.wait = l.send(g)
		if l.pacing.InFlight == 1 {
			l.acknowledge(f)
		} else {
			pending <- f
		}
	}
}

// next waits until a group should be sent. It returns nil when the log ends.
func (l *Log) next() *group {
	for {
		l.gather()
		var due <-chan time.Time
		l.mu.Lock()
		inFlight := l.sent - l.acked
		switch {
		case l.Err() != nil || l.closing && l.sent == len(l.groups):
			l.mu.Unlock()
			return nil
		case l.sent < len(l.groups) && inFlight < l.pacing.InFlight:
			g := l.groups[l.sent]
			left := l.pacing.Timeout - time.Since(g.opened)
			if inFlight == 0 || left <= 0 || l.complete(g) {
				l.sent++
				l.mu.Unlock()
				return g
			}
			due = time.After(left)
		}
		l.mu.Unlock()
		select {
		case <-l.kick:
		case <-due:
		case <-l.failed:
		}
	}
}

// gather lets work that is ready to run join the next group, since a sync costs
// CPU as well as time. On an idle server there is none, and it costs nothing.
func (l *Log) gather() {
	const maxYields = 4
	for range maxYields {
		before := l.Last()
		runtime.Gosched()
		if l.Last() == before {
			return
		}
	}
}

func (l *Log) acknowledge(f pendingAppend) {
	if err := f.wait(); err != nil {
		l.Fail(err)
	}
	g := f.group
	l.mu.Lock()
	if l.Err() != nil {
		l.mu.Unlock()
		return
	}
	l.durable.Store(g.Last())
	waiters := g.waiters
	size := g.size()
	g.waiters = nil
	l.acked++
	l.addBacklog(-size)
	l.tailBytes += cap(g.Records)
	l.trimTail()
	l.mu.Unlock()

	l.written.Add(int64(size))
	l.announce()
	l.metrics.Committed(g.Count, size, f.sent.Sub(g.opened), time.Since(f.sent))
	for _, w := range waiters {
		w.Release(nil)
	}
}

// trimTail drops the oldest durable groups from memory. The tail has no gaps, so
// all of it goes after a streamed group, which only the store has.
func (l *Log) trimTail() {
	keepBytes := min(maxTailBytes, l.maxBacklog/2)
	keepGroups := maxTailGroups
	if l.groups[l.acked-1].streamed > 0 {
		keepGroups = 0
	}
	drop := 0
	for ; l.tailBytes > keepBytes || l.acked-drop > keepGroups; drop++ {
		g := l.groups[drop]
		l.tailBytes -= cap(g.Records)
		if !g.pinned && len(l.spare) < maxSpare && cap(g.Records) <= keepBytes/2 {
			l.spare = append(l.spare, g.Records[:0])
		}
	}
	l.groups = slices.Delete(l.groups, 0, drop)
	l.acked, l.sent = l.acked-drop, l.sent-drop
}
