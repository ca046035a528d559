package wal

import (
	"bytes"
	"math"
	"sort"
	"sync"
)

// groupOverhead stands for a Group's own size when counting memory.
const groupOverhead = 48

// Memory is the Store of a server with no disk. Nothing in it is durable; it
// only keeps the newest groups for change streams.
type Memory struct {
	maxBytes int64

	mu     sync.Mutex
	room   int64 // what memory allows
	groups []Group
	size   int64
	next   uint64 // the version after the last appended
}

// NewMemory returns a store that holds about keepBytes.
func NewMemory(keepBytes int64) *Memory {
	return &Memory{maxBytes: keepBytes, room: math.MaxInt64, next: 1}
}

// Append implements Store.
func (m *Memory) Append(g Group) func() error {
	g.Records = bytes.Clone(g.Records)
	m.add(g)
	return func() error { return nil }
}

func (m *Memory) add(g Group) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.groups = append(m.groups, g)
	m.size += int64(len(g.Records) + groupOverhead)
	m.next = g.Last() + 1
	m.cut(g.Last(), min(m.room, m.maxBytes))
}

// appendStream keeps a group that fits. One that does not pushes out everything, itself included.
func (m *Memory) appendStream(g Group, records stream) {
	m.mu.Lock()
	fits := int64(records.size) <= m.room
	if fits {
		m.cut(g.Last(), min(m.room, m.maxBytes)-int64(records.size))
	} else {
		m.groups = nil
		m.size = 0
		m.next = g.Last() + 1
	}
	m.mu.Unlock()
	if fits {
		g.Records = records.join()
		m.add(g)
	}
}

// fit makes the store hold no more than room, nor than it was made for, and
// returns what it then holds.
func (m *Memory) fit(room int64) (size int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.room = room
	m.cut(m.next, min(m.room, m.maxBytes))
	return m.size
}

// Read implements Store.
func (m *Memory) Read(from, to uint64, fn func(Group) error) error {
	for from <= to {
		m.mu.Lock()
		after := sort.Search(len(m.groups), func(i int) bool { return m.groups[i].First > from })
		if after == 0 {
			m.mu.Unlock()
			return ErrCut
		}
		g := m.groups[after-1]
		m.mu.Unlock()
		if err := fn(g); err != nil {
			return err
		}
		from = g.Last() + 1
	}
	return nil
}

// Oldest implements Store.
func (m *Memory) Oldest() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.groups) == 0 {
		return m.next
	}
	return m.groups[0].First
}

// Cut implements Store.
func (m *Memory) Cut(through uint64, keepBytes int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.cut(through, keepBytes)
	return nil
}

// cut keeps the newest group for those who follow closely, unless there is no room for it.
func (m *Memory) cut(through uint64, keepBytes int64) {
	for len(m.groups) > 0 && m.size > keepBytes && m.groups[0].Last() <= through {
		if len(m.groups) == 1 && m.size <= m.room {
			return
		}
		m.size -= int64(len(m.groups[0].Records) + groupOverhead)
		m.groups[0] = Group{}
		m.groups = m.groups[1:]
	}
}
