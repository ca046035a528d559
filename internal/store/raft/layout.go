package raft

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/wal"
)

// A layout says which record holds each entry, and what kind of entry it is.
type layout struct {
	spans   []span // none if the log is empty
	runs    []run  // likewise
	last    uint64 // index
	records uint64 // the number of the last one
}

// A span is entries in consecutive records, up to the next span.
type span struct{ index, record uint64 }

// A run is consecutive entries of one kind, up to the next run.
type run struct {
	index uint64
	entryKind
}

type entryKind struct {
	term   uint64
	kind   raft.LogType
	format uint32
}

// runOf returns the place in runs of a held entry.
func (l *layout) runOf(index uint64) int {
	return sort.Search(len(l.runs), func(i int) bool { return l.runs[i].index > index }) - 1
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
	through = l.last
	if after < len(l.spans) {
		through = l.spans[after].index - 1
	}
	s := l.spans[after-1]
	return s.record + index - s.index, through
}

func (l *layout) recordOf(index uint64) (record uint64, held bool) {
	held = l.holds(index)
	if held {
		record, _ = l.locate(index)
	}
	return record, held
}

func (l *layout) dropFrom(index uint64) {
	l.spans = slices.DeleteFunc(l.spans, func(s span) bool { return s.index >= index })
	l.runs = slices.DeleteFunc(l.runs, func(r run) bool { return r.index >= index })
	l.last = index - 1
	if len(l.spans) == 0 {
		l.last = 0
	}
}

// startAt forgets the entries before a held one.
func (l *layout) startAt(index uint64) {
	record, _ := l.locate(index)
	later := slices.DeleteFunc(l.spans, func(s span) bool { return s.index <= index })
	l.spans = slices.Insert(later, 0, span{index, record})
	l.runs = l.runs[l.runOf(index):]
	l.runs[0].index = index
}

func (l *layout) admits(index uint64) error {
	if index == 0 || len(l.spans) > 0 && index > l.last+1 {
		return fmt.Errorf("entry %d cannot follow entry %d", index, l.last)
	}
	return nil
}

// add notes that the next record holds an admitted entry.
func (l *layout) add(added *raft.Log) {
	index := added.Index
	if index <= l.last {
		l.dropFrom(index)
	}
	l.records++
	if n := len(l.spans); n == 0 || l.records-l.spans[n-1].record != index-l.spans[n-1].index {
		l.spans = append(l.spans, span{index, l.records})
	}
	kind := entryKind{added.Term, added.Type, formatOf(added)}
	if n := len(l.runs); n == 0 || l.runs[n-1].entryKind != kind {
		l.runs = append(l.runs, run{index, kind})
	}
	l.last = index
}

// recovery describes the log on disk, and shows each of its entries to seen.
func (l *layout) recovery(dir string, f nodeMeta, seen func(*raft.Log)) wal.Recovery {
	l.records = f.LogFront
	return wal.Recovery{Dir: dir, Store: f.Store, Checkpoint: f.LogFront, Replay: func(g wal.Group) error {
		return g.Each(f.LogFront+1, func(_ uint64, record []byte) error {
			stored, err := parseRecord(record)
			if err == nil {
				err = l.admits(stored.Index)
			}
			if err == nil {
				l.add(&stored)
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
	d := varint.Decoder{Rest: record}
	index := d.Uint()
	term := d.Uint()
	kind := d.Uint()
	if d.Failed || kind > uint64(raft.LogConfiguration) {
		return raft.Log{}, errors.New("the record is not a Raft entry")
	}
	return raft.Log{Index: index, Term: term, Type: raft.LogType(kind), Data: d.Rest}, nil
}
