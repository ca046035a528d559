package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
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

// A handOver asks the leader to give way to a member, or to any if it is nil.
type handOver struct {
	to   *raft.Server
	done chan error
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

// steer takes the node from role to role until ctx ends. Only it begins and ends reigns.
func (n *Node) steer(ctx context.Context) {
	for ctx.Err() == nil {
		pause := n.ElectionTimeout
		if err := n.rebuild(); err != nil {
			n.complain("cannot reload the committed data", "error", err)
			if pause = n.patience(); n.raft.State() == raft.Leader {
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

func (n *Node) rebuild() error {
	if _, _, s := n.machine.look(); s != nil {
		return nil
	}
	n.machine.snapshotting.Lock() // so that neither snapshot nor log goes away
	defer n.machine.snapshotting.Unlock()
	return n.machine.rebuild()
}

// await returns a future's error, unless ctx ends first.
func await(ctx context.Context, future raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- future.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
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
		r := &reign{history: &n.machine.history, node: n, epoch: at.Epoch, term: at.Term, handOvers: make(chan handOver)}
		r.log = wal.New(r, at.Version, wal.Pacing{
			InFlight: groupsInFlight, Timeout: groupTimeout, MaxOps: n.EntryOps, MaxBytes: groupBytes, Confirm: true,
		}, &n.Metrics.Log)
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
	if r.guests.dismiss(); asked != nil {
		n.drain(r)
	}
	n.machine.depose(r, errDeposed)
	if asked == nil {
		n.Logger.Warn("no longer leading", "term", r.term, "cause", r.log.Err())
		return
	}
	n.Logger.Info("handing over the leadership", "term", r.term)
	if asked.to == nil {
		asked.to = n.successor()
	}
	if asked.to == nil {
		asked.done <- errNoSuccessor
	} else {
		asked.done <- n.raft.LeadershipTransferToServer(asked.to.ID, asked.to.Address).Error()
	}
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
