package dispatch

import (
	"github.com/graphd/graphd/internal/wire"
)

// Replies of more than largeReply bytes share replyBudget, so that clients that
// never read cannot hold much between them.
const (
	largeReply  = 64 << 10
	replyBudget = 512 << 20
)

var errRepliesBusy = wire.Errorf(wire.Busy, "BUSY: too many large replies are waiting to be read; try again")

func (d *Dispatcher) replyLimit() int {
	const envelope = 32
	return d.options.MaxFrame - envelope
}

// fill gives a slot its answer.
func (b *batch) fill(s *slot, r *result, err error) {
	d, size := b.session.dispatcher, len(r.b)-r.start
	switch {
	case err != nil:
		s.err = err
	case r.overflowed():
		s.err = wire.Errorf(wire.TooLarge, "the reply would pass the frame limit of %d bytes; ask for less, or page with ScanNodes and ScanEdges", d.options.MaxFrame)
	case size <= largeReply || s.method.traits&mutates != 0:
		s.result = r.b[r.start:]
	case d.largeReplies.TryAcquire(int64(min(size, replyBudget))):
		b.borrowed.Add(int64(min(size, replyBudget)))
		s.result = r.b[r.start:]
	default:
		s.err = errRepliesBusy
	}
}

// keep is fill for a result that was built on the end of b.out.
func (b *batch) keep(s *slot, r *result, err error) {
	b.fill(s, r, err)
	if s.err == nil {
		b.out, b.weight = r.b, b.weight+resultWeight*len(s.result)
		s.result = nil
		s.from = r.start
		s.to = len(r.b) // a slice would keep each outgrown array alive
	}
}
