package graph

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// maxSlot leaves the top bit of a number free for tags.
const maxSlot = 1<<31 - 1

// slots hands out the numbers of nodes or of edges, from 1.
type slots struct {
	count    int
	highest  uint32
	born     uint64
	shuffled bool // number order may differ from insertion order
	free     *roaring.Bitmap
}

// take returns the lowest free number, and a place that dates it.
func (s *slots) take() (uint32, place) {
	n := s.highest + 1
	if s.count < int(s.highest) {
		n = s.free.Minimum()
	}
	return n, s.takeAt(n)
}

// takeAt takes the free number n.
func (s *slots) takeAt(n uint32) place {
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
	s.born++
	return bornAt(s.born)
}

func (s *slots) isFree(n uint32) bool {
	return n != 0 && n <= maxSlot && (n > s.highest || s.free != nil && s.free.Contains(n))
}

func (s *slots) release(n uint32) {
	s.count--
	s.freeSet().Add(n)
}

func (s *slots) freeSet() *roaring.Bitmap {
	if s.free == nil {
		s.free = roaring.New()
	}
	return s.free
}

// inOrder yields the numbers in use, oldest first.
func inOrder[N Node | Edge](s *slots, born func(N) uint64, yield func(N) bool) {
	var all []N
	if s.shuffled {
		all = make([]N, 0, s.count)
	}
	for n := N(1); n <= N(s.highest); n++ {
		switch {
		case born(n) == 0:
		case s.shuffled:
			all = append(all, n)
		case !yield(n):
			return
		}
	}
	sortByAge(all, born)
	slices.Values(all)(yield)
}

func sortByAge[N Node | Edge](all []N, born func(N) uint64) {
	slices.SortFunc(all, func(a, b N) int { return cmp.Compare(born(a), born(b)) })
}
