package raft

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/wal"
)

// What a logStore keeps in memory, in groups' worth of bytes: the newest entries,
// and a few windows of older ones for followers that are catching up.
const (
	tailGroups    = 2 * groupsInFlight
	windowGroups  = 2
	maxWindows    = 4
	entryInMemory = 128 // bytes, beside its data
)

// A logStore is a raft.LogStore on a wal.Disk, which only ever appends. Each
// Raft entry is one numbered record, and replaces any earlier ones from its
// index on. So cutting the back writes nothing, and one sync covers a batch.
type logStore struct {
	disk       *wal.Disk
	groupBytes int
	stable     *stableStore
	buffer     []byte     // StoreLogs's, which Raft calls from one goroutine
	front      sync.Mutex // held to drop the front

	syncingSince atomic.Pointer[time.Time]

	mu sync.Mutex
	layout
	tail      []*raft.Log // ends at last
	tailSize  int
	windows   []window
	discarded [2]uint64 // the first and last index; see noteDiscarded
}

type window struct {
	record  uint64
	entries []*raft.Log
}

// IsMonotonic makes Raft empty the log when it installs a snapshot.
func (s *logStore) IsMonotonic() bool { return true }

// FirstIndex implements raft.LogStore.
func (s *logStore) FirstIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.first(), nil
}

// LastIndex implements raft.LogStore.
func (s *logStore) LastIndex() (uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last, nil
}

// newestFormat returns the newest format of any entry, committed or not.
func (s *logStore) newestFormat() (format uint32) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.runs {
		format = max(format, r.format)
	}
	return format
}

// StoreLog implements raft.LogStore.
func (s *logStore) StoreLog(l *raft.Log) error { return s.StoreLogs([]*raft.Log{l}) }

// StoreLogs implements raft.LogStore. The entries continue the log.
func (s *logStore) StoreLogs(logs []*raft.Log) error {
	s.mu.Lock()
	err := errors.Join(s.stable.err(), s.admits(logs[0].Index))
	next := s.records + 1
	s.mu.Unlock()
	if err != nil {
		return err
	}
	records := s.buffer[:0]
	for _, l := range logs {
		records = appendRecord(records, l)
	}
	if cap(records) <= tailGroups*s.groupBytes/2 {
		s.buffer = records
	}
	s.syncingSince.Store(new(time.Now()))
	err = s.disk.Append(wal.Group{First: next, Count: len(logs), Records: records})()
	s.syncingSince.Store(nil)
	if err != nil {
		return s.stable.fail(err)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.discarded = [2]uint64{}
	for _, l := range logs {
		kept := *l // l is part of a future
		s.add(l)
		s.tail = append(s.tail, &kept)
		s.tailSize += len(l.Data) + entryInMemory
	}
	for s.tailSize > tailGroups*s.groupBytes && len(s.tail) > len(logs) {
		s.tailSize -= len(s.tail[0].Data) + entryInMemory
		s.tail[0] = nil
		s.tail = s.tail[1:]
	}
	return nil
}

// GetLog implements raft.LogStore. A command comes without its data, which the
// fsm and the transport fetch with loadCommand when they need it. Raft bounds its
// calls and its queue to the fsm only by entries, so with the data it could hold
// most of the log in memory.
func (s *logStore) GetLog(index uint64, into *raft.Log) error {
	l, err := s.header(index)
	if err == nil && l.Type != raft.LogCommand && l.Type != raft.LogNoop {
		err = s.loadData(&l)
	}
	*into = l
	return err
}

func (s *logStore) header(index uint64) (raft.Log, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.holds(index):
		r := s.runs[s.runOf(index)]
		return raft.Log{Index: index, Term: r.term, Type: r.kind}, nil
	case index > 0 && s.discarded[0] <= index && index <= s.discarded[1]:
		return raft.Log{Index: index, Type: raft.LogNoop}, nil
	}
	return raft.Log{}, raft.ErrLogNotFound
}

// loadCommand completes a command that came from GetLog. It leaves other entries alone.
func (s *logStore) loadCommand(l *raft.Log) error {
	if l.Type != raft.LogCommand || l.Data != nil {
		return nil
	}
	return s.loadData(l)
}

func (s *logStore) loadData(l *raft.Log) error {
	found, record, err := s.cached(l.Index)
	if found == nil && err == nil {
		found, err = s.readWindow(l.Index, record)
	}
	if err != nil {
		return err
	}
	if found.Term != l.Term { // another leader's entry has replaced it
		return raft.ErrLogNotFound
	}
	l.Data = found.Data
	return nil
}

// readWindow reads an entry off the disk, and caches it with those that follow.
func (s *logStore) readWindow(index, record uint64) (found *raft.Log, err error) {
	w := window{record: record}
	room := windowGroups * s.groupBytes
	err = s.scanSpan(index, ^uint64(0), func(l *raft.Log) error {
		room -= len(l.Data) + entryInMemory
		if found == nil || room >= 0 {
			l.Data = bytes.Clone(l.Data)
			found = cmp.Or(found, l)
		}
		if room < 0 {
			return errEnough
		}
		w.entries = append(w.entries, l)
		return nil
	})
	switch {
	case errors.Is(err, wal.ErrCut):
		return nil, raft.ErrLogNotFound
	case found == nil:
		return nil, s.stable.fail(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if moved, _ := s.recordOf(index); moved == record && len(w.entries) > 0 {
		s.windows = append(slices.Delete(s.windows, 0, max(len(s.windows)+1-maxWindows, 0)), w)
	}
	return found, nil
}

var errEnough = errors.New("enough was read")

// cached returns an entry if it is in memory, and the record that holds it.
func (s *logStore) cached(index uint64) (found *raft.Log, record uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	record, held := s.recordOf(index)
	if !held {
		return nil, 0, raft.ErrLogNotFound
	}
	if back := s.last - index; back < uint64(len(s.tail)) {
		return s.tail[len(s.tail)-1-int(back)], record, nil
	}
	for _, w := range s.windows {
		if at := record - w.record; at < uint64(len(w.entries)) {
			return w.entries[at], record, nil
		}
	}
	return nil, record, nil
}

// scanSpan reads entries from..to off the disk, but stops at the end of a span.
// fn must not keep their data. It may return wal.ErrCut.
func (s *logStore) scanSpan(from, to uint64, fn func(*raft.Log) error) error {
	s.mu.Lock()
	if !s.holds(from) {
		s.mu.Unlock()
		return wal.ErrCut
	}
	first, through := s.locate(from)
	s.mu.Unlock()
	last := first + min(to, through) - from
	return s.disk.Read(first, last, func(g wal.Group) error {
		g.Count = int(min(g.Last(), last) + 1 - g.First)
		return g.Each(first, func(_ uint64, record []byte) error {
			l, err := parseRecord(record)
			if err != nil {
				return err
			}
			return fn(&l)
		})
	})
}

// DeleteRange implements raft.LogStore. Raft only cuts the back, or everything.
func (s *logStore) DeleteRange(from, _ uint64) error {
	s.front.Lock()
	defer s.front.Unlock()
	s.mu.Lock()
	s.dropFrom(max(from, 1))
	s.tail = nil
	s.tailSize = 0
	emptied := len(s.spans) == 0
	records := s.records
	s.mu.Unlock()
	if emptied {
		return s.dropRecords(records)
	}
	return nil
}

// noteDiscarded is for entries past an installed snapshot. Raft empties the log, yet
// believes that they are there, and accepts no others until it has compared them.
// So until the next append they read as of term 0, which conflicts with any.
func (s *logStore) noteDiscarded(first, last uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.spans) == 0 {
		s.discarded = [2]uint64{first, max(last, s.discarded[1])}
	}
}

// dropBefore makes an entry the first, if the log holds it.
func (s *logStore) dropBefore(index uint64) error {
	s.front.Lock()
	defer s.front.Unlock()
	s.mu.Lock()
	record, held := s.recordOf(index)
	if held {
		s.startAt(index)
		s.windows = nil
	}
	s.mu.Unlock()
	if held {
		return s.dropRecords(record - 1)
	}
	return nil
}

func (s *logStore) dropRecords(through uint64) error {
	if err := s.stable.update(func(f *nodeMeta) { f.LogFront = through }); err != nil {
		return err
	}
	return s.disk.Cut(through, 0)
}
