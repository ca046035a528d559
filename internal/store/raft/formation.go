package raft

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// errLateSeed ends the process: its data would silently not be the cluster's.
var errLateSeed = errors.New("--seed-from cannot be used: the peers already form a cluster. To join it, start this node without the flag")

func (n *Node) startForming(lifetime context.Context) error {
	if err := checkBlank(n.Dir); err != nil {
		return err
	}
	seed, release, err := readSeed(n.SeedFrom)
	if err != nil {
		return fmt.Errorf("--seed-from: %w", err)
	}
	n.forming.Go(func() {
		defer release()
		err := n.form(n.stopping, seed)
		seed = nil // open loads the same data again
		runtime.GC()
		if err == nil {
			err = n.open(lifetime)
		}
		if err != nil && !errors.Is(err, context.Canceled) {
			n.failure = err
			n.Server.Shutdown() // and Close says why
		}
	})
	return nil
}

// form gives a blank node its storage, by joining the cluster of its peers or
// founding one. Only when every peer is there and blank is a cluster founded, so
// a node that lost its disk never starts a second.
func (n *Node) form(ctx context.Context, seed *state.State) error {
	others := slices.DeleteFunc(n.listedPeers(), func(m raft.Server) bool { return string(m.ID) == n.ID })
	for {
		answers, unanswered := n.probeAll(ctx, others)
		f, err := n.decide(answers, unanswered)
		if err == nil && f.Founder {
			f.Format = commonFormat(answers)
			for _, peer := range answers { // the seed may hold what an older format cannot
				err = errors.Join(err, checkReads(peer, seed.Format()))
			}
		}
		if err == nil {
			return n.enterCluster(f, seed)
		} else if errors.Is(err, errLateSeed) {
			return err
		}
		n.unformed.Store(&err)
		if time.Since(n.started) > n.ElectionTimeout {
			n.warn("waiting to join a cluster", "cause", err)
		}
		if !sleep(ctx, n.ElectionTimeout/10) {
			return ctx.Err()
		}
	}
}

// decide returns the metadata of this node's new store, or why it must wait.
func (n *Node) decide(answers []hello, unanswered error) (nodeMeta, error) {
	f := nodeMeta{Node: n.ID, Joining: true}
	var none disk.StoreID
	witnesses := 0
	for _, peer := range answers {
		if peer.Cluster == none {
			continue
		} else if f.Store != none && f.Store != peer.Cluster {
			return f, fmt.Errorf("the peers belong to different clusters, %v and %v", f.Store, peer.Cluster)
		}
		f.Store = peer.Cluster
		f.Joining = f.Joining && !peer.Founding
		f.Term = max(f.Term, peer.Term)
		witnesses++
	}
	// Every quorum that this node was ever in must hold a witness, or it could help a deposed leader.
	_, listed := n.Peers[n.ID]
	needed := len(n.Peers)/2 + 1
	if listed {
		needed = (len(n.Peers) + 1) / 2
	}
	switch {
	case f.Store != none && n.SeedFrom != "":
		return f, errLateSeed
	case f.Store != none && f.Joining && witnesses < needed:
		return f, errors.Join(fmt.Errorf("joining needs %d of --peers to be in the cluster and answer, and only %d did", needed, witnesses), unanswered)
	case f.Store != none:
		if !f.Joining {
			f.Term = 0
		}
		return f, nil
	case unanswered != nil:
		return f, fmt.Errorf("a new cluster needs all of --peers: %w", unanswered)
	case !listed:
		return f, errors.New("none of --peers is in a cluster")
	}
	founder := slices.Min(slices.Collect(maps.Keys(n.Peers)))
	if n.SeedFrom != "" {
		founder = n.ID
	}
	for _, peer := range answers {
		switch {
		case peer.Peers != n.peersDigest():
			return f, fmt.Errorf("node %q was given other --peers than this one", peer.Node)
		case peer.Seeded && n.SeedFrom != "":
			return f, fmt.Errorf("node %q has --seed-from too, and only one may", peer.Node)
		case peer.Seeded:
			founder = peer.Node
		}
	}
	if founder != n.ID {
		return f, fmt.Errorf("node %q is about to found the cluster", founder)
	}
	return nodeMeta{Node: n.ID, Store: disk.NewStoreID(), Founder: true}, nil
}

func (n *Node) enterCluster(f nodeMeta, seed *state.State) error {
	if err := createStorage(n.Dir, f, seed, raft.Configuration{Servers: n.listedPeers()}); err != nil {
		return err
	}
	n.Logger.Info("entered a cluster", "cluster", f.Store, "founder", f.Founder)
	return nil
}
