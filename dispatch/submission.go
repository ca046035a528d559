package dispatch

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/methods"
)

// A submission is the writes of one batch to one graph.
type submission struct {
	coalescer.Submission[*methods.Write]
	batch *batch
	graph *graphHandle

	admitted     bool                // it holds one of its graph's permits
	serverPermit *semaphore.Weighted // and one of these, if not nil
}

func (s *submission) reset() {
	clear(s.Ops)
	s.Ops = s.Ops[:0]
	s.batch = nil
	s.graph = nil
	s.admitted = false
	s.serverPermit = nil
}

// enqueue adds w to the batch's open submission for a graph.
func (b *batch) enqueue(g *graphHandle, w *methods.Write) {
	var s *submission
	if open := b.submissions[b.submitted:]; len(open) > 0 {
		s = open[len(open)-1]
		if s.graph != g {
			b.submissionOf[s.graph] = s
			s = b.submissionOf[g]
		}
	}
	if s == nil {
		s = extend(&b.submissions)
		s.batch = b
		s.graph = g
		if s.Done == nil {
			s.Done = s.applied
		}
	}
	s.Ops = append(s.Ops, w)
}

// The session's reader writes a free graph itself if batching with others would
// gain nothing: when the batch is scattered over this many graphs, or the
// submission is this long. Passing it to the graph's writer, on another core,
// would cost more than the lock it might save.
const (
	scatteredGraphs = 4
	longSubmission  = 64
)

// submit admits the open submissions and hands them over. Waiting for a permit
// here is what slows the reading of a socket under overload.
func (b *batch) submit() {
	open := b.submissions[b.submitted:]
	if len(open) == 0 {
		return
	}
	d := b.session.dispatcher
	writers := b.role.writers
	ops := 0
	b.unfinished.Add(int32(len(open)))
	for _, s := range open {
		ops += len(s.Ops)
		if (len(open) >= scatteredGraphs || len(s.Ops) >= longSubmission) && writers.TryApply(s.graph, &s.Submission) {
			continue
		}
		s.admit(d)
		if fellBack := writers.Submit(&b.session.caller, s.graph, &s.Submission); fellBack {
			d.metrics.Fallbacks.Add(1)
		}
	}
	d.metrics.Sequence.Observe(time.Since(b.opened), ops)
	b.submitted = len(b.submissions)
	clear(b.submissionOf)
}

// admit only ever waits for the submission's own graph. The server's permits may
// all be held by graphs that are stuck, so without one it takes its graph's own.
func (s *submission) admit(d *Dispatcher) {
	g := s.graph
	_ = g.permits.Acquire(context.Background(), 1) // fails only when its context ends
	s.admitted = true
	switch {
	case g.windowed(): // a commit window must not use up the permits of other namespaces
	case d.permits.TryAcquire(1):
		s.serverPermit = d.permits
		d.inFlight.Add(1)
	default:
		_ = g.ownPermit.Acquire(context.Background(), 1)
		s.serverPermit = g.ownPermit
	}
}

// applied gives back permits at once, so that a client that never reads holds none.
func (s *submission) applied() {
	if d := s.graph.dispatcher; s.serverPermit == d.permits {
		d.inFlight.Add(-1)
	}
	if s.serverPermit != nil {
		s.serverPermit.Release(1)
	}
	if s.admitted {
		s.graph.permits.Release(1)
	}
	s.batch.finishOne()
}
