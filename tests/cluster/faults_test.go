package cluster_test

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/store/raft"
)

// A fault breaks a cluster, and returns how to mend it. One that names the leader lasts until there is another.
type fault struct {
	name    string
	inflict func(c *testCluster, leader, follower *node) (mend func())
}

func kill(n *node) func() {
	n.Kill()
	return n.Start
}

func pause(n *node) func() {
	n.Signal(syscall.SIGSTOP)
	return func() { n.Signal(syscall.SIGCONT) }
}

var faults = []fault{
	{"kill the leader", func(_ *testCluster, leader, _ *node) func() { return kill(leader) }},
	{"kill a follower", func(_ *testCluster, _, follower *node) func() { return kill(follower) }},
	{"pause the leader", func(_ *testCluster, leader, _ *node) func() { return pause(leader) }},
	{"pause a follower", func(_ *testCluster, _, follower *node) func() { return pause(follower) }},
	{"cut off the leader", func(c *testCluster, leader, _ *node) func() {
		c.isolate(leader)
		return c.network.heal
	}},
	{"cut off a follower", func(c *testCluster, _, follower *node) func() {
		c.isolate(follower)
		return c.network.heal
	}},
	{"cut the leader's calls only", func(c *testCluster, leader, _ *node) func() {
		for _, other := range c.others(leader) {
			c.network.cut(leader.id, other.id)
		}
		return c.network.heal
	}},
	{"break a follower's connections with requests on the way", func(c *testCluster, _, follower *node) func() {
		for range 5 {
			c.network.delay(follower.id)
			time.Sleep(30 * time.Millisecond)
			c.network.reset(follower.id)
			time.Sleep(30 * time.Millisecond)
			c.network.heal()
			time.Sleep(30 * time.Millisecond)
		}
		return func() {}
	}},
	{"kill the leader after a snapshot", func(_ *testCluster, leader, _ *node) func() {
		_ = call(leader.graph(), "Checkpoint", nil, nil) // an election may spoil it
		return kill(leader)
	}},
	{"wipe a follower", func(c *testCluster, _, follower *node) func() {
		follower.wipe()
		return follower.Start
	}},
	{"stop the leader", func(_ *testCluster, leader, _ *node) func() {
		leader.Stop()
		return leader.Start
	}},
	{"transfer", func(_ *testCluster, _, follower *node) func() {
		_ = call(follower.graph(), "ClusterTransfer", nil, nil) // an election may spoil it
		return func() {}
	}},
	{"kill all", func(c *testCluster, _, _ *node) func() {
		for _, n := range c.nodes {
			n.Signal(syscall.SIGKILL)
		}
		return func() {
			for _, n := range c.nodes {
				kill(n)()
			}
		}
	}},
}

func (n *node) wipe() {
	if n.Kill(); os.RemoveAll(n.Dir) != nil {
		n.t.Fatal("cannot empty", n.Dir)
	}
}

func setting(t *testing.T, name string, fallback int) int {
	value, err := strconv.Atoi(cmp.Or(os.Getenv(name), strconv.Itoa(fallback)))
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return value
}

// TestFaults inflicts every fault once a round, in a seeded order, while clients
// of every node keep at work. For a long run, set GRAPHD_FAULT_ROUNDS; also
// GRAPHD_FAULT_SEED and GRAPHD_FAULT_NODES.
func TestFaults(t *testing.T) {
	seed := setting(t, "GRAPHD_FAULT_SEED", 1)
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	c := startCluster(t, setting(t, "GRAPHD_FAULT_NODES", 3), smallLog...)
	for round := range setting(t, "GRAPHD_FAULT_ROUNDS", 1) {
		if faultRound(c, round, random); t.Failed() {
			return
		}
	}

	var version struct {
		Version uint64 `msgpack:"version"`
	}
	c.nodes[0].must("Flush", nil, &version)
	for _, n := range c.nodes {
		n.Kill()
		if got, err := inspect(n); err != nil || got != version.Version {
			t.Errorf("%s has version %d on disk (%v), want %d", n.id, got, err, version.Version)
		}
	}
}

func inspect(n *node) (version uint64, err error) {
	dir, err := local.Open(n.Dir)
	if err != nil {
		return 0, err
	}
	defer dir.Close()
	_, report, err := raft.Inspect(dir)
	return report.Version, err
}

func faultRound(c *testCluster, round int, random *rand.Rand) {
	c.nodes[0].must("ClearGraph", nil, nil)
	c.awaitIdentical()
	ctx, stop := context.WithCancel(c.t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	registers, writes := newRegisters(c.t), newWriteRecord(c.t)
	for _, n := range c.nodes {
		for range 2 {
			db, own := n.connect(), rand.New(rand.NewPCG(random.Uint64(), 0))
			clients.Go(func() { registers.work(ctx, db, own) })
		}
		writer, reader := n.connect(), n.connect()
		// No id comes twice: a restarted node's own copy can be from an earlier round.
		clients.Go(func() { writes.write(ctx, writer, fmt.Sprint(n.id, ".", round)) })
		clients.Go(func() { writes.peek(ctx, reader) })
	}

	for _, i := range random.Perm(len(faults)) {
		leader := leaderOf(c.nodes...)
		others := c.others(leader)
		follower := others[random.IntN(len(others))]
		c.t.Logf("%s %s (leader %s, follower %s)", time.Now().Format("15:04:05.000"), faults[i].name, leader.id, follower.id)
		mend := faults[i].inflict(c, leader, follower)
		if strings.Contains(faults[i].name, "the leader") {
			leaderOf(others...).must("Flush", nil, nil)
		}
		time.Sleep(time.Duration(random.Int64N(int64(2 * electionTimeout))))
		mend()
		c.awaitHealth()
		for _, n := range c.nodes {
			n.must("Flush", nil, nil)
		}
		time.Sleep(electionTimeout / 3)
	}
	stop()
	clients.Wait()
	c.awaitIdentical()
	registers.check()
	if tally := writes.check(c.nodes[0]); tally["acknowledged"] == 0 || tally["unknown, kept false"] == 0 {
		c.t.Error("the faults met no writes")
	}
}
