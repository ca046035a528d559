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
	lag   uint64 // versions that this node was behind it
}

// peerStatus is what the other members last said of themselves. Raft tells none of
// it: their client addresses, whether they can be reached, how far they are.
type peerStatus struct {
	mu     sync.Mutex
	latest map[string]probeResult
}

func (w *peerStatus) of(id string) (s probeResult, reached bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s, asked := w.latest[id]
	return s, asked && s.err == nil
}

func (w *peerStatus) all() map[string]probeResult {
	w.mu.Lock()
	defer w.mu.Unlock()
	return maps.Clone(w.latest)
}

// probe asks a node for its status, and records the result.
func (n *Node) probe(ctx context.Context, id, addr string) (hello, error) {
	conn, answer, err := n.call(ctx, addr, hello{Purpose: forProbe, Callee: id})
	s := probeResult{hello: answer, at: time.Now()}
	if err != nil {
		s.err = fmt.Errorf("node %q: %w", id, err)
	} else if _ = conn.Close(); n.running() {
		s.lag = answer.Version - min(answer.Version, n.fsm.version.Load())
	}
	n.peers.mu.Lock()
	defer n.peers.mu.Unlock()
	if err != nil {
		s.hello, s.lag = n.peers.latest[id].hello, n.peers.latest[id].lag
	}
	n.peers.latest[id] = s
	return answer, s.err
}

// probeAll asks nodes at once, and returns the answers that came and why the rest did not.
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
