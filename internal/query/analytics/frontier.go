package analytics

import (
	"container/heap"

	"github.com/graphd/graphd/internal/query/work"
)

// A Frontier is the priority queue of Dijkstra's method. A node may be in it
// several times; the caller skips all but the first that it gets back.
type Frontier struct{ entries byDistance }

type frontierEntry struct {
	node     int32
	distance float64
}

const stepsPerHeapChange = 16

// Len returns the number of entries.
func (f *Frontier) Len() int { return len(f.entries) }

// Add enters a node at a distance.
func (f *Frontier) Add(m *work.Budget, node int32, distance float64) {
	m.Spend(stepsPerHeapChange)
	heap.Push(&f.entries, frontierEntry{node, distance})
}

// TakeNearest removes the entry with the least distance, and returns its node.
func (f *Frontier) TakeNearest(m *work.Budget) int32 {
	m.Spend(stepsPerHeapChange)
	node := f.entries[0].node
	heap.Pop(&f.entries)
	return node
}

type byDistance []frontierEntry

func (h *byDistance) Len() int           { return len(*h) }
func (h *byDistance) Less(i, j int) bool { return (*h)[i].distance < (*h)[j].distance }
func (h *byDistance) Swap(i, j int)      { (*h)[i], (*h)[j] = (*h)[j], (*h)[i] }
func (h *byDistance) Push(entry any)     { *h = append(*h, entry.(frontierEntry)) }

// Pop returns nothing, since TakeNearest has read the entry already.
func (h *byDistance) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
