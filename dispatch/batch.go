package dispatch

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/coalescer"
)

// A run is the writes of one batch to one graph: one submission.
type run struct {
	coalescer.Submission[*write]
	batch   *batch
	shell   *shell
	permits [2]permits // those it holds
}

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

// enqueue adds w to the batch's open run for a graph.
func (b *batch) enqueue(s *shell, w *write) {
	var r *run
	if open := b.runs[b.submitted:]; len(open) > 0 {
		if r = open[len(open)-1]; r.shell != s {
			b.runOf[r.shell] = r
			r = b.runOf[s]
		}
	}
	if r == nil {
		r = extend(&b.runs)
		if r.batch, r.shell = b, s; r.Done == nil {
			r.Done = r.applied
		}
	}
	r.Ops = append(r.Ops, w)
}

// A free graph is written at once by a run that would gain nothing from company:
// one of a batch scattered over this many graphs, or one this long. Passing it to
// the graph's writer, on another core, would cost more than the lock it might save.
const (
	scattered = 4
	longRun   = 64
)

// submit admits the open runs and hands them over. Waiting for a permit here is
// what slows the reading of a socket under overload.
func (b *batch) submit() {
	open := b.runs[b.submitted:]
	if len(open) == 0 {
		return
	}
	d, ops := b.session.dispatcher, 0
	b.unfinished.Add(int32(len(open)))
	for _, r := range open {
		ops += len(r.Ops)
		if (len(open) >= scattered || len(r.Ops) >= longRun) && b.term.writers.TryApply(r.shell, &r.Submission) {
			continue
		}
		r.permits[0] = r.shell.permits.take()
		// A commit window must not use up the permits of other namespaces.
		if r.shell.Window() == 0 {
			r.permits[1] = d.permits.take()
		}
		if fellBack := b.term.writers.Submit(&b.session.caller, r.shell, &r.Submission); fellBack {
			d.metrics.Fallbacks.Add(1)
		}
	}
	d.metrics.Sequence.Observe(time.Since(b.opened), ops)
	b.submitted = len(b.runs)
	clear(b.runOf)
}

// applied gives back permits at once, so that a client that never reads holds none.
func (r *run) applied() {
	for _, taken := range r.permits {
		if taken != nil {
			<-taken
		}
	}
	r.batch.finishOne()
}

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
		r.Ops, r.batch, r.shell, r.permits = r.Ops[:0], nil, nil, [2]permits{}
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
	if s.err = s.write.outcome.Err; s.err == nil {
		r := &b.building
		r.appendTo(b.out, unlimited, false)
		s.err = s.method.answer(s, b.term, r)
		b.out, s.from, s.to = r.b, r.start, len(r.b)
	}
}
