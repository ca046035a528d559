package raft

import (
	"context"
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/wire"
)

func (n *Node) members() []raft.Server {
	if !n.running() {
		return nil
	}
	return slices.Clone(n.raft.GetConfiguration().Configuration().Servers)
}

func (n *Node) member(id string) *raft.Server {
	for _, m := range n.members() {
		if string(m.ID) == id {
			return &m
		}
	}
	return nil
}

func notMember(id string) error {
	return wire.Errorf(wire.NotFound, "node '%s' is not a member of the cluster", id)
}

// changeMembers makes one change at a time, so that its checks still hold when it lands.
func (n *Node) changeMembers(change func(ctx context.Context) (raft.Future, error)) error {
	n.changing.Lock()
	defer n.changing.Unlock()
	ctx, cancel := context.WithTimeout(n.stopping, n.Timeout())
	defer cancel()
	future, err := change(ctx)
	if future == nil {
		return err
	}
	switch err := await(ctx, future); {
	case err == nil:
		return nil
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress), errors.Is(err, raft.ErrEnqueueTimeout):
		return wire.Errorf(wire.Unavailable, "the members were not changed; try again: %v", err)
	default:
		return wire.Errorf(wire.OutcomeUnknown, "outcome unknown: see 'graphd cluster status' for whether the members changed: %v", err)
	}
}

// Add makes a running node a member. It gets its vote once it has caught up.
// For a member, it changes the address.
func (n *Node) Add(id, addr string) error {
	if err := errors.Join(CheckID(id), CheckAddr(addr)); err != nil {
		return wire.Errorf(wire.Invalid, "%v", err)
	}
	return n.changeMembers(func(ctx context.Context) (raft.Future, error) {
		for _, m := range n.members() {
			if string(m.Address) == addr && string(m.ID) != id {
				return nil, wire.Errorf(wire.Conflict, "%s is the address of node '%s'", addr, m.ID)
			}
		}
		if _, err := n.probe(ctx, id, addr); err != nil {
			return nil, wire.Errorf(wire.Conflict, "cannot add a node that is not running and ready to join: %v", err)
		}
		return n.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(addr), 0, n.Timeout()), nil
	})
}

func (n *Node) promote(m raft.Server) {
	err := n.changeMembers(func(context.Context) (raft.Future, error) {
		if now := n.member(string(m.ID)); now == nil || *now != m {
			return nil, nil
		}
		n.Logger.Info("a new member has caught up, and gets its vote", "node", m.ID)
		return n.raft.AddVoter(m.ID, m.Address, 0, n.Timeout()), nil
	})
	if err != nil {
		n.warn("cannot give a new member its vote", "node", m.ID, "error", err)
	}
}

// ableVoters probes the voters but one. It returns the answers of those
// that can vote now, and how many were asked.
func (n *Node) ableVoters(ctx context.Context, but string) (fit []hello, asked int) {
	voters := slices.DeleteFunc(n.members(), func(m raft.Server) bool { return m.Suffrage != raft.Voter || string(m.ID) == but })
	answers, _ := n.probeAll(ctx, voters) // the silent are not fit
	return slices.DeleteFunc(answers, func(h hello) bool { return h.CannotVote }), len(voters)
}

// Remove takes a member out, unless that would leave no quorum.
func (n *Node) Remove(id string) error {
	return n.changeMembers(func(ctx context.Context) (raft.Future, error) {
		if n.member(id) == nil {
			return nil, notMember(id)
		}
		if fit, voters := n.ableVoters(ctx, id); 2*len(fit) <= voters {
			return nil, wire.Errorf(wire.Conflict, "removing node '%s' would leave no quorum: %d of the other %d voters can be reached", id, len(fit), voters)
		}
		return n.raft.RemoveServer(raft.ServerID(id), 0, n.Timeout()), nil
	})
}
