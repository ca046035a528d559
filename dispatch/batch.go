package dispatch

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/wire"
)

// A run is the writes of one batch to one graph: one submission.
type run struct {
	coalescer.Submission[*write]
	batch   *batch
	shell   *shell
	permits [2]permits // those it holds
	evidence
}

// A batch is consecutive requests of one session, released together.
//
// The session's reader fills it; whoever finishes its last piece of work asks
// the log to release it; the session's writer empties and recycles it.
type batch struct {
	session  *Session
	term     *term
	opened   time.Time
	windowed bool

	slots     []*slot // those past the length are kept for reuse, as are runs
	runs      []*run
	submitted int // runs handed to the coalescer
	runOf     map[*shell]*run
	kept      []byte // copies of what writes refer to
	out       []byte // results made at once
	pending   pendingReads
	building  result
	weight    int // memory charged to the session
	borrowed  atomic.Int64

	unfinished atomic.Int32 // runs and background work, and 1 until sealed

	// Guarded by the session's lock.
	released   bool
	releasedAt time.Time
	failure    error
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

const keptChunk = 16 << 10

// reserve returns size bytes of capacity that last as long as the batch.
func (b *batch) reserve(size int) []byte {
	b.weight += size
	if cap(b.kept)-len(b.kept) < size {
		b.kept = make([]byte, 0, max(size, min(4*cap(b.kept)+256, 8*keptChunk)))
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

// A batch is scattered if it writes to this many graphs.
const scattered = 4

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
		if len(open) >= scattered && b.term.writers.TryApply(r.shell, &r.Submission) {
			continue
		}
		r.permits[0] = r.shell.permits.take()
		// A commit window must not use up the permits of other namespaces.
		if r.shell.Window() == 0 {
			r.permits[1] = d.permits.take()
		}
		b.term.writers.Submit(&b.session.caller, r.shell, &r.Submission)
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
	for _, w := range r.Ops {
		r.add(w.evidence())
	}
	r.batch.finishOne()
}

var errRoleChanged = errors.New("this server's role changed during the read")

func (b *batch) finishOne() {
	if b.unfinished.Add(-1) > 0 {
		return
	}
	log := b.term.log
	if log == nil {
		var err error
		if b.session.dispatcher.term.Load() != b.term { // its state may now hold uncommitted writes
			err = errRoleChanged
		}
		b.Release(err)
		return
	}
	if err := log.Err(); err != nil {
		b.Release(err)
		return
	}
	var all evidence
	for _, r := range b.runs {
		all.add(r.evidence)
	}
	for _, s := range b.slots {
		all.add(s.evidence)
	}
	if all.changed && all.version > all.required && log.Behind() {
		all.required = all.version
	} else if all.changed && all.version > all.required {
		log.Kick() // nobody will wait for it
	}
	log.Notify(all.required, all.needsProof(log), b)
}

// Release implements wal.Waiter.
func (b *batch) Release(err error) { b.session.release(b, err) }

// reply returns a released slot's answer. It may append to scratch.
func (b *batch) reply(s *slot, scratch *result) wire.Reply {
	if b.failure != nil {
		if err := b.lost(s); err != nil {
			return wire.Reply{ID: s.id, Err: err}
		}
	}
	if s.queued {
		scratch.b = scratch.b[:0]
		if s.err = s.write.outcome.Err; s.err == nil {
			s.err = s.method.answer(s, b.term, scratch)
		}
		s.result = scratch.b
	} else if s.to > 0 {
		s.result = b.out[s.from:s.to]
	}
	return wire.Reply{ID: s.id, Result: s.result, Err: s.err}
}

// lost says what the log's failure means for one request, if anything.
func (b *batch) lost(s *slot) error {
	all, log := s.evidence, b.term.log
	if s.many != nil && s.many.parts != nil {
		for i := range s.many.parts {
			all.add(s.many.parts[i].evidence())
		}
	} else if s.queued {
		all.add(s.write.evidence())
	}
	switch {
	case log == nil && all.version == 0, log != nil && all.version <= log.Durable() && !all.needsProof(log):
		return nil
	case all.changed:
		return wire.Errorf(wire.OutcomeUnknown, "outcome unknown: the write was applied, but may not be durable: %v", b.failure)
	}
	return wire.Errorf(wire.Unavailable, "the answer would rest on writes that may be lost; try again: %v", b.failure)
}

func (b *batch) recycle() {
	for _, s := range b.slots {
		s.reset()
	}
	for _, r := range b.runs {
		clear(r.Ops)
		r.Ops, r.batch, r.shell, r.permits, r.evidence = r.Ops[:0], nil, nil, [2]permits{}, evidence{}
	}
	if borrowed := b.borrowed.Load(); borrowed > 0 {
		b.session.dispatcher.largeReplies.Release(borrowed)
	}
	if b.weight <= 2*batchWeight && cap(b.out) <= batchWeight {
		*b = batch{slots: b.slots[:0], runs: b.runs[:0], runOf: b.runOf, kept: b.kept[:0], out: b.out[:0], pending: b.pending}
		batches.Put(b)
	}
}
