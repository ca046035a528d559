package memory

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
)

// The errors of this package wrap one of these.
var (
	// ErrFull means that something does not fit beside the data.
	ErrFull error = &refusal{"memory_limit", "the server is at its memory limit"}
	// ErrBusy means that it would, but others have held the room for too long.
	ErrBusy error = &refusal{"busy", "BUSY: large requests and replies of others hold the server's spare memory; try again"}
)

type refusal struct{ code, text string }

func (r *refusal) Error() string { return r.text }

// Code returns the protocol's name for the refusal.
func (r *refusal) Code() string { return r.code }

const (
	// programBytes is what is resident beside the heap: code, and the runtime's tables.
	programBytes = 24 << 20
	// maxOverdraft is how far past the limit one lone reservation may go. It is
	// small beside a limit that was taken from the machine's size.
	maxOverdraft = 128 << 20
	// largestValue is what the reply takes for the longest properties that can be stored.
	largestValue = 17 << 20
	unlimited    = math.MaxInt64 / 4
)

// A Limit shares out the memory of one server. It is safe for concurrent use.
//
// Of a limit, the data may take 80%. Each pool has a thirty-second for small
// reservations, whatever the data takes. Large ones share what the data leaves.
type Limit struct {
	// Requests is for frames and bodies, Work for what it takes to answer them,
	// and Replies for answers until they are sent. Whoever holds memory of one
	// pool may wait only for a later one.
	Requests, Work, Replies Pool

	bytes     int64 // 0: none
	dataMax   int64
	copiesMax int64 // how far past dataMax a measurement may be put down to requests and replies
	heapMax   int64 // for the data and large reservations together
	loneMax   int64 // the same, for a reservation that is its pool's only large one

	buffered    atomic.Int64
	maxBuffered int64
	written     atomic.Int64 // bytes of writes since the data was last measured
	live        atomic.Int64
	replacing   atomic.Bool
	waiters     atomic.Int32
	collectNow  chan struct{} // one waiter takes the signal

	mu       sync.Mutex // guards the pools, and what follows
	retained int64      // see Retain
	garbage  int64      // of large grants, released since the last collection
	measurement
}

// NewLimit returns a Limit of some bytes. With 0, only the pools' own bounds hold.
func NewLimit(bytes uint64) *Limit {
	l := &Limit{bytes: int64(bytes), dataMax: unlimited, heapMax: unlimited, loneMax: unlimited, collectNow: make(chan struct{}, 1)}
	if bytes > 0 {
		// The process must stay under one and a half times the limit, garbage and small reservations included.
		l.loneMax = min(l.bytes+min(l.bytes/5, maxOverdraft), l.bytes*11/8-programBytes)
		l.heapMax = min(l.bytes, l.loneMax-l.bytes/16)
		// A full server must have room to read any value that it accepted, which took three
		// times its size. The data can pass dataMax by a sixteenth of the limit unseen.
		roomToRead := min(largestValue, l.loneMax/3) + l.bytes/16
		l.dataMax = min(l.bytes/100*80, l.loneMax-roomToRead)
		l.copiesMax = min(l.bytes/100*80, l.loneMax/8*7) - l.dataMax
	}
	l.maxBuffered = int64(l.Share(16, 1<<30))
	small := int64(l.Share(32, 128<<20))
	l.Requests = Pool{limit: l, noun: "request", smallMax: small, largeMax: int64(l.Share(3, unlimited))}
	l.Work = Pool{limit: l, noun: "request's work", smallMax: small, largeMax: int64(l.Share(2, unlimited))}
	l.Replies = Pool{limit: l, noun: "reply", smallMax: small, largeMax: int64(l.Share(3, 512<<20))}
	return l
}

// Bytes returns the limit, or 0 if there is none.
func (l *Limit) Bytes() int64 { return l.bytes }

// Share returns the limit divided by parts, but no more than most.
func (l *Limit) Share(parts, most int) int {
	if l.bytes == 0 {
		return most
	}
	return min(int(l.bytes)/parts, most)
}

// Live returns the heap in use at the last measurement.
func (l *Limit) Live() int64 { return l.live.Load() }

// Overdrawn reports whether the heap has passed all that reservations may bring it to.
func (l *Limit) Overdrawn() bool { return l.Live() > l.loneMax }

// Crowded reports whether the heap is too full for one more connection.
func (l *Limit) Crowded() bool { return l.Live() > l.heapMax }

// Buffer counts bytes, or with a negative number stops counting them, of small
// requests and replies that are already in memory.
func (l *Limit) Buffer(bytes int) { l.buffered.Add(int64(bytes)) }

// Retain counts bytes, or with a negative number stops counting them, of large grants
// that cannot be released before some wait for Replies ends. No such wait counts on them.
func (l *Limit) Retain(bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.retained += int64(bytes)
}

// Backlogged reports whether so much is buffered that each connection must keep to a minimum.
func (l *Limit) Backlogged() bool { return l.buffered.Load() > l.maxBuffered }

// Contended reports whether memory that a stalled client holds is wanted by others.
func (l *Limit) Contended() bool {
	return l.waiters.Load() > 0 || l.Backlogged() || l.replacing.Load() && 2*l.Live() > l.heapMax
}

// SetReplacing says whether the data is being loaded again. Requests that wait on a
// stalled client keep the old copy in memory meanwhile.
func (l *Limit) SetReplacing(replacing bool) { l.replacing.Store(replacing) }

func (l *Limit) fullError(consequence string) error {
	return fmt.Errorf("%w (--max-memory %d MiB), so %s", ErrFull, l.bytes>>20, consequence)
}
