package raft

import (
	"errors"
	"fmt"
	"time"

	"github.com/graphd/graphd/wal"
)

// How the log feeds Raft.
const (
	groupsInFlight = 4
	minGroupBytes  = 128 << 10
	maxGroupBytes  = 1 << 20
	groupTimeout   = time.Millisecond
)

// groupBytes is the size at which an entry is closed. Every buffer of the node is
// a few times this, so it shrinks under a small memory limit.
func (n *Node) groupBytes() int {
	if n.MaxMemory == 0 {
		return maxGroupBytes
	}
	return int(min(max(n.MaxMemory/512, minGroupBytes), maxGroupBytes))
}

var errNotLeader = errors.New("this node is no longer the leader")

// A leaderEpoch is this node's time as the leader of one epoch, and its log's wal.Store.
type leaderEpoch struct {
	*history
	node        *Node
	epoch, term uint64
	log         *wal.Log
	forwarded   ForwardedSessions
	transfers   chan transferRequest
}

func newLeaderEpoch(n *Node, at position) *leaderEpoch {
	r := &leaderEpoch{history: &n.fsm.history, node: n, epoch: at.Epoch, term: at.Term, transfers: make(chan transferRequest)}
	r.log = wal.New(r, at.Version, wal.Pacing{
		InFlight: groupsInFlight, Timeout: groupTimeout, MaxOps: n.EntryOps, MaxBytes: n.groupBytes(), Confirm: true,
	}, &n.Metrics.Log)
	return r
}

// Append implements wal.Store.
func (r *leaderEpoch) Append(g wal.Group) func() error {
	// Heartbeats can keep a node leader although its followers store nothing.
	stalled := time.AfterFunc(r.node.Timeout(), func() {
		r.log.Fail(fmt.Errorf("no quorum took the write within %v", r.node.Timeout()))
	})
	future := r.node.raft.Apply(entry{r.node.storage.format(), r.epoch, g}.encode(), 0)
	return func() error {
		defer stalled.Stop()
		if err := future.Error(); err != nil {
			return fmt.Errorf("%w: %w", errNotLeader, err)
		}
		verdict, _ := future.Response().(error)
		return verdict
	}
}
