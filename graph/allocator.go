package graph

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// maxNumber leaves the top bit of a number free for tags.
const maxNumber = 1<<31 - 1

// idAllocator hands out the numbers of nodes or of edges, from 1.
type idAllocator struct {
	count     int
	highest   uint32
	insertSeq uint64
	shuffled  bool // number order may differ from insertion order
	free      *roaring.Bitmap
}

// take returns the lowest free number, and a recordRef that dates it.
func (s *idAllocator) take() (uint32, recordRef) {
	n := s.highest + 1
	if s.count < int(s.highest) {
		n = s.free.Minimum()
	}
	return n, s.takeAt(n)
}

// takeAt takes the free number n.
func (s *idAllocator) takeAt(n uint32) recordRef {
	if n <= s.highest {
		s.free.Remove(n)
		s.shuffled = true
	} else {
		if n > s.highest+1 {
			s.freeSet().AddRange(uint64(s.highest)+1, uint64(n))
		}
		s.highest = n
	}
	s.count++
	s.insertSeq++
	return refInsertedAt(s.insertSeq)
}

func (s *idAllocator) isFree(n uint32) bool {
	return n != 0 && n <= maxNumber && (n > s.highest || s.free != nil && s.free.Contains(n))
}

// nextFree returns the lowest free number after some other.
func (s *idAllocator) nextFree(after uint32) uint32 {
	if s.count < int(s.highest) {
		rest := s.free.Iterator()
		rest.AdvanceIfNeeded(after + 1)
		if rest.HasNext() {
			return rest.Next()
		}
	}
	return max(after, s.highest) + 1
}

// NextFreeNode returns the lowest number after n that no node has.
func (g *Graph) NextFreeNode(n Node) Node { return Node(g.nodeNumbers.nextFree(uint32(n))) }

// NextFreeEdge returns the lowest number after e that no edge has.
func (g *Graph) NextFreeEdge(e Edge) Edge { return Edge(g.edgeNumbers.nextFree(uint32(e))) }

func (s *idAllocator) release(n uint32) {
	s.count--
	s.freeSet().Add(n)
}

func (s *idAllocator) freeSet() *roaring.Bitmap {
	if s.free == nil {
		s.free = roaring.New()
	}
	return s.free
}

// inOrder yields the numbers in use, oldest first.
func inOrder[N Node | Edge](s *idAllocator, insertSeq func(N) uint64, yield func(N) bool) {
	var all []N
	if s.shuffled {
		all = make([]N, 0, s.count)
	}
	for n := N(1); n <= N(s.highest); n++ {
		switch {
		case insertSeq(n) == 0:
		case s.shuffled:
			all = append(all, n)
		case !yield(n):
			return
		}
	}
	sortByInsertion(all, insertSeq)
	slices.Values(all)(yield)
}

func sortByInsertion[N Node | Edge](all []N, insertSeq func(N) uint64) {
	slices.SortFunc(all, func(a, b N) int { return cmp.Compare(insertSeq(a), insertSeq(b)) })
}
