package memory

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"sync/atomic"
	"time"
)

// Graphs are pointer-free, so a collection costs little however large they are.
// Go's default of letting the heap double would only waste memory.
const (
	minHeadroom     = 32 << 20
	headroomPercent = 10
	governPeriod    = 50 * time.Millisecond
	// collectPeriod spaces the collections that are forced to see what was freed.
	collectPeriod = 200 * time.Millisecond
)

// A Holder is whatever keeps the data, as the governor sees it.
type Holder struct {
	// SetFull is told why writes that grow the data must fail, or nil. It must not block.
	SetFull func(error)
	// Reclaim is called while memory is full, or nearly. It frees what it can, and returns
	// how much of what stays could take new data.
	Reclaim func(full bool) (reusable int64)
	// FitCache, if not nil, makes a cache keep within room, and returns its size.
	FitCache func(room int64) (size int64)
}

// A measurement is what the last collection showed.
type measurement struct {
	holder      Holder
	collections uint64
	collectedAt time.Time // of the last that was forced
	collecting  atomic.Bool
	reclaimedAt time.Time
	full        bool
	gcPercent   int
	softLimit   int64

	// A collection counts replies too, but not which. So data is an upper estimate,
	// for handing out memory, and leastData a lower one, for refusing writes.
	data, leastData           int64
	leastReplies, mostReplies int64 // held since the measurement before
	mostRequests              int64 // likewise, of large grants
	reusable, cacheRoom       int64
}

// Govern tunes the collector and keeps the data within the limit, until ctx ends.
// It leaves alone what GOGC and GOMEMLIMIT set.
func (l *Limit) Govern(ctx context.Context, holder Holder) {
	l.mu.Lock()
	l.holder = holder
	l.takeIn(int64(Live()))
	l.mu.Unlock()
	ticker := time.NewTicker(governPeriod)
	defer ticker.Stop()
	for {
		l.measure(false)
		if full, due := l.reclaimDue(); due {
			l.reclaim(full)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// reclaimDue is true often while memory is full, and now and then when it nearly is.
func (l *Limit) reclaimDue() (full, due bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	since := time.Since(l.reclaimedAt)
	return l.full, l.full && since >= collectPeriod || l.leastData >= l.dataMax/8*7 && since >= 2*collectPeriod
}

func (l *Limit) reclaim(full bool) {
	reusable := l.holder.Reclaim(full)
	l.mu.Lock()
	l.reclaimedAt = time.Now()
	l.reusable = reusable
	l.mu.Unlock()
	l.collect()
}

// Wrote counts the bytes of a write, so that a flood is measured more often than the clock would.
func (l *Limit) Wrote(bytes int) {
	if l.bytes == 0 {
		return
	}
	step := l.bytes / 128
	if total := l.written.Add(int64(bytes)); total/step != (total-int64(bytes))/step {
		l.measure(false)
	}
}

func (l *Limit) stale() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Since(l.collectedAt) >= collectPeriod
}

func (l *Limit) collectIfStale() {
	if l.stale() && l.collecting.CompareAndSwap(false, true) {
		l.collect()
		l.collecting.Store(false)
	}
}

func (l *Limit) collect() {
	l.mu.Lock()
	quiet := l.Work.large+l.Replies.large <= l.retained // so that none of theirs is taken for data
	l.mu.Unlock()
	runtime.GC()
	runtime.GC() // a sync.Pool keeps its contents through one
	l.mu.Lock()
	l.collectedAt = time.Now()
	l.mu.Unlock()
	l.measure(quiet)
}

// measure takes in the last collection, if it is new.
func (l *Limit) measure(fresh bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	replies := l.Replies.small + l.Replies.large
	l.leastReplies = min(l.leastReplies, replies)
	l.mostReplies = max(l.mostReplies, replies)
	if count := collections(); count != l.collections {
		l.collections = count
		l.takeIn(int64(Live()))
		l.leastReplies = replies
		l.mostReplies = replies
	}
	l.serveWaiters(fresh)
}

func (l *Limit) takeIn(live int64) {
	l.live.Store(live)
	l.written.Store(0)
	garbage := l.garbage
	l.garbage = 0
	l.data = live - l.leastReplies
	l.leastData = live - l.mostReplies
	if l.holder.SetFull == nil {
		return
	}
	l.tuneCollector(live)
	if l.bytes == 0 {
		return
	}
	if fit := l.holder.FitCache; fit != nil {
		before := fit(l.cacheRoom)
		l.cacheRoom = max(l.dataMax/4*3-(l.leastData-before), l.bytes/64)
		after := fit(l.cacheRoom)
		l.leastData -= before
		l.data -= before - after
	}
	// Reusable memory serves only the graph that has it, so it is trusted only so far.
	data := l.leastData - min(l.reusable, (l.heapMax-l.dataMax)/2)
	switch {
	case l.full:
		data += l.dataMax / 100 // so that it does not flap
	case l.Backlogged():
		data -= l.copiesMax
	default:
		data -= min(l.mostRequests+garbage, l.copiesMax)
	}
	l.mostRequests = l.Requests.large
	full := data >= l.dataMax || live > l.loneMax+l.bytes/16
	if full == l.full {
		return
	}
	l.full = full
	if full {
		l.holder.SetFull(l.fullError("this write was not applied; reads and removals still work"))
	} else {
		l.holder.SetFull(nil)
	}
}

func (l *Limit) tuneCollector(live int64) {
	// Near the limit, collections come sooner: the data can pass it by one headroom unseen.
	headroom := min(minHeadroom, max(l.dataMax-live, l.bytes/16))
	percent := int(max(headroomPercent, 100*headroom/max(live, 4<<20)))
	if _, set := os.LookupEnv("GOGC"); !set && percent != l.gcPercent {
		debug.SetGCPercent(percent)
	}
	l.gcPercent = percent
	// A soft limit below what is alive would have the collector run without pause.
	soft := max(l.heapMax, (live/(1<<20)+1)<<20+l.bytes/16)
	if l.bytes > 0 && soft != l.softLimit && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(soft)
	}
	l.softLimit = soft
}
