package dispatch

import (
	"bytes"
	"context"

	"github.com/vmihailenco/msgpack/v5"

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

// Shutdown starts the server's stop, for a host that cannot go on.
func (d *Dispatcher) Shutdown() { d.options.Shutdown() }

// A PinnedSession serves forwarded requests under one leadership. Once that is
// over it refuses them: passed on again, they could loop or overtake others.
type PinnedSession struct {
	*Session
	term *term
}

var errLeaderLeft = wire.Errorf(wire.Unavailable, "the leader has stepped down, and the request was not applied; try again")

// Pin returns how to open sessions that are pinned to the last call of Lead.
func (d *Dispatcher) Pin() func(context.Context) *PinnedSession {
	t := d.term.Load()
	return func(ctx context.Context) *PinnedSession { return &PinnedSession{d.NewSession(ctx), t} }
}

// Handle is as Session.Handle.
func (s *PinnedSession) Handle(request *wire.Request) {
	switch m := s.dispatcher.methods[string(request.Method)]; {
	case m == nil:
		s.Session.Handle(request) // which refuses it
	case s.dispatcher.term.Load() != s.term:
		s.Refuse(request.ID, errLeaderLeft)
	default:
		s.serve(s.term, m, request)
		s.flushIfHeavy()
	}
}

// Refuse is as Session.Refuse, but does not tell a follower's client that its server is stopping.
func (s *PinnedSession) Refuse(id uint64, err error) {
	if wire.CodeOf(err) == wire.Unavailable {
		err = errLeaderLeft
	}
	s.Session.Refuse(id, err)
}

// forwardedReply is charged for a read before its size is known. A reply that
// turns out larger draws on the budget for large ones.
const forwardedReply = 2 << 10

func (s *Session) forward(t *term, m *method, request *wire.Request) {
	s.settle()
	if m.traits&slow != 0 {
		s.Flush()
	}
	if s.forwarder == nil {
		s.forwarder = s.dispatcher.host.(Cluster).NewForwarder(s.ctx)
	}
	waiting := s.newSlot(t, request.ID, m)
	b := s.open
	b.weight += len(request.Params)
	if m.traits&slow != 0 {
		b.weight += batchWeight
	} else if m.traits&mutates == 0 {
		b.weight += forwardedReply
	}
	b.unfinished.Add(1)
	s.forwarded.Add(1)
	s.forwarder.Forward(request, m.traits&mutates != 0, func(encoded []byte, err error) {
		if size := int64(len(encoded)); size > forwardedReply && size <= largeReply && m.traits&mutates == 0 {
			if s.dispatcher.largeReplies.TryAcquire(size) {
				b.borrowed.Add(size)
			} else {
				encoded, err = nil, errRepliesBusy
			}
		}
		b.fill(waiting, &result{b: bytes.Clone(encoded), limit: unlimited}, err)
		s.forwarded.Done()
		b.finishOne()
	})
}

// awaitForwarded keeps order when this server has just become the leader.
func (s *Session) awaitForwarded() {
	if s.open != nil && s.open.term.log == nil {
		s.forwarder.Flush()
	}
	s.forwarded.Wait()
}

func clusterStatus(c *call) error {
	var status any = map[string]bool{"enabled": false}
	if cluster, ok := c.session.dispatcher.host.(Cluster); ok {
		status = cluster.Status()
	}
	encoded, err := msgpack.Marshal(status)
	c.putValue(encoded)
	return err
}

func (c *call) changeCluster(change func(Cluster) error) error {
	cluster, ok := c.session.dispatcher.host.(Cluster)
	switch {
	case c.err != nil:
		return c.err
	case !ok:
		return wire.Errorf(wire.Invalid, "this server is not part of a cluster")
	}
	c.putString("ok")
	return change(cluster)
}

func clusterAdd(c *call) error {
	id := string(c.name("node_id", wire.MaxGraphName))
	addr := string(c.name("raft_addr", wire.MaxID))
	return c.changeCluster(func(cluster Cluster) error { return cluster.Add(id, addr) })
}

func clusterRemove(c *call) error {
	id := string(c.name("node_id", wire.MaxGraphName))
	return c.changeCluster(func(cluster Cluster) error { return cluster.Remove(id) })
}

func clusterTransfer(c *call) error {
	id := c.textOr("node_id", "")
	return c.changeCluster(func(cluster Cluster) error { return cluster.Transfer(id) })
}
