package work

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
)

func spin(m *Budget) {
	for {
		m.Spend(1)
	}
}

func noWrites() uint64 { return 0 }

func TestBriefWorkIsAbandoned(t *testing.T) {
	if !Briefly(func(m *Budget) { m.Spend(1) }) {
		t.Error("one step was abandoned")
	}
	if Briefly(spin) || Briefly(func(m *Budget) { m.Expect(briefSteps + 1) }) {
		t.Error("long work finished")
	}
}

func TestOtherPanicsPassThrough(t *testing.T) {
	defer func() {
		if cause := recover(); cause != "fault" {
			t.Errorf("recovered %v", cause)
		}
	}()
	Briefly(func(*Budget) { panic("fault") })
}

func TestSplitUsesTheCoresAndWaitsForThem(t *testing.T) {
	const cores = 3
	pool, cause := NewPool(cores, noWrites), errors.New("enough")
	ctx, cancel := context.WithCancelCause(t.Context())
	var inside atomic.Int32
	err := pool.Run(ctx, nil, func(m *Budget) {
		m.Split(100, 1, func(m *Budget, _, _ int) {
			defer inside.Add(-1)
			if inside.Add(1) == cores {
				cancel(cause)
			}
			spin(m)
		})
		t.Error("Split returned with its work undone")
	})
	if !errors.Is(err, cause) || inside.Load() != 0 || pool.working.Load() != 0 {
		t.Errorf("Run gave %v, with %d inside and %d working", err, inside.Load(), pool.working.Load())
	}
}

func TestSplitLeavesACoreToWriters(t *testing.T) {
	var writes atomic.Uint64
	pool := NewPool(3, func() uint64 { return writes.Add(1) })
	var mu sync.Mutex
	visits := make([]int, 1003)
	err := pool.Run(t.Context(), nil, func(m *Budget) {
		m.Split(len(visits), 10, func(_ *Budget, from, to int) {
			mu.Lock()
			defer mu.Unlock()
			if working := pool.working.Load(); working > 2 {
				t.Errorf("%d of 3 cores are working", working)
			}
			for i := from; i < to; i++ {
				visits[i]++
			}
		})
	})
	for i, count := range visits {
		if count != 1 || err != nil {
			t.Fatalf("%d was visited %d times (error: %v)", i, count, err)
		}
	}
}

func TestPollNetworkCanBeRepeated(t *testing.T) {
	for range 100 {
		if !pollNetwork() {
			t.Fatal("the wakePipe did not ring")
		}
	}
}
