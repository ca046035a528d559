package raft

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// A leadership is this node's belief about who leads. Its ctx ends with that belief.
type leadership struct {
	id, addr string // "" if nobody does
	ctx      context.Context
	end      context.CancelFunc
}

func (n *Node) setLeader(id, addr string) {
	next := &leadership{id: id, addr: addr}
	next.ctx, next.end = context.WithCancel(context.Background())
	if old := n.leader.Swap(next); old != nil {
		old.end()
	}
}

// A watcher follows the leadership and the members' status, on one goroutine.
type watcher struct {
	*Node
	probing map[string]bool
	// The end of a leader's log at some time after this node or a new member began to catch up.
	goals     map[string]uint64
	out       map[string]bool // the members last logged as out
	upgrading atomic.Bool
}

func (n *Node) watch(ctx context.Context) {
	w := watcher{Node: n, probing: map[string]bool{}, goals: map[string]uint64{}, out: map[string]bool{}}
	observations, answered := make(chan raft.Observation, 1), make(chan string)
	n.raft.RegisterObserver(raft.NewObserver(observations, false, func(o *raft.Observation) bool {
		_, aboutLeader := o.Data.(raft.LeaderObservation)
		return aboutLeader
	}))
	for ticks := time.Tick(n.ElectionTimeout / 10); ; {
		w.noteLeader()
		w.probeMembers(ctx, answered)
		w.startUpgrade()
		w.logMembersOut()
		select {
		case <-observations:
		case <-ticks:
		case id := <-answered:
			delete(w.probing, id)
			w.handleProbe(id)
		case <-ctx.Done():
			return
		}
	}
}

func (w *watcher) noteLeader() {
	addr, id := w.raft.LeaderWithID()
	if string(id) == w.ID {
		addr = raft.ServerAddress(w.Listener.Addr().String())
	} else if m := w.member(string(id)); m != nil {
		addr = m.Address
	}
	if old := w.leader.Load(); old.id == string(id) && old.addr == string(addr) {
		return
	}
	w.setLeader(string(id), string(addr))
	if id != "" && string(id) != w.ID {
		w.Logger.Info("following", "leader", id, "term", w.raft.CurrentTerm())
	}
	select {
	case w.leaderChanged <- struct{}{}:
	default:
	}
}

func (w *watcher) probeMembers(ctx context.Context, answered chan<- string) {
	members := w.members()
	joining := w.storage.stable.read().Joining
	if len(members) == 0 {
		members = w.listedPeers()
	}
	for _, m := range members {
		id, period := string(m.ID), 2*w.ElectionTimeout
		last, reached := w.peers.of(id)
		if !reached || last.CannotVote || joining || m.Suffrage != raft.Voter || last.lag() > 0 {
			period = w.ElectionTimeout / 5
		}
		if id == w.ID || w.probing[id] || time.Since(last.at) < period {
			continue
		}
		w.probing[id] = true
		go func() {
			_, _ = w.probe(ctx, id, string(m.Address)) // it records the result
			select {
			case answered <- id:
			case <-ctx.Done():
			}
		}()
	}
}

func (w *watcher) logMembersOut() {
	for _, m := range w.otherMembers() {
		id := string(m.ID)
		reason := w.whyOut(m)
		switch {
		case reason != "" && !w.out[id]:
			w.Logger.Warn("a member is out", "node", id, "reason", reason)
		case reason == "" && w.out[id]:
			w.Logger.Info("a member is back", "node", id)
		}
		w.out[id] = reason != ""
	}
}

func (w *watcher) startUpgrade() {
	r := w.leading.Load()
	if r == nil || w.upgrading.Load() || !w.upgradeDue() {
		return
	}
	w.upgrading.Store(true)
	w.background.Go(func() {
		defer w.upgrading.Store(false)
		w.upgrade(r)
	})
}

// handleProbe acts on a member's fresh probe result.
func (w *watcher) handleProbe(id string) {
	s, reached := w.peers.of(id)
	leader := w.leader.Load()
	m := w.member(id)
	switch {
	case !reached:
		message := "cannot reach node "
		if !connectionLost(s.err) {
			message = "cannot work with node "
		}
		w.warn(message+id, "error", s.err)
		if id == leader.id {
			w.setLeader(leader.id, leader.addr) // its heartbeats may arrive though our requests do not
		}
	case s.Leading && w.storage.stable.read().Joining:
		if w.reachedGoal(w.ID, w.fsm.index.Load(), s.Last) {
			w.finishJoining()
		}
	case m != nil && m.Suffrage != raft.Voter && !s.CannotVote && w.leading.Load() != nil:
		if w.reachedGoal(id, s.Applied, w.raft.LastIndex()) {
			go w.promote(*m)
		}
	}
}

func (w *watcher) finishJoining() {
	err := w.storage.stable.update(func(meta *nodeMeta) { meta.Joining = false })
	if err == nil { // or else Health reports it
		w.Logger.Info("caught up with the cluster", "version", w.fsm.version.Load())
	}
}

func (w *watcher) reachedGoal(id string, applied, leaderLast uint64) bool {
	if goal, set := w.goals[id]; !set || leaderLast < goal {
		w.goals[id] = leaderLast
	}
	reached := applied >= w.goals[id]
	if reached {
		delete(w.goals, id)
	}
	return reached
}
