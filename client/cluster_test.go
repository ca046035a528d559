package client_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func startCluster(t *testing.T) (nodes map[string]*testserver.Server, addrs string) {
	t.Parallel()
	nodes = map[string]*testserver.Server{}
	var peers, all []string
	for _, id := range []string{"n1", "n2", "n3"} {
		raft := testserver.FreeAddr(t)
		nodes[id] = testserver.New(t, "--node-id", id, "--raft-addr", raft)
		peers, all = append(peers, id+"="+raft), append(all, nodes[id].Addr)
	}
	for _, s := range nodes {
		s.Flags = append(s.Flags, "--peers", strings.Join(peers, ","))
		s.Start()
	}
	for _, s := range nodes {
		awaitHealth(t, s)
	}
	return nodes, strings.Join(all, ",")
}

func awaitHealth(t *testing.T, s *testserver.Server) {
	c := connect(t, s.Addr)
	testserver.Eventually(t, "the node is ready", func() bool { return must(c.Health(t.Context())).Status == "ok" })
}

func leaderOf(t *testing.T, addrs string) (id string) {
	testserver.Eventually(t, "a new client reaches the leader", func() bool {
		c := connect(t, addrs)
		defer c.Close()
		status := must(c.ClusterStatus(t.Context()))
		id = status.NodeID
		return status.Role == "leader"
	})
	return id
}

func TestFailover(t *testing.T) {
	nodes, addrs := startCluster(t)
	ctx, c := t.Context(), connect(t, addrs, client.WithExactlyOnce())
	g := c.Graph("")
	seen, stream := follow(t, c), streamNumbers(t, g)

	stream.advance(t, 300)
	killed := nodes[leaderOf(t, addrs)]
	killed.Kill()
	stream.advance(t, 300)
	killed.Start()
	awaitHealth(t, killed)

	// A paused leader keeps its connections open.
	paused := nodes[leaderOf(t, addrs)]
	paused.Signal(syscall.SIGSTOP)
	stream.advance(t, 300)
	paused.Signal(syscall.SIGCONT)
	stream.advance(t, 300)

	unknown, _ := stream.check(t, g) // a stray election may have a write refused and overtaken
	shows(t, unknown, "0")
	if fmt.Sprint(seen()) != fmt.Sprint(must(g.EdgeProperties(ctx, "a", "b"))) {
		t.Error("the subscriber's copy differs from the graph")
	}
}

func TestAFollowerResolvesWritesAndServesStaleReads(t *testing.T) {
	nodes, addrs := startCluster(t)
	ctx, leader := t.Context(), leaderOf(t, addrs)
	follower := map[string]string{"n1": "n2", "n2": "n3", "n3": "n1"}[leader]
	c := connect(t, nodes[follower].Addr, client.WithExactlyOnce())
	shows(t, must(c.ClusterStatus(ctx)).NodeID, follower)
	g := c.Graph("")
	stream := streamNumbers(t, g)
	stream.advance(t, 300)
	nodes[leader].Kill()
	stream.advance(t, 300)
	unknown, _ := stream.check(t, g)
	shows(t, unknown, "0")

	edges := must(g.EdgeCount(ctx))
	testserver.Eventually(t, "the node has caught up", func() bool { return must(g.Stale().EdgeCount(ctx)) == edges })
	for id, s := range nodes {
		if id != follower {
			s.Kill()
		}
	}
	shows(t, must(g.Stale().EdgeCount(ctx)), fmt.Sprint(edges))
}
