package s3

import (
	"context"
	"iter"
	"sync"
)

// A download is an item that is being fetched, or waits to be used.
type download struct {
	done    chan struct{}
	data    []byte
	err     error
	charged int64 // of the bucket's budget for prefetching
}

// fetchInOrder fetches up to width of n items at once, and yields them in order.
// It starts narrow, since a caller may want only the first few. The item that is
// needed next is always fetched, and later ones only while the budget has room.
func (b *bucket) fetchInOrder(ctx context.Context, n, width int, size func(i int) int64, fetch func(ctx context.Context, i int) ([]byte, error)) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		var fetchers sync.WaitGroup
		var queue []*download
		ctx, cancel := context.WithCancel(ctx)
		defer func() {
			cancel()
			fetchers.Wait()
			for _, d := range queue {
				b.prefetched.Release(d.charged)
			}
		}()
		for i := range n {
			for next := i + len(queue); next < n && len(queue) < min(width, 2*i+2); next++ {
				d := &download{done: make(chan struct{})}
				if next > i {
					d.charged = size(next)
				}
				admitted := b.prefetched.TryAcquire(d.charged)
				if !admitted {
					break
				}
				queue = append(queue, d)
				fetchers.Go(func() {
					defer close(d.done)
					d.data, d.err = fetch(ctx, next)
				})
			}
			d := queue[0]
			queue[0] = nil // or the array would keep its bytes
			queue = queue[1:]
			<-d.done
			b.prefetched.Release(d.charged)
			if !yield(d.data, d.err) {
				return
			}
		}
	}
}
