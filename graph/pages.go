package graph

import (
	"slices"
	"sync/atomic"
)

const (
	pageBits = 12
	pageSize = 1 << pageBits
	pageMask = pageSize - 1
)

// sharing tells writers which pages a frozen view may still be reading.
type sharing struct {
	epoch atomic.Uint64 // raised by each freeze
	views atomic.Int64  // frozen and not yet released
}

func (s *sharing) freeze() {
	s.views.Add(1)
	s.epoch.Add(1)
}

// A page is safe to write if it was claimed since the last freeze.
type page[T any] struct {
	items []T
	epoch uint64
}

// claim makes p writable and at least size long.
func (p *page[T]) claim(s *sharing, size int) {
	epoch := s.epoch.Load()
	if size > len(p.items) || p.epoch != epoch && s.views.Load() > 0 {
		items := make([]T, max(size, len(p.items)))
		copy(items, p.items)
		p.items = items
	}
	p.epoch = epoch
}

// A table is a sparse array, copied on write a page at a time. It grows without
// moving what it holds, except that its first page starts small.
type table[T any] struct {
	pages []page[T]
	share *sharing
}

// at returns an item that has been written. It is for reading only.
func (t *table[T]) at(i uint32) *T { return &t.pages[i>>pageBits].items[i&pageMask] }

// get returns an item, or zero if it was never written.
func (t *table[T]) get(i uint32) (item T) {
	if p := int(i >> pageBits); p < len(t.pages) && int(i&pageMask) < len(t.pages[p].items) {
		return t.pages[p].items[i&pageMask]
	}
	return item
}

// edit returns an item to write. The pointer lasts until the next edit.
func (t *table[T]) edit(i uint32) *T {
	if n := int(i >> pageBits); n < len(t.pages) {
		if p := &t.pages[n]; int(i&pageMask) < len(p.items) && p.epoch == t.share.epoch.Load() {
			return &p.items[i&pageMask]
		}
	}
	return t.claim(i)
}

func (t *table[T]) claim(i uint32) *T {
	for int(i>>pageBits) >= len(t.pages) {
		t.pages = append(t.pages, page[T]{})
	}
	p := &t.pages[i>>pageBits]
	size := len(p.items)
	if int(i&pageMask) >= size {
		size = min(2*int(i)+2, pageSize)
	}
	p.claim(t.share, size)
	return &p.items[i&pageMask]
}

// drop frees a page whose items are all unused. It comes back at its next edit.
func (t *table[T]) drop(n int) {
	if n < len(t.pages) {
		t.pages[n] = page[T]{}
	}
}

func (t *table[T]) frozen() table[T] { return table[T]{pages: slices.Clone(t.pages)} }
