package raft

import (
	"context"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/state"
)

// roleLoop takes the node from role to role until ctx ends. Only it begins and ends epochs.
func (n *Node) roleLoop(ctx context.Context) {
	for ctx.Err() == nil {
		pause := n.ElectionTimeout
		if err := n.fsm.rebuild(); err != nil {
			n.warn("cannot reload the committed data", "error", err)
			pause = n.Timeout()
			n.resign()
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
	term := n.raft.CurrentTerm()
	if !n.leadsIn(term) {
		return nil
	}
	epoch, opened := n.openEpoch(ctx, term)
	if !opened {
		return nil
	}
	return n.fsm.lead(epoch, func(s *state.State, at position) *leaderEpoch {
		r := newLeaderEpoch(n, at)
		n.Server.Lead(s, r.log)
		r.forwarded = n.NewForwardedSessions()
		n.leading.Store(r)
		n.Logger.Info("leading", "term", at.Term, "version", at.Version)
		return r
	})
}

// openEpoch tries to commit an opening entry for as long as this node leads in term.
func (n *Node) openEpoch(ctx context.Context, term uint64) (epoch uint64, opened bool) {
	watching, stopWatching := context.WithCancel(ctx)
	var watchdog sync.WaitGroup
	watchdog.Go(func() { n.resignIfStalled(watching, term) })
	for !opened && n.leadsIn(term) {
		opening := n.raft.Apply(entry{format: n.storage.format()}.encode(), n.Timeout())
		opened = await(ctx, opening) == nil
		if opened {
			epoch = opening.Index()
		} else if !sleep(ctx, n.ElectionTimeout/10) {
			break
		}
	}
	stopWatching()
	watchdog.Wait()
	if opened {
		n.transport.resignedTerm.Store(0) // it came through after all
	}
	return epoch, opened
}

// resignIfStalled gives up a term in which nothing is replicated or applied for
// too long. Its heartbeats would otherwise keep every other node from leading.
func (n *Node) resignIfStalled(ctx context.Context, term uint64) {
	var progress uint64
	for movedAt := time.Now(); time.Since(movedAt) < n.Timeout(); {
		if !sleep(ctx, n.ElectionTimeout/10) {
			return
		}
		if now := n.fsm.index.Load() + n.transport.layer.progress.Load(); now != progress {
			progress = now
			movedAt = time.Now()
		}
	}
	n.warn("giving up the leadership: no quorum has stored this term's first entry", "term", term)
	n.transport.resignedTerm.Store(term)
}

// resign gives up a leadership that this node cannot use, if it has one.
func (n *Node) resign() {
	term := n.raft.CurrentTerm()
	if n.leadsIn(term) && n.electInstead(term, nil) != nil {
		n.transport.resignedTerm.Store(term)
	}
}

// leaderLoop returns when the epoch is over.
func (n *Node) leaderLoop(ctx context.Context, r *leaderEpoch) {
	var asked *transferRequest
	for asked == nil && r.log.Err() == nil {
		select {
		case <-n.leaderChanged:
			if !n.leadsIn(r.term) {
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
