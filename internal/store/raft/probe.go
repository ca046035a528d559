package raft

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
)

// A probeResult is the outcome of the last probe of a member.
type probeResult struct {
	hello // the last that came
	err   error
	at    time.Time

	lastContact time.Time // zero if it has never answered
	ahead       int64     // versions by which it was then ahead of this node; negative if behind
	// This node has not yet applied up to goal, which the member had at goalAt.
	goal   uint64
	goalAt time.Time
}

// lag returns how many versions this node was behind the member.
func (r probeResult) lag() uint64 { return uint64(max(r.ahead, 0)) }

// peerStatus is what the other members last said of themselves. Raft tells none of
// it: their client addresses, whether they can be reached, how far they are.
type peerStatus struct {
	mu     sync.Mutex
	latest map[string]probeResult
}

func (p *peerStatus) of(id string) (s probeResult, reached bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, asked := p.latest[id]
	return s, asked && s.err == nil
}

func (p *peerStatus) all() map[string]probeResult {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.latest)
}

// probe asks a node for its status, and records the result.
func (n *Node) probe(ctx context.Context, id, addr string) (hello, error) {
	before := n.appliedVersion()
	conn, answer, err := n.call(ctx, addr, hello{Purpose: forProbe, Callee: id})
	if err == nil {
		_ = conn.Close() // the hello was the answer
	} else {
		err = fmt.Errorf("node %q: %w", id, err)
	}
	after := n.appliedVersion()

	n.peers.mu.Lock()
	defer n.peers.mu.Unlock()
	r := n.peers.latest[id]
	r.err = err
	r.at = time.Now()
	if answer.Node == id { // it may have gone back to a binary that this node refuses
		r.Reads = answer.Reads
	}
	if err == nil {
		r.hello = answer
		r.lastContact = r.at
		// Only a version outside what this node had during the call is a difference.
		r.ahead = int64(answer.Version - min(max(answer.Version, before), after))
		if after >= r.goal {
			r.goal = answer.Version
			r.goalAt = r.at
		}
	}
	n.peers.latest[id] = r
	return answer, err
}

func (n *Node) appliedVersion() uint64 {
	if !n.running() {
		return 0
	}
	return n.fsm.version.Load()
}

// probeAll probes nodes at once, and returns the answers that came and why the rest did not.
func (n *Node) probeAll(ctx context.Context, nodes []raft.Server) (answers []hello, unanswered error) {
	var mu sync.Mutex
	var probing sync.WaitGroup
	for _, m := range nodes {
		probing.Go(func() {
			answer, err := n.probe(ctx, string(m.ID), string(m.Address))
			mu.Lock()
			defer mu.Unlock()
			unanswered = errors.Join(unanswered, err)
			if err == nil {
				answers = append(answers, answer)
			}
		})
	}
	probing.Wait()
	return answers, unanswered
}

// ownHello returns this node's answer to a probe.
func (n *Node) ownHello() hello {
	own := hello{Node: n.ID, Addr: n.ClientAddr, Peers: n.peersDigest(), Seeded: n.SeedFrom != "", CannotVote: true, Reads: disk.NewestFormat}
	if n.running() {
		f := n.storage.stable.read()
		own.Cluster = f.Store
		own.CannotVote = n.storage.stable.cannotVote() != nil
		own.Leading = n.leading.Load() != nil
		own.Last = n.raft.LastIndex()
		own.Applied = n.fsm.index.Load()
		own.Version = n.fsm.version.Load()
		own.Term = f.Term
		own.Founding = f.Founder && own.Last == founding
	}
	return own
}
