package dispatch

import (
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// evidence is what an answer rests on.
type evidence struct {
	version  uint64 // the highest it saw or made
	required uint64 // the highest that must be durable first
	changed  bool   // it made a version
	idle     bool   // it is a write that changed nothing, and so proved nothing
	observed bool   // it holds only if this server still leads
}

func (e *evidence) add(other evidence) {
	e.version, e.required = max(e.version, other.version), max(e.required, other.required)
	e.changed, e.observed = e.changed || other.changed, e.observed || other.observed
	e.idle = e.idle || other.idle
}

// needsProof reports whether the log must first show that its store is still ours.
func (e *evidence) needsProof(log *wal.Log) bool {
	pacing := log.Pacing()
	return e.observed && pacing.Confirm || e.idle && pacing.ConfirmWrites
}

func (w *write) evidence() evidence {
	e := evidence{version: max(w.outcome.Version, w.policyVersion), changed: w.outcome.Changed, required: w.policyVersion}
	if !w.relaxed {
		e.required, e.observed, e.idle = e.version, !e.changed, !e.changed
	}
	return e
}

// A slot is one request on its way to a reply.
type slot struct {
	id     uint64
	method *method
	evidence
	result   []byte // or else parcel.out[from:to]
	from, to int
	err      error

	// A queued request's answer is made from its writes, once they are applied.
	queued bool
	write  write
	many   *composite // for BatchUpdate and Transact; kept for reuse
}

// A composite is what a request of many operations needs besides. Most need
// none, and a small slot keeps a firehose in the cache.
type composite struct {
	parts []write // BatchUpdate's
	txn   state.Transaction
	echo  echo
	used  bool
}

func (s *slot) composite() *composite {
	if s.many == nil {
		s.many = new(composite)
	}
	s.many.used = true
	return s.many
}

func (s *slot) reset() {
	const maxReusedOps = 64
	*s = slot{many: s.many}
	if m := s.many; m != nil && m.used {
		ops := m.txn.Ops
		if *m = (composite{}); cap(ops) <= maxReusedOps {
			clear(ops)
			m.txn.Ops = ops[:0]
		}
	}
}
