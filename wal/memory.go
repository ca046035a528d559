package wal

import (
	"bytes"
	"sort"
	"sync"
)

// groupOverhead stands for a Group's own size when counting memory.
const groupOverhead = 48

// Memory is the Store of a server with no disk. Nothing in it is durable; it
// only keeps the newest groups for change streams.
type Memory struct {
	keepBytes int64

	mu     sync.Mutex
	groups []Group
	size   int64
}

// NewMemory returns a store that holds about keepBytes.
func NewMemory(keepBytes int64) *Memory { return &Memory{keepBytes: keepBytes} }

// Append implements Store.
func (m *Memory) Append(g Group) func() error {
	g.Records = bytes.Clone(g.Records)
	m.mu.Lock()
	m.groups = append(m.groups, g)
	m.size = m.size + int64(len(g.Records)+groupOverhead)
	m.mu.Unlock()
	err := m.Cut(g.Last(), m.keepBytes)
	return func() error { return err }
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
		return 1
	}
	return m.groups[0].First
}

// Cut implements Store.
func (m *Memory) Cut(through uint64, keepBytes int64) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.groups) > 1 && m.size > keepBytes && m.groups[0].Last() <= through {
		m.size -= int64(len(m.groups[0].Records) + groupOverhead)
		m.groups[0], m.groups = Group{}, m.groups[1:]
	}
	return nil
}
