package raft

import (
	"context"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
)

// steer takes the node from role to role until ctx ends. Only it begins and ends reigns.
func (n *Node) steer(ctx context.Context) {
	for ctx.Err() == nil {
		pause := n.ElectionTimeout
		if err := n.machine.rebuild(); err != nil {
			n.complain("cannot reload the committed data", "error", err)
			pause = n.patience()
			if n.raft.State() == raft.Leader {
				_ = await(ctx, n.raft.LeadershipTransfer()) // tried again after the pause
			}
		} else if r := n.takeOffice(ctx); r != nil {
			n.rule(ctx, r)
			continue
		}
		select {
		case <-n.leaderChanged:
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// takeOffice opens an epoch if Raft has elected this node. The opening entry is
// a barrier, and also fences what earlier epochs still have on the way.
func (n *Node) takeOffice(ctx context.Context) *reign {
	if n.raft.State() != raft.Leader {
		return nil
	}
	opening := n.raft.Apply(entry{}.encode(), n.patience())
	if await(ctx, opening) != nil {
		return nil
	}
	return n.machine.lead(opening.Index(), func(s *state.State, at position) *reign {
		r := newReign(n, at)
		n.Dispatcher.Lead(s, r.log)
		r.guests = newGuests(n.Serving, n.Dispatcher.Pin())
		n.reign.Store(r)
		n.Logger.Info("leading", "term", at.Term, "version", at.Version)
		return r
	})
}

// rule returns when the reign is over.
func (n *Node) rule(ctx context.Context, r *reign) {
	var asked *handOver
	for asked == nil && r.log.Err() == nil {
		select {
		case <-n.leaderChanged:
			if n.raft.State() != raft.Leader || n.raft.CurrentTerm() != r.term {
				r.log.Fail(errDeposed)
			}
		case <-r.log.Failed():
		case h := <-r.handOvers:
			asked = &h
		case <-ctx.Done():
			asked = &handOver{done: make(chan error, 1)}
		}
	}
	n.reign.Store(nil)
	r.guests.dismiss()
	if asked != nil {
		asked.done <- n.giveWay(r, asked.to)
		return
	}
	n.machine.depose(r, errDeposed)
	n.Logger.Warn("no longer leading", "term", r.term, "cause", r.log.Err())
}
