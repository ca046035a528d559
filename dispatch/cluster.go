package dispatch

import (
	"bytes"
	"context"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/sys/memory"

	"github.com/graphd/graphd/internal/wire"
)

// A Cluster is a Host that replicates its log.
type Cluster interface {
	Host
	// Ready returns why this follower cannot pass requests to a leader, or nil.
	Ready() error
	// NewForwarder serves one session; ctx ends when its client leaves.
	NewForwarder(ctx context.Context) Forwarder
	// Status returns ClusterStatus's result, for the msgpack library to encode.
	Status() any
	// These run on the leader. An empty id transfers to any follower.
	Add(id, raftAddr string) error
	Remove(id string) error
	Transfer(id string) error
}

// A Forwarder passes one session's requests to the leader, pipelined and in
// order. Forward and Flush come from one goroutine; Close follows the last done.
type Forwarder interface {
	// Forward keeps none of request's bytes, and may hold it back until Flush.
	// It calls done exactly once. result need last only until done returns.
	Forward(request *wire.Request, mutates bool, done func(result []byte, err error))
	Flush()
	Close()
}

// A PinnedSession serves forwarded requests under one leadership. Once that is
// over it refuses them: passed on again, they could loop or overtake others.
type PinnedSession struct {
	*Session
	role *role
}

var errLeaderLeft = wire.Errorf(wire.Unavailable, "the leader has stepped down, and the request was not applied; try again")

// Pin returns how to open sessions that are pinned to the last call of Lead.
func (d *Dispatcher) Pin() func(context.Context) *PinnedSession {
	r := d.role.Load()
	return func(ctx context.Context) *PinnedSession { return &PinnedSession{d.NewSession(ctx), r} }
}

// Handle is as Session.Handle.
func (s *PinnedSession) Handle(request *wire.Request) {
	switch m := s.dispatcher.methods[string(request.Method)]; {
	case m == nil:
		s.Session.Handle(request) // which refuses it
	case s.dispatcher.role.Load() != s.role:
		s.Refuse(request.ID, errLeaderLeft)
	default:
		s.serve(s.role, m, request)
		s.flushIfFull()
	}
}

// Refuse is as Session.Refuse, but does not tell a follower's client that its server is stopping.
func (s *PinnedSession) Refuse(id uint64, err error) {
	if wire.CodeOf(err) == wire.Unavailable {
		err = errLeaderLeft
	}
	s.Session.Refuse(id, err)
}

// forwardedReply is buffered for a read before its size is known. A reply that
// turns out larger needs a grant.
const forwardedReply = 2 << 10

func (s *Session) forward(r *role, m *method, request *wire.Request) {
	s.answerReads()
	s.waitApplied()
	if m.is(methods.Slow) {
		s.Flush()
	}
	if s.forwarder == nil {
		s.forwarder = s.dispatcher.host.(Cluster).NewForwarder(s.ctx)
	}
	p := s.newPendingReply(r, request.ID, m)
	b := s.open
	b.bufferedBytes += len(request.Graph) + len(request.Params)
	if m.is(methods.Slow) {
		b.countJob()
	} else if !m.is(methods.Mutates) {
		b.bufferedBytes += forwardedReply
	}
	b.unfinished.Add(1)
	s.forwarded.Add(1)
	s.forwarder.Forward(request, m.is(methods.Mutates), func(encoded []byte, err error) {
		if err == nil && len(encoded) > forwardedReply && !m.is(methods.Mutates) {
			err = b.reserveForwarded(m, len(encoded))
		}
		p.err = err
		if err == nil {
			p.result = bytes.Clone(encoded)
		}
		s.forwarded.Done()
		b.finishOne()
	})
}

// reserveForwarded waits only for a slow request, which has a batch to itself.
// Any other shares its batch with replies whose memory could be what it waits for.
func (b *batch) reserveForwarded(m *method, size int) (err error) {
	var grant memory.Grant
	if m.is(methods.Slow) {
		grant, err = b.awaitMemory(context.Background(), size)
	} else if tried, ok := b.session.dispatcher.limit.Replies.TryOnce(size); ok {
		grant = tried
	} else {
		err = memory.ErrBusy
	}
	b.holdReply(grant)
	return err
}

// awaitForwarded keeps order when this server has just become the leader.
func (s *Session) awaitForwarded() {
	if s.open != nil && s.open.role.Log == nil {
		s.forwarder.Flush()
	}
	s.forwarded.Wait()
}
