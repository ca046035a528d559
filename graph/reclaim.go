package graph

import "unsafe"

// The fixed bytes of an element, which stay for reuse when it is removed.
const (
	fixedNodeBytes = int(unsafe.Sizeof(recordRef{}) + unsafe.Sizeof(adjacency{}) + unsafe.Sizeof(idEntry{}))
	fixedEdgeBytes = int(unsafe.Sizeof(edge{}) + 2*unsafe.Sizeof(link{}))
)

// Conserve says whether memory is short. While it is, records stay in chunks
// that a frozen view may hold, since moving them would make a second copy.
func (g *Graph) Conserve(short bool) {
	pinned := short && g.elements.views.Load() > 0
	g.nodeBytes.pinned = pinned
	g.edgeBytes.pinned = pinned
}

// Reclaim frees what removals have left behind, more eagerly than they do. It
// works on about budget chunks and pages, so that the caller can let go of the
// write lock between calls. It changes no number and no answer.
func (g *Graph) Reclaim(budget int) (done bool) {
	if g.elements.views.Load() > 0 {
		return true // nothing would be freed yet
	}
	budget = g.nodeBytes.reclaim((*nodeOwners)(&g.View), budget)
	budget = g.edgeBytes.reclaim((*edgeOwners)(&g.View), budget)
	budget = dropEmptyPages(&g.nodeNumbers, &g.nodes, budget, func(page int) { g.adjacency.drop(page) })
	budget = dropEmptyPages(&g.edgeNumbers, &g.edges, budget, func(page int) {
		g.out.drop(page)
		g.in.drop(page)
		g.pairs.rings.drop(page)
	})
	if g.NodeCount() == 0 {
		g.ids = idIndex{}
		g.labels = postings{}
	}
	if g.EdgeCount() == 0 {
		g.pairs = newPairIndex()
	}
	return budget > 0
}

// dropEmptyPages drops the pages of t whose numbers are all free, and returns
// what is left of the budget.
func dropEmptyPages[T any](numbers *idAllocator, t *table[T], budget int, dropRelated func(page int)) int {
	for page := 0; page < len(t.pages) && budget > 0 && numbers.free != nil; page++ {
		first := max(uint64(page)<<pageBits, 1)
		last := min(uint64(page)<<pageBits|pageMask, uint64(numbers.highest))
		if t.pages[page].items != nil && numbers.free.CardinalityInRange(first, last+1) == last+1-first {
			t.drop(page)
			dropRelated(page)
			budget--
		}
	}
	return budget
}

// ReusableBytes returns about how much memory new elements would find ready.
func (g *Graph) ReusableBytes() int {
	return fixedNodeBytes*freeInPages(&g.nodeNumbers, &g.nodes) + fixedEdgeBytes*freeInPages(&g.edgeNumbers, &g.edges)
}

func freeInPages[T any](numbers *idAllocator, t *table[T]) int {
	held := 0
	for _, p := range t.pages {
		held += len(p.items)
	}
	return max(min(held, int(numbers.highest))-numbers.count, 0)
}
