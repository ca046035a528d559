package dispatch

import (
	"sync"
	"sync/atomic"
)

// A batch is the work on consecutive requests of one session.
//
// The session's reader fills it. Whoever finishes its last piece of work boils it
// down to a parcel and recycles it at once, while it is still in that core's cache.
type batch struct {
	*parcel
	windowed bool

	slots     []*slot // those past the length are kept for reuse, as are runs
	runs      []*run
	submitted int // runs handed to the coalescer
	runOf     map[*shell]*run
	kept      []byte // copies of what writes refer to
	pending   pendingReads
	building  result

	unfinished atomic.Int32 // runs and background work, and 1 until sealed
}

var batches = sync.Pool{New: func() any { return &batch{runOf: map[*shell]*run{}} }}

// extend lengthens list by one, reusing an element from before if there is one.
func extend[T any](list *[]*T) *T {
	n := len(*list)
	if n == cap(*list) || (*list)[:n+1][n] == nil {
		*list = append(*list, new(T))
	}
	*list = (*list)[:n+1]
	return (*list)[n]
}

const keptChunk = 128 << 10

// reserve returns size bytes of capacity that last as long as the batch.
func (b *batch) reserve(size int) []byte {
	b.weight += size
	if cap(b.kept)-len(b.kept) < size {
		b.kept = make([]byte, 0, max(size, min(4*cap(b.kept)+256, keptChunk)))
	}
	at := len(b.kept)
	b.kept = b.kept[:at+size]
	return b.kept[at : at : at+size]
}

// finishOne counts a piece of work as done. After the last, the answers go to await the log.
func (b *batch) finishOne() {
	if b.unfinished.Add(-1) > 0 {
		return
	}
	p := b.parcel
	var all evidence
	for _, s := range b.slots {
		b.conclude(s)
		p.add(s)
		all.add(s.evidence)
		s.reset()
	}
	for _, r := range b.runs {
		clear(r.Ops)
		r.Ops = r.Ops[:0]
		r.batch = nil
		r.shell = nil
		r.permits = [2]permits{}
	}
	if cap(b.kept) <= batchWeight && cap(b.runs) <= batchWeight/slotWeight && p.weight <= 2*batchWeight {
		*b = batch{slots: b.slots[:0], runs: b.runs[:0], runOf: b.runOf, kept: b.kept[:0], pending: b.pending}
		batches.Put(b)
	}
	p.await(all)
}

// conclude makes a queued request's answer from the outcomes of its writes.
func (b *batch) conclude(s *slot) {
	if !s.queued {
		return
	}
	if s.many != nil && s.many.parts != nil {
		for i := range s.many.parts {
			s.add(s.many.parts[i].evidence())
		}
	} else {
		s.add(s.write.evidence())
	}
	s.err = s.write.outcome.Err
	if s.err == nil {
		r := &b.building
		r.appendTo(b.out, unlimited, false)
		s.err = s.method.answer(s, b.term, r)
		b.out = r.b
		s.from = r.start
		s.to = len(r.b)
	}
}
