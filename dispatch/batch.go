package dispatch

import (
	"sync"
	"sync/atomic"

	"github.com/graphd/graphd/internal/methods"
)

// A batch is the work on consecutive requests of one session.
//
// The session's reader fills it and seals it. Whoever then finishes its last piece
// of work copies the answers into its replyBatch and recycles the rest at once,
// while that is still in the core's cache.
type batch struct {
	*replyBatch
	windowed bool // it holds a write that waits for a commit window

	// The elements past the length of these two are kept for reuse.
	pending     []*pendingReply
	submissions []*submission

	submitted    int // of submissions, those handed to the coalescer
	submissionOf map[*graphHandle]*submission
	scratch      []byte // copies of what the writes refer to
	building     methods.Result

	unfinished atomic.Int32 // submissions and background work, and 1 until sealed
}

var batches = sync.Pool{New: func() any { return &batch{submissionOf: map[*graphHandle]*submission{}} }}

// extend lengthens list by one, reusing an element from before if there is one.
func extend[T any](list *[]*T) *T {
	n := len(*list)
	if n == cap(*list) || (*list)[:n+1][n] == nil {
		*list = append(*list, new(T))
	}
	*list = (*list)[:n+1]
	return (*list)[n]
}

// allocate returns size bytes of capacity that last until the batch is finished.
func (b *batch) allocate(size int) []byte {
	const largestChunk = 128 << 10
	b.bufferedBytes += size
	if cap(b.scratch)-len(b.scratch) < size {
		b.scratch = make([]byte, 0, max(size, min(4*cap(b.scratch)+256, largestChunk)))
	}
	at := len(b.scratch)
	b.scratch = b.scratch[:at+size]
	return b.scratch[at : at : at+size]
}

// keep gives p a value that the session's reader has begun on the end of b.out.
func (b *batch) keep(p *pendingReply, v methods.Value, err error) {
	if !p.take(b.session.dispatcher, &v, err) {
		b.bufferedBytes += resultFactor * len(p.err.Error())
		return
	}
	b.bufferedBytes += resultFactor * (len(v.Buffer) - v.Start)
	if v.Grant.Bytes() > 0 {
		p.result = v.Buffer
		b.holdReply(v.Grant)
		return
	}
	// Offsets, since a slice would keep each outgrown array alive.
	b.out = v.Buffer
	p.from = v.Start
	p.to = len(v.Buffer)
}

// finishOne counts a piece of work as done. After the last, the answers go to await the log.
func (b *batch) finishOne() {
	if b.unfinished.Add(-1) > 0 {
		return
	}
	replies := b.replyBatch
	var all commitDependency
	for _, p := range b.pending {
		if p.writes.Queued && p.err == nil && !b.answerFixed(p) {
			b.answerWrites(p)
		}
		replies.add(p)
		all.add(p.commitDependency)
		p.reset()
	}
	for _, s := range b.submissions {
		s.reset()
	}
	if len(replies.work) > 0 {
		replies.releaseWork()
	}
	if cap(b.scratch) <= batchBytes && cap(b.submissions) <= batchBytes/requestBytes && replies.bufferedBytes <= 2*batchBytes {
		*b = batch{pending: b.pending[:0], submissions: b.submissions[:0], submissionOf: b.submissionOf, scratch: b.scratch[:0]}
		batches.Put(b)
	}
	replies.await(all)
}

// answerFixed is a quicker answerWrites, for the commonest writes.
func (b *batch) answerFixed(p *pendingReply) bool {
	answer := p.writes.FixedAnswer(&p.method.Method)
	if answer == nil {
		return false
	}
	p.add(dependencyOf(&p.writes.One))
	p.from = len(b.out)
	b.out = append(b.out, answer...)
	p.to = len(b.out)
	return true
}

// answerWrites makes a queued request's answer from the outcomes of its writes.
func (b *batch) answerWrites(p *pendingReply) {
	r := &b.building
	defer func() {
		if cause := recover(); cause != nil {
			r.Finish()
			p.err = b.session.dispatcher.server.Fault(p.method.Name, cause)
		}
	}()
	if parts := p.writes.Parts(); parts == nil {
		p.add(dependencyOf(&p.writes.One))
	} else {
		for i := range parts {
			p.add(dependencyOf(&parts[i]))
		}
	}
	r.Begin(b.out, writeReplyShape)
	p.err = p.writes.Answer(&p.method.Method, b.role.Database, r)
	v := r.Finish()
	b.out = v.Buffer
	p.from = v.Start
	p.to = len(v.Buffer)
}
