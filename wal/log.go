package wal

import (
	"cmp"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/metrics"
)

const (
	defaultGroupBytes = 4 << 20
	// asyncLag keeps an async write within 100 ms of durable: it may wait this
	// long for its group to be sent, and as long again for the sync.
	asyncLag       = 50 * time.Millisecond
	defaultBacklog = 32 << 20
)

// ErrClosed is the failure of a log that was closed.
var ErrClosed = errors.New("the log is closed")

// A Waiter learns that what it waited for is durable, or never will be.
// Release must not block.
type Waiter interface{ Release(err error) }

type group struct {
	Group
	opened  time.Time
	waiters []Waiter
	pinned  bool // a reader may hold its bytes, so they are not reused

	// A group from AppendLarge has no Records, but a stream of this many bytes.
	streamed int
	pieces   iter.Seq[[]byte]
	consumed chan struct{} // closed once pieces will not be called again
}

func (g *group) size() int { return len(g.Records) + g.streamed }

// A Log sequences records and commits them in groups. It is safe for concurrent use.
type Log struct {
	store   Store
	pacing  Pacing
	metrics *metrics.Log

	failure atomic.Pointer[error]
	// Every request reads the fields above, and every append writes those below.
	_ cpu.CacheLinePad

	last, durable atomic.Uint64
	written       atomic.Int64 // bytes made durable
	full          atomic.Bool

	mu sync.Mutex
	// groups runs oldest to newest: [:acked] are durable and kept for readers,
	// [acked:sent] are with the store, and the rest wait; the last of those is open.
	groups      []*group
	acked, sent int
	tailBytes   int
	backlog     int // bytes not yet durable
	maxBacklog  int
	spare       [][]byte
	closing     bool

	appended, committed signal

	kick    chan struct{}
	failed  chan struct{}
	stopped chan struct{}
}

// New starts a log whose store already holds everything up to version.
func New(store Store, version uint64, pacing Pacing, m *metrics.Log) *Log {
	pacing.InFlight = max(pacing.InFlight, 1)
	pacing.MaxOps = cmp.Or(pacing.MaxOps, 1<<30)
	pacing.MaxBytes = cmp.Or(pacing.MaxBytes, defaultGroupBytes)
	l := &Log{
		store: store, pacing: pacing, metrics: m, maxBacklog: defaultBacklog,
		kick: make(chan struct{}, 1), failed: make(chan struct{}), stopped: make(chan struct{}),
	}
	l.last.Store(version)
	l.durable.Store(version)
	go l.commit()
	return l
}

// Append copies a record into memory and returns its version. Call Kick after
// a run of them.
func (l *Log) Append(record []byte) uint64 {
	l.mu.Lock()
	g := l.open()
	before := len(g.Records)
	g.Records = varint.AppendBytes(g.Records, record)
	l.addBacklog(len(g.Records) - before)
	g.Count++
	version := l.last.Add(1)
	l.mu.Unlock()
	return version
}

func (l *Log) addBacklog(bytes int) {
	l.backlog += bytes
	if full := l.backlog > l.maxBacklog; full != l.full.Load() {
		l.full.Store(full)
	}
}

// LimitBacklog lowers how many bytes may await the store before Full. The log's
// other buffers shrink in proportion.
func (l *Log) LimitBacklog(bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.maxBacklog = min(bytes, defaultBacklog)
}

func (l *Log) complete(g *group) bool {
	return g.Count >= l.pacing.MaxOps || len(g.Records) >= min(l.pacing.MaxBytes, l.maxBacklog/2) || g.streamed > 0
}

// open returns the group that takes the next record.
func (l *Log) open() *group {
	if n := len(l.groups); n > l.sent && !l.complete(l.groups[n-1]) {
		return l.groups[n-1]
	}
	g := &group{Group: Group{First: l.last.Load() + 1}, opened: time.Now()}
	if n := len(l.spare); n > 0 {
		g.Records, l.spare = l.spare[n-1], l.spare[:n-1]
	}
	l.groups = append(l.groups, g)
	return g
}

// Kick says that records are ready to commit.
func (l *Log) Kick() {
	l.appended.fire()
	select {
	case l.kick <- struct{}{}:
	default:
	}
}

// Last returns the highest version given out.
func (l *Log) Last() uint64 { return l.last.Load() }

// Durable returns the highest version that cannot be lost.
func (l *Log) Durable() uint64 { return l.durable.Load() }

// Written returns how many bytes this Log has made durable.
func (l *Log) Written() int64 { return l.written.Load() }

// Pacing returns the log's settings, which must not be changed.
func (l *Log) Pacing() *Pacing { return &l.pacing }

// Full reports whether so much awaits the store that writers should Wait first.
func (l *Log) Full() bool { return l.full.Load() }

// Behind reports whether writers that need not wait for durability should.
func (l *Log) Behind() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.acked < len(l.groups) && time.Since(l.groups[l.acked].opened) > asyncLag
}

// Notify releases w once version is durable. With confirm, it also waits for a
// group that is not yet sent, which proves that the store is still ours.
func (l *Log) Notify(version uint64, confirm bool, w Waiter) {
	if !confirm && version <= l.Durable() {
		w.Release(nil)
		return
	}
	l.mu.Lock()
	err := l.Err()
	if done := !confirm && version <= l.Durable(); done || err != nil {
		l.mu.Unlock()
		if done {
			err = nil
		}
		w.Release(err)
		return
	}
	if confirm && len(l.groups) == l.sent {
		l.open()
	}
	i := len(l.groups) - 1
	for !confirm && l.groups[i].First > version {
		i--
	}
	l.groups[i].waiters = append(l.groups[i].waiters, w)
	unsent := i >= l.sent
	l.mu.Unlock()
	if unsent {
		l.Kick()
	}
}

type channelWaiter chan error

func (c channelWaiter) Release(err error) { c <- err }

// Wait returns once version is durable, or the log has failed short of it.
func (l *Log) Wait(version uint64) error {
	done := make(channelWaiter, 1)
	l.Notify(version, false, done)
	return <-done
}

// Err returns why the log failed, or nil.
func (l *Log) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Failed is closed once Err is set and Durable is final.
func (l *Log) Failed() <-chan struct{} { return l.failed }

// Fail ends the log, and gives err to everyone who waits. The first cause stays.
func (l *Log) Fail(err error) {
	l.mu.Lock()
	if l.Err() != nil {
		l.mu.Unlock()
		return
	}
	l.failure.Store(&err)
	var waiters []Waiter
	for _, g := range l.groups[l.acked:] {
		waiters = append(waiters, g.waiters...)
		g.waiters = nil
	}
	l.announce()
	close(l.failed)
	l.mu.Unlock()
	for _, w := range waiters {
		w.Release(err)
	}
}

// Close commits what was appended and stops. It returns the log's failure, if it had one.
func (l *Log) Close() error {
	l.mu.Lock()
	l.closing = true
	l.mu.Unlock()
	l.Kick()
	<-l.stopped
	l.Fail(ErrClosed) // keeps an earlier failure, if there was one
	if errors.Is(l.Err(), ErrClosed) {
		return nil
	}
	return l.Err()
}
