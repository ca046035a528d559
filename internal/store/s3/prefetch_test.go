package s3

import (
	"context"
	"iter"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/semaphore"
)

func TestAllReadersShareOnePrefetchBudget(t *testing.T) {
	const budget, readers, steps = 4, 10, 5
	b := &bucket{prefetched: semaphore.NewWeighted(budget)}
	var fetched atomic.Int64
	fetch := func(_ context.Context, i int) ([]byte, error) {
		fetched.Add(1)
		return []byte{byte(i)}, nil
	}
	var stops []func()
	for range readers {
		next, stop := iter.Pull2(b.fetchInOrder(t.Context(), 100, 16, func(int) int64 { return 1 }, fetch))
		stops = append(stops, stop)
		for i := range steps {
			data, err, _ := next()
			if err != nil || int(data[0]) != i {
				t.Fatalf("item %d was %v: %v", i, data, err)
			}
		}
	}
	for _, stop := range stops {
		stop()
	}
	if ahead := fetched.Load() - readers*steps; ahead < 1 || ahead > budget {
		t.Errorf("%d items were fetched ahead, with a budget of %d", ahead, budget)
	}
	if !b.prefetched.TryAcquire(budget) {
		t.Error("some of the budget was not given back")
	}
}
