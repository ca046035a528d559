package work

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// writersLinger is how long after a write a core is still kept for the next.
const writersLinger = 50 * time.Millisecond

// A Pool shares the cores among all long-running work. Each piece of work has
// its own goroutine, and helpers while cores are spare. While writes arrive,
// one core is not spare.
type Pool struct {
	cores   int32
	working atomic.Int32

	writes    func() uint64
	started   time.Time
	seen      atomic.Uint64 // the last value of writes
	keepUntil atomic.Int64  // time since started
}

// NewPool returns a Pool for some cores. The value of writes must change with
// each write, and be cheap to get.
func NewPool(cores int, writes func() uint64) *Pool {
	return &Pool{cores: int32(cores), writes: writes, started: time.Now()}
}

// ErrNoMemory is why work ended whose reserve function refused.
var ErrNoMemory = errors.New("the query found no memory")

// Run calls fn on this goroutine. If ctx ends first, or reserve refuses what fn
// holds, fn is abandoned and Run returns the cause. reserve may be nil.
func (c *Pool) Run(ctx context.Context, reserve func(bytes int) bool, fn func(*Budget)) error {
	c.working.Add(1)
	defer c.working.Add(-1)
	var mu sync.Mutex // helpers reserve too
	inTurn := func(bytes int) bool {
		mu.Lock()
		defer mu.Unlock()
		return reserve == nil || reserve(bytes)
	}
	if ctx.Err() == nil && c.budget(ctx, inTurn).run(fn) {
		return nil
	}
	return cmp.Or(context.Cause(ctx), ErrNoMemory)
}

func (c *Pool) budget(ctx context.Context, reserve func(bytes int) bool) *Budget {
	return &Budget{left: stepsPerCheck, due: time.Now().Add(turnTime), pool: c, ctx: ctx, reserve: reserve}
}

// spare returns how many more goroutines could work now. It may be negative.
func (c *Pool) spare() int32 {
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

func (c *Pool) yield() {
	if c.working.Load() >= c.cores && !pollNetwork() {
		runtime.Gosched()
	}
}

// Split calls fn for each run of grain numbers in [0, n), on several goroutines
// if cores are spare. The runs are the same however many there are.
func (m *Budget) Split(n, grain int, fn func(m *Budget, from, to int)) {
	if m.pool == nil || n <= grain {
		for from := 0; from < n; from += grain {
			fn(m, from, min(from+grain, n))
		}
		return
	}
	var (
		pool    = m.pool
		taken   atomic.Int64
		stop    atomic.Pointer[any] // why a helper did not finish
		helpers sync.WaitGroup
	)
	next := func(m *Budget) bool {
		from := int(taken.Add(int64(grain))) - grain
		if from < n {
			fn(m, from, min(from+grain, n))
		}
		return from+grain < n
	}
	help := func() {
		defer pool.working.Add(-1)
		defer func() { // the caller can recover from a fault, and this goroutine cannot
			if cause := recover(); cause != nil {
				stop.Store(new(any(fmt.Sprintf("%v\n\n%s", cause, debug.Stack()))))
			}
		}()
		finished := pool.budget(m.ctx, m.reserve).run(func(m *Budget) {
			for next(m) && pool.spare() >= 0 {
			}
		})
		if !finished {
			stop.CompareAndSwap(nil, new(any(abandoned{})))
		}
	}
	// The helpers must be gone before the caller frees what they read.
	defer helpers.Wait()
	for more := true; more; more = next(m) {
		for range min(int(pool.spare()), (n-int(taken.Load())-1)/grain) {
			pool.working.Add(1)
			helpers.Go(help)
		}
	}
	helpers.Wait()
	if cause := stop.Load(); cause != nil {
		panic(*cause)
	}
}
