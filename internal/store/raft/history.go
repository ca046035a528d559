package raft

import (
	"errors"
	"slices"
	"sort"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/wal"
)

const (
	markBytes = 256 << 10
	// keptEntries stay behind a snapshot whatever the retention, so that a follower
	// that is only just behind needs none.
	keptEntries = 4 * groupsInFlight
)

// A history reads the committed log by version. It keeps a position now and
// then, and judges the entries after one again, which skips the refused ones.
type history struct {
	log *logStore

	mu    sync.Mutex
	marks []position // rising; never empty
}

// reset takes the marks of a snapshot, whose own position is the last.
func (h *history) reset(marks []position) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.marks = marks
}

func (h *history) note(p position) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p.Bytes-h.marks[len(h.marks)-1].Bytes >= markBytes {
		h.marks = append(h.marks, p)
	}
}

// markAt adds the newest position, and returns all marks.
func (h *history) markAt(p position) []position {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p.Index > h.marks[len(h.marks)-1].Index {
		h.marks = append(h.marks, p)
	}
	return slices.Clone(h.usable())
}

// usable forgets the marks that the log no longer continues from.
func (h *history) usable() []position {
	first, _ := h.log.FirstIndex() // never fails
	for len(h.marks) > 1 && (first == 0 || h.marks[0].Index+1 < first) {
		h.marks = h.marks[1:]
	}
	return h.marks
}

// Oldest implements wal.Store.
func (h *history) Oldest() uint64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.usable()[0].Version + 1
}

// Read implements wal.Store.
func (h *history) Read(from, to uint64, fn func(wal.Group) error) error {
	if from > to {
		return nil
	}
	h.mu.Lock()
	marks := h.usable()
	h.mu.Unlock()
	after := sort.Search(len(marks), func(i int) bool { return marks[i].Version >= from })
	if after == 0 {
		return wal.ErrCut
	}
	p := marks[after-1]
	judge := func(l *raft.Log) error {
		g, accepted, err := p.advance(l)
		if accepted && g.Count > 0 && g.Last() >= from {
			err = fn(g)
		}
		if err == nil && p.Version >= to {
			return errEnough
		}
		return err
	}
	for {
		if err := h.log.scanSpan(p.Index+1, ^uint64(0), judge); errors.Is(err, errEnough) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// Cut implements wal.Store. It does nothing: only a snapshot lets the log go.
func (h *history) Cut(uint64, int64) error { return nil }

// trim drops the log behind a durable snapshot, but for about keepBytes.
func (h *history) trim(snapshot position, keepBytes int64) error {
	h.mu.Lock()
	marks := h.usable()
	h.mu.Unlock()
	for _, m := range slices.Backward(marks) {
		if m.Bytes+keepBytes <= snapshot.Bytes && m.Index+keptEntries <= snapshot.Index {
			return h.log.dropBefore(m.Index + 1)
		}
	}
	return nil
}
