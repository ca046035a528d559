package raft

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// A sighting is the outcome of the last call for a member's news.
type sighting struct {
	hello // the last that came
	err   error
	at    time.Time
	lag   uint64 // versions that this node was behind it
}

// news is what the other members last said of themselves. Raft tells none of
// it: their client addresses, whether they can be reached, how far they are.
type news struct {
	mu     sync.Mutex
	latest map[string]sighting
}

func (w *news) of(id string) (s sighting, reached bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s, asked := w.latest[id]
	return s, asked && s.err == nil
}

func (w *news) all() map[string]sighting {
	w.mu.Lock()
	defer w.mu.Unlock()
	return maps.Clone(w.latest)
}

// ask calls a node for its news.
func (n *Node) ask(ctx context.Context, id, addr string) (hello, error) {
	conn, answer, err := n.call(ctx, addr, hello{Purpose: forNews, Callee: id})
	s := sighting{hello: answer, at: time.Now()}
	if err != nil {
		s.err = fmt.Errorf("node %q: %w", id, err)
	} else if _ = conn.Close(); n.running() {
		s.lag = answer.Version - min(answer.Version, n.machine.version.Load())
	}
	n.news.mu.Lock()
	defer n.news.mu.Unlock()
	if err != nil {
		s.hello, s.lag = n.news.latest[id].hello, n.news.latest[id].lag
	}
	n.news.latest[id] = s
	return answer, s.err
}

// askAll asks nodes at once, and returns the answers that came and why the rest did not.
func (n *Node) askAll(ctx context.Context, nodes []raft.Server) (answers []hello, silence error) {
	var mu sync.Mutex
	var asking sync.WaitGroup
	for _, m := range nodes {
		asking.Go(func() {
			answer, err := n.ask(ctx, string(m.ID), string(m.Address))
			mu.Lock()
			defer mu.Unlock()
			silence = errors.Join(silence, err)
			if err == nil {
				answers = append(answers, answer)
			}
		})
	}
	asking.Wait()
	return answers, silence
}

// describe returns this node's news.
func (n *Node) describe() hello {
	own := hello{Node: n.ID, Addr: n.ClientAddr, Peers: n.peersDigest(), Seeded: n.SeedFrom != "", Unfit: true}
	if n.running() {
		f := n.storage.papers.read()
		own.Cluster = f.Store
		own.Unfit = n.storage.papers.unfit() != nil
		own.Leading = n.reign.Load() != nil
		own.Last = n.raft.LastIndex()
		own.Applied = n.machine.index.Load()
		own.Version = n.machine.version.Load()
		own.Term, own.Founding = f.Term, f.Founder && own.Last == founding
	}
	return own
}
