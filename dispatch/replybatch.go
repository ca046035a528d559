package dispatch

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// A replyBatch is a batch's answers, held until the log releases them together.
// It is compact, because it waits long and then passes to another core.
type replyBatch struct {
	session *Session
	// It has its role until it awaits the log, and then only the log, so that an
	// unread reply does not keep a replaced state in memory.
	role          *role
	log           *wal.Log
	opened        time.Time
	bufferedBytes int // charged to the session
	pacingBytes   int // of those, the ones that stand for no memory
	jobs          int
	built         atomic.Bool // all answers are there, so it will want no more memory

	answers []packedAnswer
	out     []byte       // the results, in any order
	others  []wire.Reply // errors, and results with a buffer of their own, in order
	methods []methodCount

	// Guarded by the session's lock.
	grants     []memory.Grant // for results; given back once they are sent
	replyBytes int            // the sum of grants
	work       []memory.Grant // for the requests; see releaseWork
	waiting    bool           // it is in awaitMemory
	released   bool
	releasedAt time.Time
	failure    error
}

// A packedAnswer's result is out[from:to], or if to is 0 the next of others.
type packedAnswer struct {
	id, version             uint64
	from, to                uint32
	changed, observed, noop bool
}

// A methodCount is consecutive answers of one method.
type methodCount struct {
	method *method
	count  int
}

var replyBatches = sync.Pool{New: func() any { return new(replyBatch) }}

// pace charges bytes to the session alone, to end the batch or slow the client.
func (b *replyBatch) pace(bytes int) {
	b.bufferedBytes += bytes
	b.pacingBytes += bytes
}

// sharedBytes returns what the batch counts towards the server's bound on buffers.
func (b *replyBatch) sharedBytes() int { return min(b.bufferedBytes-b.pacingBytes, sessionBytes) }

func (b *replyBatch) add(p *pendingReply) {
	a := packedAnswer{p.id, p.version, uint32(p.from), uint32(p.to), p.changed, p.observed, p.noop}
	if p.err != nil || p.to == 0 {
		a.to = 0
		b.others = append(b.others, wire.Reply{ID: p.id, Result: p.result, Err: p.err})
	}
	b.answers = append(b.answers, a)
	if n := len(b.methods); n > 0 && b.methods[n-1].method == p.method {
		b.methods[n-1].count++
	} else {
		b.methods = append(b.methods, methodCount{p.method, 1})
	}
}

var errRoleChanged = errors.New("this server's role changed during the read")

// await arranges for Release to be called once all that the answers depend on is durable.
func (b *replyBatch) await(all commitDependency) {
	served := b.role
	log := served.Log
	b.role = nil
	b.log = log
	b.built.Store(true)
	switch {
	case log == nil && b.session.dispatcher.role.Load() != served:
		// A follower's state holds only committed writes, but this one may have become
		// a leader's since it was read.
		b.Release(errRoleChanged)
		return
	case log == nil:
		b.Release(nil)
		return
	case log.Err() != nil:
		b.Release(log.Err())
		return
	}
	if async := all.changed && all.version > all.required; async && log.Behind() {
		all.required = all.version // it waits like any write, which bounds what a crash can lose
	} else if async {
		log.Kick() // no waiter will start the commit of its versions
	}
	log.Notify(all.required, all.needsConfirmation(log), b)
}

// Release implements wal.Waiter.
func (b *replyBatch) Release(err error) { b.session.release(b, err) }

// deliver sends released replies, and counts them.
func (b *replyBatch) deliver(send func(wire.Reply)) {
	d := b.session.dispatcher
	others := b.others
	for _, a := range b.answers {
		reply := wire.Reply{ID: a.id}
		if a.to > 0 {
			reply.Result = b.out[a.from:a.to]
		} else {
			reply = others[0]
			others = others[1:]
		}
		if b.failure != nil {
			if err := b.lost(commitDependency{version: a.version, changed: a.changed, observed: a.observed, noop: a.noop}); err != nil {
				reply = wire.Reply{ID: a.id, Err: err}
			}
		}
		if reply.Err != nil {
			d.metrics.Failed(string(wire.CodeOf(reply.Err)))
		}
		send(reply)
	}

	for _, run := range b.methods {
		if run.method != nil {
			run.method.latency.Observe(b.releasedAt.Sub(b.opened), run.count)
		}
	}
	d.metrics.Release.Observe(time.Since(b.releasedAt), len(b.answers))
	d.unreleased.Add(-int64(len(b.answers)))
}

// recycle gives back the memory of replies that were delivered.
func (b *replyBatch) recycle() {
	clear(b.others)
	for i := range b.grants {
		b.grants[i].Release()
	}
	for i := range b.work {
		b.work[i].Release()
	}
	if b.jobs > 0 {
		b.session.dispatcher.jobs.Add(-int64(b.jobs))
	}
	if cap(b.out) <= batchBytes {
		*b = replyBatch{answers: b.answers[:0], out: b.out[:0], others: b.others[:0], methods: b.methods[:0]}
		replyBatches.Put(b)
	}
}

// lost says what the batch's failure means for one answer, if anything.
func (b *replyBatch) lost(c commitDependency) error {
	switch log := b.log; {
	case log == nil && c.version == 0, log != nil && c.version <= log.Durable() && !c.needsConfirmation(log):
		return nil
	case c.changed:
		return wire.Errorf(wire.OutcomeUnknown, "outcome unknown: the write was applied, but may not be durable: %v", b.failure)
	}
	return wire.Errorf(wire.Unavailable, "the answer would rest on writes that may be lost; try again: %v", b.failure)
}
