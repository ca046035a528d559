package raft

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/wire"
)

// A handOver asks the leader to give way to a member, or to any if it is nil.
type handOver struct {
	to   *raft.Server
	done chan error
}

var errNoSuccessor = wire.Errorf(wire.Conflict, "no other voter can be reached to take over")

// Transfer implements dispatch.Cluster.
func (n *Node) Transfer(id string) error {
	r := n.reign.Load()
	to := n.member(id)
	unmoved := wire.Errorf(wire.Unavailable, "the leadership was not transferred: %v", errDeposed)
	switch {
	case r == nil:
		return unmoved
	case id == n.ID:
		return nil
	case id == "":
		to = n.successor()
		if to == nil {
			return errNoSuccessor
		}
	case to == nil:
		return notMember(id)
	default:
		if answer, err := n.ask(n.stopping, id, string(to.Address)); err != nil {
			return wire.Errorf(wire.Conflict, "cannot transfer the leadership: %v", err)
		} else if answer.Unfit || to.Suffrage != raft.Voter {
			return wire.Errorf(wire.Conflict, "node '%s' cannot lead: it is still catching up, or its storage has failed", id)
		}
	}
	h := handOver{to, make(chan error, 1)}
	select {
	case r.handOvers <- h:
	case <-r.log.Failed():
		return unmoved
	}
	if err := <-h.done; err != nil {
		return wire.Errorf(wire.Unavailable, "node '%s' did not take over in time: %v", to.ID, err)
	}
	return nil
}

// giveWay ends a reign that takes no more guests, and has Raft elect a member in its place.
func (n *Node) giveWay(r *reign, to *raft.Server) error {
	n.drain(r)
	n.machine.depose(r, errDeposed)
	n.Logger.Info("handing over the leadership", "term", r.term)
	if to == nil {
		to = n.successor()
	}
	if to == nil {
		return errNoSuccessor
	}
	return n.raft.LeadershipTransferToServer(to.ID, to.Address).Error()
}

// drain commits the writes already taken, so that a planned change of leader
// leaves none with an unknown outcome.
func (n *Node) drain(r *reign) {
	const lastRuns = 25 * time.Millisecond // for sessions to submit what they hold
	n.Dispatcher.Follow(nil)
	time.Sleep(lastRuns)
	go func() { _ = r.log.Close() }() // its waiters learn of any failure
	<-r.log.Failed()
}

// successor returns the other voter that is furthest along, or nil. It waits
// only briefly for news, since writes may be waiting too.
func (n *Node) successor() (best *raft.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), n.ElectionTimeout)
	defer cancel()
	fit, _ := n.fitVoters(ctx, n.ID)
	furthest := uint64(0)
	for _, news := range fit {
		if m := n.member(news.Node); m != nil && news.Applied >= furthest {
			best, furthest = m, news.Applied
		}
	}
	return best
}
