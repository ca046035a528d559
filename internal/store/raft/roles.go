package raft

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
)

// roleLoop takes the node from role to role until ctx ends. Only it begins and ends epochs.
func (n *Node) roleLoop(ctx context.Context) {
	for ctx.Err() == nil {
		pause := n.ElectionTimeout
		if err := n.fsm.rebuild(); err != nil {
			n.warn("cannot reload the committed data", "error", err)
			pause = n.Timeout()
			if n.raft.State() == raft.Leader {
				_ = await(ctx, n.raft.LeadershipTransfer()) // tried again after the pause
			}
		} else if r := n.becomeLeader(ctx); r != nil {
			n.leaderLoop(ctx, r)
			continue
		}
		select {
		case <-n.leaderChanged:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// becomeLeader opens an epoch if Raft has elected this node. The opening entry is
// a barrier, and also fences what earlier epochs still have on the way.
func (n *Node) becomeLeader(ctx context.Context) *leaderEpoch {
	if n.raft.State() != raft.Leader {
		return nil
	}
	opening := n.raft.Apply(entry{}.encode(), n.Timeout())
	if await(ctx, opening) != nil {
		return nil
	}
	return n.fsm.lead(opening.Index(), func(s *state.State, at position) *leaderEpoch {
		r := newLeaderEpoch(n, at)
		n.Server.Lead(s, r.log)
		r.forwarded = n.NewForwardedSessions()
		n.leading.Store(r)
		n.Logger.Info("leading", "term", at.Term, "version", at.Version)
		return r
	})
}

// leaderLoop returns when the epoch is over.
func (n *Node) leaderLoop(ctx context.Context, r *leaderEpoch) {
	var asked *transferRequest
	for asked == nil && r.log.Err() == nil {
		select {
		case <-n.leaderChanged:
			if n.raft.State() != raft.Leader || n.raft.CurrentTerm() != r.term {
				r.log.Fail(errNotLeader)
			}
		case <-r.log.Failed():
		case h := <-r.transfers:
			asked = &h
		case <-ctx.Done():
			asked = &transferRequest{done: make(chan error, 1)}
		}
	}
	n.leading.Store(nil)
	r.forwarded.Close()
	if asked != nil {
		asked.done <- n.transferLeadership(r, asked.to)
		return
	}
	n.fsm.stepDown(r, errNotLeader)
	n.Logger.Warn("no longer leading", "term", r.term, "cause", r.log.Err())
}
