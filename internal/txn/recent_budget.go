package txn

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// A recentBudget bounds the recent writes of all graphs together. When they pass
// it, the graphs that have been quiet longest give up their share first.
type recentBudget struct {
	max      int64
	used     atomic.Int64
	trimming atomic.Bool

	mu      sync.Mutex
	holders map[*Graph]bool
}

func (b *recentBudget) init(max int64) {
	b.max = max
	b.holders = map[*Graph]bool{}
}

// account takes in how g's recent writes have grown or shrunk. It needs g's lock.
func (b *recentBudget) account(g *Graph) {
	r := &g.recent
	r.lastWrite.Store(g.Version())
	size := r.bytes()
	if size == r.accounted {
		return
	}
	if size == 0 || r.accounted == 0 {
		b.mu.Lock()
		if size == 0 {
			delete(b.holders, g)
		} else {
			b.holders[g] = true
		}
		b.mu.Unlock()
	}
	used := b.used.Add(size - r.accounted)
	r.accounted = size
	if used > b.max && b.trimming.CompareAndSwap(false, true) {
		go func() {
			b.trim(b.max / 4 * 3)
			b.trimming.Store(false)
		}()
	}
}

// trim shrinks the lists until they take at most target bytes. It passes over a
// graph whose lock is taken, as that one is not quiet.
func (b *recentBudget) trim(target int64) {
	type holder struct {
		graph     *Graph
		lastWrite uint64
	}
	var holders []holder
	b.mu.Lock()
	for g := range maps.Keys(b.holders) {
		holders = append(holders, holder{g, g.recent.lastWrite.Load()})
	}
	b.mu.Unlock()
	slices.SortFunc(holders, func(x, y holder) int { return cmp.Compare(x.lastWrite, y.lastWrite) })

	// Keeping a few lets the transactions that are under way still commit.
	for _, keep := range []int{fewestRecent, 0} {
		for _, h := range holders {
			if b.used.Load() <= target {
				return
			}
			if h.graph.TryLock() {
				h.graph.recent.keepNewest(keep)
				h.graph.Unlock()
			}
		}
	}
}

// TrimRecent gives back most of the memory of recent writes, for a server that is full.
func (r *Resolver) TrimRecent() { r.recent.trim(r.recent.max / 4) }
