package dispatch

import (
	"context"
	"math"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/sys/memory"
)

// A large reply keeps its memory until it is sent, and replies are sent in order.
// So one may take memory only if those before it have all that they need:
// otherwise the later could hold what the earlier waits for, for ever.

const (
	// A result of up to freeReply bytes needs no grant, as the session's own bound
	// covers it. While the server is backlogged, that is leastFreeReply.
	freeReply      = 64 << 10
	leastFreeReply = 4 << 10
	// maxTries bounds how often a request runs again for a need that keeps growing.
	maxTries = 12
)

var writeReplyShape = methods.Shape{Limit: math.MaxInt32}

func (b *replyBatch) shape(m *method, plain bool) methods.Shape {
	const envelope = 32
	d := b.session.dispatcher
	shape := methods.Shape{Limit: d.options.MaxFrame - envelope, Plain: plain, Free: b.session.freeReply}
	if !m.is(methods.Mutates) || m.is(methods.ReadsLog) {
		shape.Supply = b
	}
	return shape
}

// TryReply implements methods.Supply. A connection gets a first large reply
// whatever its size, and more only within its share.
func (b *replyBatch) TryReply(bytes int) (memory.Grant, bool) {
	s := b.session
	pool := &s.dispatcher.limit.Replies
	s.mu.Lock()
	mayTake := s.replyBytes == 0 || s.replyBytes+bytes <= pool.ConnectionShare()
	for _, earlier := range s.sealed {
		if earlier == b {
			break
		}
		mayTake = mayTake && earlier.built.Load()
	}
	withinShare := s.replyBytes+bytes <= pool.Small()
	s.mu.Unlock()
	switch {
	case mayTake:
		return pool.Try(bytes)
	case withinShare:
		return pool.TrySpare(bytes)
	}
	return memory.Grant{}, false
}

// TryWork implements methods.Supply.
func (b *replyBatch) TryWork(bytes int) (memory.Grant, bool) {
	return b.session.dispatcher.limit.Work.Try(bytes)
}

// holdWork keeps a request's grant until releaseWork.
func (b *replyBatch) holdWork(grant memory.Grant) {
	b.session.mu.Lock()
	defer b.session.mu.Unlock()
	b.work = append(b.work, grant)
}

// releaseWork is for a batch whose work is done. The answers to writes have no
// grants of their own, so it keeps as much as those take until they are sent.
func (b *replyBatch) releaseWork() {
	s := b.session
	s.mu.Lock()
	defer s.mu.Unlock()
	keep := cap(b.out)
	if keep <= batchBytes && len(b.out) <= leastFreeReply {
		keep = 0
	}
	var kept []memory.Grant
	for _, grant := range b.work {
		if keep > 0 {
			part := grant.Split(min(keep, grant.Bytes()))
			keep -= part.Bytes()
			kept = append(kept, part)
		}
		grant.Release()
	}
	b.work = kept
	b.built.Store(true)
	s.countRetained()
}

// holdReply keeps the grant for a result's buffer until it is sent.
func (b *replyBatch) holdReply(grant memory.Grant) {
	s := b.session
	s.mu.Lock()
	defer s.mu.Unlock()
	b.grants = append(b.grants, grant)
	b.replyBytes += grant.Bytes()
	s.replyBytes += grant.Bytes()
}

// awaitMemory waits until the session's earlier replies are sent, and then for
// bytes. So a client that does not read holds the memory of one large reply at most.
func (b *replyBatch) awaitMemory(ctx context.Context, bytes int) (memory.Grant, error) {
	s := b.session
	s.mu.Lock()
	b.waiting = true
	s.countRetained()
	for s.sending || len(s.sealed) > 0 && s.sealed[0] != b {
		s.hasRoom.Wait()
	}
	s.starved = true
	s.countRetained()
	s.mu.Unlock()

	grant, err := s.dispatcher.limit.Replies.Wait(ctx, bytes)

	s.mu.Lock()
	defer s.mu.Unlock()
	b.waiting = false
	s.starved = false
	s.countRetained()
	return grant, err
}

// countRetained tells the limit how much the session cannot give back before its
// first reply has memory, or that reply would wait for it. It needs the session's lock.
func (s *Session) countRetained() {
	retained := 0
	for _, b := range s.sealed {
		if s.starved && (b.waiting || b.built.Load()) {
			for _, grant := range b.work {
				retained += grant.LargeBytes()
			}
		}
	}
	if retained != s.retained {
		s.dispatcher.limit.Retain(retained - s.retained)
		s.retained = retained
	}
}

// prepay waits for what a result has said that it needs, before try number tries.
func (b *replyBatch) prepay(ctx context.Context, r *methods.Result, need methods.Need, tries int) error {
	if tries >= maxTries {
		return memory.ErrBusy
	}
	grant, err := b.awaitMemory(ctx, need.Reply+need.Work+need.Params)
	r.Prepay(grant, need)
	return err
}
