package raft

import (
	"errors"
	"fmt"
	"time"

	"github.com/graphd/graphd/wal"
)

// How the batcher feeds Raft.
const (
	groupsInFlight = 4
	groupBytes     = 1 << 20
	groupTimeout   = time.Millisecond
)

var errDeposed = errors.New("this node is no longer the leader")

// A reign is this node's time as the leader of one epoch, and its log's wal.Store.
type reign struct {
	*history
	node        *Node
	epoch, term uint64
	log         *wal.Log
	guests      *guests
	handOvers   chan handOver
}

func newReign(n *Node, at position) *reign {
	r := &reign{history: &n.machine.history, node: n, epoch: at.Epoch, term: at.Term, handOvers: make(chan handOver)}
	r.log = wal.New(r, at.Version, wal.Pacing{
		InFlight: groupsInFlight, Timeout: groupTimeout, MaxOps: n.EntryOps, MaxBytes: groupBytes, Confirm: true,
	}, &n.Metrics.Log)
	return r
}

// Append implements wal.Store.
func (r *reign) Append(g wal.Group) func() error {
	// Heartbeats can keep a leader in office whose followers store nothing.
	stalled := time.AfterFunc(r.node.patience(), func() {
		r.log.Fail(fmt.Errorf("no quorum took the write within %v", r.node.patience()))
	})
	future := r.node.raft.Apply(entry{r.epoch, g}.encode(), 0)
	return func() error {
		defer stalled.Stop()
		if err := future.Error(); err != nil {
			return fmt.Errorf("%w: %w", errDeposed, err)
		}
		verdict, _ := future.Response().(error)
		return verdict
	}
}
