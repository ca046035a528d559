package dispatch

import (
	"slices"

	"github.com/graphd/graphd/internal/state"
)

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

// A write is one trip through a graph's lock: an op, a transaction, or a function.
type write struct {
	op     state.Op
	txn    *state.Transaction
	custom func(*state.Graph) state.Outcome
	strict bool // waits for durability even in an async namespace

	outcome state.Outcome
	relaxed bool // may be answered before it is durable
	// That is only so once the policy that says so is durable itself.
	policyVersion uint64
}

// grows reports whether the write can add elements. A function checks that itself.
func (w *write) grows() bool {
	if w.txn != nil {
		return slices.ContainsFunc(w.txn.Ops, func(op state.Op) bool { return op.Grows() })
	}
	return w.custom == nil && w.op.Grows()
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
		*m = (composite{})
		if cap(ops) <= maxReusedOps {
			clear(ops)
			m.txn.Ops = ops[:0]
		}
	}
}
