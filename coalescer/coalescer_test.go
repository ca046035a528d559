package coalescer

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// fake is a graph that lists what it is given. Its lock is a channel, so that
// synctest can tell when a writer waits for it.
type fake struct {
	name    string
	window  time.Duration
	lock    chan struct{}
	applied []int
	holds   []int
	inline  int
}

func newFake(name string) *fake { return &fake{name: name, lock: make(chan struct{}, 1)} }

func (f *fake) Name() string          { return f.name }
func (f *fake) Window() time.Duration { return f.window }
func (f *fake) Lock()                 { f.lock <- struct{}{} }
func (f *fake) Expect([]int)          {}

func (f *fake) TryLock() bool {
	select {
	case f.lock <- struct{}{}:
		return true
	default:
		return false
	}
}

func (f *fake) Apply(op int) (int, bool) {
	f.applied = append(f.applied, op)
	return 1, op < 0
}

func (f *fake) Unlock(ops int, coalesced bool) {
	if f.holds = append(f.holds, ops); !coalesced {
		f.inline++
	}
	<-f.lock
}

func ops(values ...int) *Submission[int] { return &Submission[int]{Ops: values, Done: func() {}} }

func scenario(t *testing.T, tune func(*Config), run func(*testing.T, *Coalescer[int], *Caller, *fake)) {
	synctest.Test(t, func(t *testing.T) {
		config := Config{Batch: 16, Queue: 32, HoldOps: 100, Linger: 200 * time.Microsecond, Idle: time.Second}
		if tune != nil {
			tune(&config)
		}
		c := New[int](config)
		defer c.Close()
		run(t, c, new(Caller), newFake("g"))
	})
}

func TestWritesThatWaitShareOneLock(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		g.Lock()
		for i := range 21 {
			c.Submit(caller, g, ops(2*i, 2*i+1))
			synctest.Wait()
		}
		<-g.lock
		caller.Wait()
		if want := (Stats{Batches: 3, Ops: 42, Writers: 1}); !slices.Equal(g.holds, []int{2, 32, 8}) || !slices.IsSorted(g.applied) || c.Stats() != want {
			t.Errorf("holds %v, stats %+v", g.holds, c.Stats())
		}
	})
}

func TestALoneWriteWaitsForNothing(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		start := time.Now()
		c.Submit(caller, g, ops(1))
		if caller.Wait(); time.Since(start) != 0 { // the bubble's clock moves only for timers
			t.Errorf("it slept %v", time.Since(start))
		}
	})
}

func TestALongBatchLetsReadersIn(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		c.Submit(caller, g, ops(append(make([]int, 250), -1, 0)...))
		if caller.Wait(); !slices.Equal(g.holds, []int{100, 100, 51, 1}) {
			t.Errorf("holds %v", g.holds)
		}
	})
}

func TestAFullQueueFallsBackWithoutOvertaking(t *testing.T) {
	scenario(t, func(c *Config) { c.Queue = 2 }, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		g.Lock()
		var producer sync.WaitGroup
		c.Submit(caller, g, ops(0))
		synctest.Wait()
		producer.Go(func() {
			for i := range 3 {
				c.Submit(caller, g, ops(i+1))
			}
		})
		synctest.Wait()
		<-g.lock
		if producer.Wait(); !slices.Equal(g.applied, []int{0, 1, 2, 3}) || g.inline != 1 || c.Stats().Fallbacks != 1 {
			t.Errorf("applied %v, %d inline", g.applied, g.inline)
		}
	})
}

func TestTryApplyNeverOvertakes(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		if !c.TryApply(g, ops(0)) || c.Stats().Writers != 0 {
			t.Error("an idle graph needed a writer")
		}
		g.window = time.Second
		c.Submit(caller, g, ops(1))
		synctest.Wait()
		if g.window = 0; c.TryApply(g, ops(2)) {
			t.Error("it passed a write that the worker holds")
		}
	})
}

func TestIdleWritersRetireAndComeBack(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		for i := range 100 {
			c.Submit(caller, newFake(fmt.Sprint(i)), ops(i))
		}
		if caller.Wait(); c.Stats().Writers != 100 {
			t.Errorf("%d writers", c.Stats().Writers)
		}
		if time.Sleep(3 * time.Second); c.Stats().Writers != 0 {
			t.Errorf("%d writers did not retire", c.Stats().Writers)
		}
		c.Submit(caller, newFake("0"), ops(1))
		if caller.Wait(); c.Stats().Batches != 101 {
			t.Errorf("%+v", c.Stats())
		}
	})
}

func TestAWriterServesOneIncarnation(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, old *fake) {
		successor := newFake(old.name)
		c.Submit(caller, old, ops(1))
		c.Submit(caller, successor, ops(2))
		c.Forget(old)
		c.Submit(caller, successor, ops(3))
		if caller.Wait(); !slices.Equal(old.applied, []int{1}) || !slices.Equal(successor.applied, []int{2, 3}) || successor.inline != 1 {
			t.Errorf("old %v, successor %v", old.applied, successor.applied)
		}
	})
}

func TestAWindowCollectsAndCloseEndsIt(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		g.window = 50 * time.Millisecond
		start := time.Now()
		for i := range 7 {
			c.Submit(caller, g, ops(i))
			time.Sleep(11 * time.Millisecond)
		}
		c.Close()
		c.Submit(caller, g, ops(7))
		if !slices.Equal(g.holds, []int{5, 2, 1}) || time.Since(start) != 77*time.Millisecond {
			t.Errorf("holds %v after %v", g.holds, time.Since(start))
		}
	})
}

func TestOptOut(t *testing.T) {
	for value, disabled := range map[string]bool{"": false, "1": false, "0": true, "false": true, " OFF ": true} {
		t.Setenv("EPISTEMIC_GRAPH_WRITE_COALESCE", value)
		config := DefaultConfig()
		if config.Batch < 16 || config.Batch > 256 || config.Queue != max(4*config.Batch, 256) {
			t.Errorf("%+v", config)
		}
		c, g := New[int](config), newFake("g")
		c.Submit(new(Caller), g, ops(1))
		if c.Close(); (g.inline == 1) != disabled || c.Stats().Fallbacks != 0 {
			t.Errorf("%q: %d inline", value, g.inline)
		}
	}
}

func TestOrderHoldsWhileWritersRetireAndQueuesFill(t *testing.T) {
	const callers, each = 8, 2000
	c, g := New[int](Config{Batch: 2, Queue: 2, HoldOps: 3, Linger: time.Microsecond, Idle: time.Microsecond}), newFake("g")
	var all sync.WaitGroup
	for who := range callers {
		all.Go(func() {
			var caller Caller
			for i := range each {
				if s := ops(who*each + i); i%3 != 0 || !c.TryApply(g, s) {
					c.Submit(&caller, g, s)
				}
			}
		})
	}
	all.Wait()
	c.Close()
	var next [callers]int
	for _, op := range g.applied {
		if op%each != next[op/each] {
			t.Fatalf("caller %d: op %d came when %d was due", op/each, op%each, next[op/each])
		}
		next[op/each]++
	}
	if len(g.applied) != callers*each {
		t.Errorf("%d ops applied", len(g.applied))
	}
}

func TestCloseDoesNotWaitForTheLoadToEnd(t *testing.T) {
	scenario(t, nil, func(t *testing.T, c *Coalescer[int], caller *Caller, g *fake) {
		g.Lock()
		c.Submit(caller, g, ops(0))
		synctest.Wait()
		go c.Close()
		synctest.Wait()
		go c.Submit(new(Caller), g, ops(1))
		synctest.Wait()
		if c.Stats().Queued != 0 {
			t.Error("a closing writer took more work")
		}
		<-g.lock
	})
}
