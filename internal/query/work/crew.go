package work

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// writersLinger is how long after a write a core is still kept for the next.
const writersLinger = 50 * time.Millisecond

// A Crew shares the cores among all long-running work. Each piece of work has
// its own goroutine, and helpers while cores are spare. While writes arrive,
// one core is not spare.
type Crew struct {
	cores   int32
	working atomic.Int32

	writes    func() uint64
	started   time.Time
	seen      atomic.Uint64 // the last value of writes
	keepUntil atomic.Int64  // time since started
}

// NewCrew returns a Crew for some cores. The value of writes must change with
// each write, and be cheap to get.
func NewCrew(cores int, writes func() uint64) *Crew {
	return &Crew{cores: int32(cores), writes: writes, started: time.Now()}
}

// Run calls fn on this goroutine. If ctx ends first, fn is abandoned and Run
// returns the cause.
func (c *Crew) Run(ctx context.Context, fn func(*Meter)) error {
	c.working.Add(1)
	defer c.working.Add(-1)
	if ctx.Err() == nil && c.meter(ctx).run(fn) {
		return nil
	}
	return context.Cause(ctx)
}

func (c *Crew) meter(ctx context.Context) *Meter {
	return &Meter{left: stepsPerCheck, due: time.Now().Add(turnTime), crew: c, ctx: ctx}
}

// spare returns how many more goroutines could work now. It may be negative.
func (c *Crew) spare() int32 {
	now := int64(time.Since(c.started))
	if writes := c.writes(); c.seen.Swap(writes) != writes {
		c.keepUntil.Store(now + int64(writersLinger))
	}
	spare := c.cores - c.working.Load()
	if now < c.keepUntil.Load() {
		spare--
	}
	return spare
}

func (c *Crew) yield() {
	if c.working.Load() >= c.cores && !pollNetwork() {
		runtime.Gosched()
	}
}

// Split calls fn for each run of grain numbers in [0, n), on several goroutines
// if cores are spare. The runs are the same however many there are.
func (m *Meter) Split(n, grain int, fn func(m *Meter, from, to int)) {
	if m.crew == nil || n <= grain {
		for from := 0; from < n; from += grain {
			fn(m, from, min(from+grain, n))
		}
		return
	}
	var (
		crew    = m.crew
		taken   atomic.Int64
		cut     atomic.Bool
		helpers sync.WaitGroup
	)
	next := func(m *Meter) bool {
		from := int(taken.Add(int64(grain))) - grain
		if from < n {
			fn(m, from, min(from+grain, n))
		}
		return from+grain < n
	}
	help := func() {
		defer crew.working.Add(-1)
		finished := crew.meter(m.ctx).run(func(m *Meter) {
			for next(m) && crew.spare() >= 0 {
			}
		})
		if !finished {
			cut.Store(true)
		}
	}
	// The helpers must be gone before the caller frees what they read.
	defer helpers.Wait()
	for more := true; more; more = next(m) {
		for range min(int(crew.spare()), (n-int(taken.Load())-1)/grain) {
			crew.working.Add(1)
			helpers.Go(help)
		}
	}
	helpers.Wait()
	if cut.Load() {
		panic(abandoned{})
	}
}
