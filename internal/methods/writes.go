package methods

import (
	"slices"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/txn"
)

// A Write is one trip through a graph's lock: an op, a transaction, or a function.
type Write struct {
	Op          txn.Op
	Transaction *txn.Transaction
	Func        func(*txn.Graph) txn.Outcome
	Strict      bool // waits for durability even in an async namespace

	// The pipeline fills in the rest.
	// Async says that the reply waits only for PolicyVersion, which made that so.
	Async         bool
	PolicyVersion uint64
	Outcome       txn.Outcome
}

// Grows reports whether the write can add elements. A function checks that itself.
func (w *Write) Grows() bool {
	if w.Transaction != nil {
		return slices.ContainsFunc(w.Transaction.Ops, func(op txn.Op) bool { return op.Grows() })
	}
	return w.Func == nil && w.Op.Grows()
}

// Writes is what a queued request keeps until its writes are applied.
type Writes struct {
	Queued bool // the reply is to be made from the writes' outcomes
	One    Write
	many   *composite // kept for reuse
}

// A composite is what a request of many operations needs besides. Most need
// none, and a small Writes keeps a firehose in the cache.
type composite struct {
	parts       []Write // BatchUpdate's
	codes       bool
	transaction txn.Transaction
	echo        echo
	used        bool
}

func (w *Writes) composite() *composite {
	if w.many == nil {
		w.many = new(composite)
	}
	w.many.used = true
	return w.many
}

// Parts returns the request's writes if it has a list of them, and nil if it has One.
func (w *Writes) Parts() []Write {
	if w.many == nil {
		return nil
	}
	return w.many.parts
}

var plainOK = mp.AppendStr(nil, "ok")

// FixedAnswer returns the encoded reply of a request for m whose writes are applied,
// if that is always the same, and otherwise nil.
func (w *Writes) FixedAnswer(m *Method) []byte {
	if m.answersOK && w.One.Outcome.Err == nil {
		return plainOK
	}
	return nil
}

// Answer builds the reply to a request for m whose writes are applied.
func (w *Writes) Answer(m *Method, db *Database, r *Result) error {
	if w.One.Outcome.Err != nil {
		return w.One.Outcome.Err
	}
	return m.answer(w, db, r)
}

// Reset readies w for another request.
func (w *Writes) Reset() {
	const maxReusedOps = 64
	*w = Writes{many: w.many}
	if m := w.many; m != nil && m.used {
		ops := m.transaction.Ops
		*m = composite{}
		if cap(ops) <= maxReusedOps {
			clear(ops)
			m.transaction.Ops = ops[:0]
		}
	}
}
