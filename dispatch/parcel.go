package dispatch

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// A parcel is a batch's answers, held until the log releases them together.
// It is compact, because it waits long and then passes to another core.
type parcel struct {
	session  *Session
	term     *term    // until it awaits the log: an unread reply must not keep a replaced state alive
	log      *wal.Log // from then on
	opened   time.Time
	weight   int          // memory charged to the session
	borrowed atomic.Int64 // of the budget for large replies

	answers []packed
	out     []byte       // the results, in any order
	others  []wire.Reply // errors, and results made in the background, in order
	methods []methodRun

	// Guarded by the session's lock.
	released   bool
	releasedAt time.Time
	failure    error
}

// packed is one answer. Its result is out[from:to], or if to is 0 the next of others.
type packed struct {
	id, version             uint64
	from, to                uint32
	changed, observed, idle bool
}

type methodRun struct {
	method *method
	count  int
}

var parcels = sync.Pool{New: func() any { return new(parcel) }}

func (p *parcel) add(s *slot) {
	a := packed{s.id, s.version, uint32(s.from), uint32(s.to), s.changed, s.observed, s.idle}
	if s.err != nil || s.to == 0 {
		a.to = 0
		p.others = append(p.others, wire.Reply{ID: s.id, Result: s.result, Err: s.err})
	}
	p.answers = append(p.answers, a)
	if n := len(p.methods); n > 0 && p.methods[n-1].method == s.method {
		p.methods[n-1].count++
	} else {
		p.methods = append(p.methods, methodRun{s.method, 1})
	}
}

var errRoleChanged = errors.New("this server's role changed during the read")

// await arranges for Release to be called once all that the answers rest on is durable.
func (p *parcel) await(all evidence) {
	t, log := p.term, p.term.log
	p.term, p.log = nil, log
	switch early := all.changed && all.version > all.required; {
	case log == nil && p.session.dispatcher.term.Load() != t:
		p.Release(errRoleChanged) // its state may now hold uncommitted writes
		return
	case log == nil:
		p.Release(nil)
		return
	case log.Err() != nil:
		p.Release(log.Err())
		return
	case early && log.Behind():
		all.required = all.version
	case early:
		log.Kick() // nobody will wait for it
	}
	log.Notify(all.required, all.needsProof(log), p)
}

// Release implements wal.Waiter.
func (p *parcel) Release(err error) { p.session.release(p, err) }

// deliver sends a released parcel's replies, counts them, and recycles it.
func (p *parcel) deliver(send func(wire.Reply)) {
	others := p.others
	for _, a := range p.answers {
		reply := wire.Reply{ID: a.id}
		if a.to > 0 {
			reply.Result = p.out[a.from:a.to]
		} else {
			reply, others = others[0], others[1:]
		}
		if p.failure != nil {
			if err := p.lost(evidence{version: a.version, changed: a.changed, observed: a.observed, idle: a.idle}); err != nil {
				reply = wire.Reply{ID: a.id, Err: err}
			}
		}
		send(reply)
	}

	d := p.session.dispatcher
	for _, run := range p.methods {
		if run.method != nil {
			run.method.latency.Observe(p.releasedAt.Sub(p.opened), run.count)
		}
	}
	d.metrics.Release.Observe(time.Since(p.releasedAt), len(p.answers))
	d.unreleased.Add(-int64(len(p.answers)))
	if borrowed := p.borrowed.Load(); borrowed > 0 {
		d.largeReplies.Release(borrowed)
	}
	clear(p.others)
	if cap(p.out) <= batchWeight {
		*p = parcel{answers: p.answers[:0], out: p.out[:0], others: p.others[:0], methods: p.methods[:0]}
		parcels.Put(p)
	}
}

// lost says what the parcel's failure means for one answer, if anything.
func (p *parcel) lost(e evidence) error {
	switch log := p.log; {
	case log == nil && e.version == 0, log != nil && e.version <= log.Durable() && !e.needsProof(log):
		return nil
	case e.changed:
		return wire.Errorf(wire.OutcomeUnknown, "outcome unknown: the write was applied, but may not be durable: %v", p.failure)
	}
	return wire.Errorf(wire.Unavailable, "the answer would rest on writes that may be lost; try again: %v", p.failure)
}
