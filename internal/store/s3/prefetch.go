package s3

import (
	"context"
	"iter"
	"sync"
)

// aheadBytes bounds what has been fetched and not yet used.
const aheadBytes = 32 << 20

// fetchInOrder fetches up to width of n items at once, and yields them in order.
// It starts narrow, since a caller may want only the first few.
func fetchInOrder(ctx context.Context, n, width int, size func(i int) int64, fetch func(ctx context.Context, i int) ([]byte, error)) iter.Seq2[[]byte, error] {
	type result struct {
		data []byte
		err  error
	}
	return func(yield func([]byte, error) bool) {
		var fetchers sync.WaitGroup
		defer fetchers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var queue []chan result
		var ahead int64
		for i := range n {
			for next := i + len(queue); next < n && len(queue) < min(width, 2*i+2) && ahead < aheadBytes; next++ {
				done := make(chan result, 1)
				queue = append(queue, done)
				ahead = ahead + size(next)
				fetchers.Go(func() {
					data, err := fetch(ctx, next)
					done <- result{data, err}
				})
			}
			r := <-queue[0]
			queue, ahead = queue[1:], ahead-size(i)
			if !yield(r.data, r.err) {
				return
			}
		}
	}
}
