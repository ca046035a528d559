package state

import (
	"iter"
	"slices"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/sys/memory"
)

// A streamingJournal can take a record piece by piece; see wal.Log.
type streamingJournal interface {
	AppendLarge(size int, pieces iter.Seq[[]byte]) (version uint64, wait func())
	Copies() int
	Wait(version uint64) error
}

// A largeRecord is never built in memory, since it can be as large as all that a
// write removes. The log reads it from the graph and the edits.
type largeRecord struct {
	header  []byte
	effects iter.Seq[*effect.Effect]
	size    int
	copies  memory.Grant // for a store that must have it whole
	wait    func()
}

// encode adds edits to the header in w.record, unless they make a large record.
func (w *Writer) encode(edits []Edit) (*largeRecord, error) {
	g := w.graph
	if len(edits) == 1 && edits[0].Edges == nil && len(edits[0].Before)+len(edits[0].After) < g.state.largeRecord/2 { // most writes
		w.record = edits[0].Append(w.record)
		return nil, nil
	}
	headerSize := len(w.record)
	small := true
	eachEffect(g, edits, func(e *effect.Effect) bool {
		small = len(w.record)+len(e.Before)+len(e.After) <= g.state.largeRecord
		if small {
			w.record = e.Append(w.record)
		}
		return small
	})
	if small {
		return nil, nil
	}
	effects := func(yield func(*effect.Effect) bool) { eachEffect(g, edits, yield) }
	return g.state.newLargeRecord(w.record[:headerSize], effects, sizeOf(effects))
}

func eachEffect(g *Graph, edits []Edit, yield func(*effect.Effect) bool) {
	for i := range edits {
		e := &edits[i]
		if e.Edges == nil {
			if !yield(&e.Effect) {
				return
			}
			continue
		}
		removal := new(effect.Effect)
		for j := range e.Edges {
			e.removal(g, j, removal)
			if !yield(removal) {
				return
			}
		}
	}
}

func sizeOf(effects iter.Seq[*effect.Effect]) (size int) {
	for e := range effects {
		size += e.Size()
	}
	return size
}

func (s *State) newLargeRecord(header []byte, effects iter.Seq[*effect.Effect], size int) (r *largeRecord, err error) {
	r = &largeRecord{header: slices.Clone(header), effects: effects, size: len(header) + size}
	if journal, ok := s.log().(streamingJournal); ok && journal.Copies() > 0 {
		r.copies, err = s.limit.Work.Take(journal.Copies() * r.size)
	}
	return r, err
}

func (r *largeRecord) pieces(yield func([]byte) bool) {
	const pieceBytes = 256 << 10
	piece := append(make([]byte, 0, 2*pieceBytes), r.header...)
	flush := func() bool {
		more := yield(piece)
		piece = piece[:0]
		return more
	}
	// Long properties are given as they are, without a copy.
	add := func(b, field []byte) []byte {
		piece = b
		if len(field) < pieceBytes {
			return append(b, field...)
		}
		if !flush() || !yield(field) {
			return nil
		}
		return piece
	}
	for e := range r.effects {
		piece = e.AppendWith(piece, add)
		if piece == nil || len(piece) >= pieceBytes && !flush() {
			return
		}
	}
	flush()
}

func (r *largeRecord) append(s *State) (version uint64) {
	journal, ok := s.log().(streamingJournal)
	if !ok {
		var record []byte
		for piece := range r.pieces {
			record = append(record, piece...)
		}
		r.wait = func() {}
		return s.log().Append(record)
	}
	version, r.wait = journal.AppendLarge(r.size, r.pieces)
	if copies := r.copies; copies.Bytes() > 0 {
		go func() {
			_ = journal.Wait(version) // the copies are gone either way
			copies.Release()
		}()
	}
	return version
}

// awaitRead returns once the log has no more use for the effects. r may be nil.
func (r *largeRecord) awaitRead() {
	if r != nil {
		r.wait()
	}
}

// abandon is for a record that will not be appended. r may be nil.
func (r *largeRecord) abandon() {
	if r != nil {
		r.copies.Release()
	}
}
