package cluster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/effect"
	"github.com/graphd/graphd/wal"
)

// What a logStore keeps in memory: the newest entries, and a few windows of
// older ones for followers that are catching up.
const (
	tailBytes     = 8 << 20
	windowBytes   = 2 << 20
	maxWindows    = 4
	entryInMemory = 128
)

// A logStore is a raft.LogStore on a wal.Disk, which only ever appends. Each
// Raft entry is one numbered record, and replaces any earlier ones from its
// index on. So cutting the back writes nothing, and one sync covers a batch.
type logStore struct {
	disk   *wal.Disk
	papers *papers
	buffer []byte     // StoreLogs's, which Raft calls from one goroutine
	front  sync.Mutex // held to drop the front

	syncingSince atomic.Pointer[time.Time]

	mu sync.Mutex
	layout
	tail     []*raft.Log // ends at last
	tailSize int
	windows  []window
	void     [2]uint64 // the first and last index; see noteVoid
}

// A layout says which record holds each entry.
type layout struct {
	spans   []span // none if the log is empty
	last    uint64 // index
	records uint64 // the number of the last one
}

// A span is entries in consecutive records, up to the next span.
type span struct{ index, record uint64 }

type window struct {
	record  uint64
	entries []*raft.Log
}

func (l *layout) first() uint64 {
	if len(l.spans) == 0 {
		return 0
	}
	return l.spans[0].index
}

func (l *layout) holds(index uint64) bool {
	return len(l.spans) > 0 && l.first() <= index && index <= l.last
}

// locate returns a held entry's record, and the last index of its span.
func (l *layout) locate(index uint64) (record, through uint64) {
	after := sort.Search(len(l.spans), func(i int) bool { return l.spans[i].index > index })
	if through = l.last; after < len(l.spans) {
		through = l.spans[after].index - 1
	}
	s := l.spans[after-1]
	return s.record + index - s.index, through
}

func (l *layout) dropFrom(index uint64) {
	l.spans = slices.DeleteFunc(l.spans, func(s span) bool { return s.index >= index })
	if l.last = index - 1; len(l.spans) == 0 {
		l.last = 0
	}
}

func (l *layout) admits(index uint64) error {
	if index == 0 || len(l.spans) > 0 && index > l.last+1 {
		return fmt.Errorf("entry %d cannot follow entry %d", index, l.last)
	}
	return nil
}

// add notes that the next record holds an admitted entry.
func (l *layout) add(index uint64) {
	if index <= l.last {
		l.dropFrom(index)
	}
	l.records++
	if n := len(l.spans); n == 0 || l.records-l.spans[n-1].record != index-l.spans[n-1].index {
		l.spans = append(l.spans, span{index, l.records})
	}
	l.last = index
}

// recovery describes the log on disk, and shows each of its entries to seen.
func (l *layout) recovery(dir string, f facts, seen func(*raft.Log)) wal.Recovery {
	l.records = f.LogFront
	return wal.Recovery{Dir: dir, Store: f.Store, Checkpoint: f.LogFront, Replay: func(g wal.Group) error {
		return g.Each(f.LogFront+1, func(_ uint64, record []byte) error {
			stored, err := parseRecord(record)
			if err == nil {
				err = l.admits(stored.Index)
			}
			if err == nil {
				l.add(stored.Index)
				seen(&stored)
			}
			return err
		})
	}}
}

// A record is an entry's index, term and type as uvarints, and then its data.
func appendRecord(b []byte, l *raft.Log) []byte {
	var space [3 * binary.MaxVarintLen64]byte
	header := binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(space[:0], l.Index), l.Term), uint64(l.Type))
	return append(append(binary.AppendUvarint(b, uint64(len(header)+len(l.Data))), header...), l.Data...)
}

// parseRecord's result aliases record.
func parseRecord(record []byte) (raft.Log, error) {
	d := effect.Decoder{Rest: record}
	index, term, kind := d.Uint(), d.Uint(), d.Uint()
	if d.Failed || kind > uint64(raft.LogConfiguration) {
		return raft.Log{}, errors.New("the record is not a Raft entry")
	}
	return raft.Log{Index: index, Term: term, Type: raft.LogType(kind), Data: d.Rest}, nil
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

// StoreLog implements raft.LogStore.
func (s *logStore) StoreLog(l *raft.Log) error { return s.StoreLogs([]*raft.Log{l}) }

// StoreLogs implements raft.LogStore. The entries continue the log.
func (s *logStore) StoreLogs(logs []*raft.Log) error {
	s.mu.Lock()
	err, next := errors.Join(s.papers.err(), s.admits(logs[0].Index)), s.records+1
	s.mu.Unlock()
	if err != nil {
		return err
	}
	records := s.buffer[:0]
	for _, l := range logs {
		records = appendRecord(records, l)
	}
	if cap(records) <= tailBytes {
		s.buffer = records
	}
	s.syncingSince.Store(new(time.Now()))
	err = s.disk.Append(wal.Group{First: next, Count: len(logs), Records: records})()
	if s.syncingSince.Store(nil); err != nil {
		return s.papers.fail(err)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.void = [2]uint64{}
	for _, l := range logs {
		kept := *l // l is part of a future
		s.add(l.Index)
		s.tail, s.tailSize = append(s.tail, &kept), s.tailSize+len(l.Data)+entryInMemory
	}
	for s.tailSize > tailBytes && len(s.tail) > len(logs) {
		s.tailSize -= len(s.tail[0].Data) + entryInMemory
		s.tail[0], s.tail = nil, s.tail[1:]
	}
	return nil
}

// GetLog implements raft.LogStore.
func (s *logStore) GetLog(index uint64, into *raft.Log) error {
	found, record, err := s.remembered(index)
	if found != nil {
		*into = *found
	}
	if found != nil || err != nil {
		return err
	}
	w, size := window{record: record}, 0
	err = s.scanSpan(index, ^uint64(0), func(l *raft.Log) error {
		l.Data = bytes.Clone(l.Data)
		if w.entries, size = append(w.entries, l), size+len(l.Data)+entryInMemory; size >= windowBytes {
			return errEnough
		}
		return nil
	})
	switch {
	case errors.Is(err, wal.ErrCut):
		return raft.ErrLogNotFound
	case len(w.entries) == 0:
		return s.papers.fail(err)
	}
	*into = *w.entries[0]
	s.mu.Lock()
	defer s.mu.Unlock()
	if moved, _ := s.recordOf(index); moved == record {
		s.windows = append(slices.Delete(s.windows, 0, max(len(s.windows)+1-maxWindows, 0)), w)
	}
	return nil
}

var errEnough = errors.New("enough was read")

func (s *logStore) recordOf(index uint64) (record uint64, held bool) {
	if held = s.holds(index); held {
		record, _ = s.locate(index)
	}
	return record, held
}

func (s *logStore) remembered(index uint64) (found *raft.Log, record uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	record, held := s.recordOf(index)
	if !held && index > 0 && s.void[0] <= index && index <= s.void[1] {
		return &raft.Log{Index: index, Type: raft.LogNoop}, 0, nil
	} else if !held {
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
	s.tail, s.tailSize = nil, 0
	emptied, records := len(s.spans) == 0, s.records
	s.mu.Unlock()
	if emptied {
		return s.dropRecords(records)
	}
	return nil
}

// noteVoid is for entries past an installed snapshot. Raft empties the log, yet
// believes that they are there, and accepts no others until it has compared them.
// So until the next append they read as of term 0, which conflicts with any.
func (s *logStore) noteVoid(first, last uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.spans) == 0 {
		s.void = [2]uint64{first, max(last, s.void[1])}
	}
}

// dropBefore makes an entry the first, if the log holds it.
func (s *logStore) dropBefore(index uint64) error {
	s.front.Lock()
	defer s.front.Unlock()
	s.mu.Lock()
	record, held := s.recordOf(index)
	if held {
		later := slices.DeleteFunc(s.spans, func(s span) bool { return s.index <= index })
		s.spans, s.windows = slices.Insert(later, 0, span{index, record}), nil
	}
	s.mu.Unlock()
	if held {
		return s.dropRecords(record - 1)
	}
	return nil
}

func (s *logStore) dropRecords(through uint64) error {
	if err := s.papers.update(func(f *facts) { f.LogFront = through }); err != nil {
		return err
	}
	return s.disk.Cut(through, 0)
}
