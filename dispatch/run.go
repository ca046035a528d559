package dispatch

import (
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

// permits is a counting semaphore that serves waiters in order.
type permits chan struct{}

// take returns p; receiving from it gives the permit back.
func (p permits) take() permits {
	p <- struct{}{}
	return p
}

// enqueue adds w to the batch's open run for a graph.
func (b *batch) enqueue(s *shell, w *write) {
	var r *run
	if open := b.runs[b.submitted:]; len(open) > 0 {
		r = open[len(open)-1]
		if r.shell != s {
			b.runOf[r.shell] = r
			r = b.runOf[s]
		}
	}
	if r == nil {
		r = extend(&b.runs)
		r.batch, r.shell = b, s
		if r.Done == nil {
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
