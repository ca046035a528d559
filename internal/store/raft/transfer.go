package raft

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/wire"
)

// A transferRequest asks the leader to transfer the leadership to a member, or to any if it is nil.
type transferRequest struct {
	to   *raft.Server
	done chan error
}

var errNoSuccessor = wire.Errorf(wire.Conflict, "no other voter can be reached to take over")

// Transfer hands the leadership to a member, or with "" to the one furthest along.
func (n *Node) Transfer(id string) error {
	r := n.leading.Load()
	to := n.member(id)
	notTransferred := wire.Errorf(wire.Unavailable, "the leadership was not transferred: %v", errNotLeader)
	switch {
	case r == nil:
		return notTransferred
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
		if answer, err := n.probe(n.stopping, id, string(to.Address)); err != nil {
			return wire.Errorf(wire.Conflict, "cannot transfer the leadership: %v", err)
		} else if answer.CannotVote || to.Suffrage != raft.Voter {
			return wire.Errorf(wire.Conflict, "node '%s' cannot lead: it is still catching up, or its storage has failed", id)
		}
	}
	// Clients are served during this wait, so a node that is behind costs them nothing.
	if err := n.awaitWholeLog(to, r.term, n.Timeout()); errors.Is(err, errNotLeader) {
		return notTransferred
	} else if err != nil {
		return wire.Errorf(wire.Conflict, "node '%s' cannot lead: %v", to.ID, err)
	}
	h := transferRequest{to, make(chan error, 1)}
	select {
	case r.transfers <- h:
	case <-r.log.Failed():
		return notTransferred
	}
	if err := <-h.done; err != nil {
		return wire.Errorf(wire.Unavailable, "node '%s' did not take over in time: %v", to.ID, err)
	}
	return nil
}

// transferLeadership ends an epoch that takes no more forwarded sessions, and has Raft elect a member in its place.
func (n *Node) transferLeadership(r *leaderEpoch, to *raft.Server) error {
	n.drain(r)
	n.fsm.stepDown(r, errNotLeader)
	n.Logger.Info("handing over the leadership", "term", r.term)
	return n.electInstead(r.term, to)
}

// electInstead has Raft transfer the leadership, while nothing more is appended.
//
// Raft is asked only once the member has the whole log. Left to wait for that
// itself, it can block for good on a follower that is slow to take entries, and
// it refuses every entry meanwhile, in later terms too. Only roleLoop calls this,
// so no two transfers overlap.
func (n *Node) electInstead(term uint64, to *raft.Server) error {
	if to == nil {
		to = n.successor()
	}
	if to == nil {
		return errNoSuccessor
	}
	if err := n.awaitWholeLog(to, term, 2*n.ElectionTimeout); err != nil {
		return err
	}
	return n.raft.LeadershipTransferToServer(to.ID, to.Address).Error()
}

// awaitWholeLog waits until a follower holds the log as it is at the call.
func (n *Node) awaitWholeLog(m *raft.Server, term uint64, limit time.Duration) error {
	last := n.raft.LastIndex()
	for start := time.Now(); !n.transport.followers.holds(m.ID, term, last); time.Sleep(time.Millisecond) {
		if !n.leadsIn(term) {
			return errNotLeader
		}
		if time.Since(start) > limit {
			return fmt.Errorf("it has not caught up with the log within %v", limit)
		}
	}
	return nil
}

// drain commits the writes already taken, so that a planned change of leader
// leaves none with an unknown outcome.
func (n *Node) drain(r *leaderEpoch) {
	const lastSubmissions = 25 * time.Millisecond // for sessions to submit what they hold
	n.Server.Follow(nil)
	time.Sleep(lastSubmissions)
	go func() { _ = r.log.Close() }() // its waiters learn of any failure
	<-r.log.Failed()
}

// successor returns the other voter that is furthest along, or nil. It waits
// only briefly for the probes, since writes may be waiting too.
func (n *Node) successor() (best *raft.Server) {
	ctx, cancel := context.WithTimeout(context.Background(), n.ElectionTimeout)
	defer cancel()
	fit, _ := n.ableVoters(ctx, n.ID)
	furthest := uint64(0)
	for _, probed := range fit {
		if m := n.member(probed.Node); m != nil && probed.Applied >= furthest {
			best = m
			furthest = probed.Applied
		}
	}
	return best
}
