package cluster_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const release, current = true, false

func startRelease(t *testing.T, size int) *testCluster {
	c := newCluster(t, size, smallLog...)
	for _, n := range c.nodes {
		n.RunRelease(true)
	}
	c.start()
	return c
}

// restartAs replaces a node's binary as the manual says to.
func (c *testCluster) restartAs(n *node, binary bool) {
	c.t.Helper()
	n.Stop()
	n.RunRelease(binary)
	n.Start()
	c.awaitHealth()
}

// keepWriting writes through every node until check is called, which looks for each acknowledged write.
func (c *testCluster) keepWriting() (check func()) {
	ctx, stop := context.WithCancel(c.t.Context())
	var clients sync.WaitGroup
	c.t.Cleanup(clients.Wait)
	writes := newWriteRecord(c.t)
	for _, n := range c.nodes {
		db := n.connect()
		clients.Go(func() { writes.write(ctx, db, n.id) })
	}
	return func() {
		stop()
		clients.Wait()
		c.awaitIdentical()
		if writes.check(c.nodes[0])["acknowledged"] == 0 {
			c.t.Error("no write was acknowledged")
		}
	}
}

// wantRecorded checks the files that an older graphd reads first.
func (n *node) wantRecorded(format uint32) {
	n.t.Helper()
	for _, name := range []string{"store.json", "raft/node.json"} {
		var file struct{ Format uint32 }
		data, err := os.ReadFile(filepath.Join(n.Dir, name))
		if err != nil || json.Unmarshal(data, &file) != nil || file.Format != format {
			n.t.Fatalf("%s of %s holds %s (%v), want format %d", name, n.id, data, err, format)
		}
	}
}

func (n *node) awaitFormat(format uint32) {
	n.t.Helper()
	testserver.Eventually(n.t, fmt.Sprint(n.id, " uses format ", format), func() bool { return n.status().Format == format })
	n.wantRecorded(format)
}

func (n *node) lead() {
	n.t.Helper()
	n.command(n.id+` +leader`, "transfer", n.id)
}

func TestRollingUpgradeUnderWrites(t *testing.T) {
	c := startRelease(t, 3)
	n1, n2, n3 := c.nodes[0], c.nodes[1], c.nodes[2]
	checkWrites := c.keepWriting()

	// Each binary leads the other, and installs the other's snapshot.
	c.restartAs(n1, current)
	for _, pair := range [][2]*node{{n1, n2}, {n2, n1}} {
		leader, wiped := pair[0], pair[1]
		leader.lead()
		leader.fill("large", 20, 10_000)
		leader.must("Checkpoint", nil, nil)
		wiped.wipe()
		wiped.Start()
		c.awaitHealth()
	}

	// A member that is down holds the format back, whatever it said last.
	c.restartAs(n2, current)
	n1.lead()
	n3.Kill()
	n1.awaitReason(`node "n3" is out`)
	n1.must("Checkpoint", nil, nil)
	n3.Start()
	c.awaitHealth()

	// The nodes that led and took snapshots can go back: the release reads all their files.
	for _, n := range []*node{n1, n2} {
		n.awaitFormat(disk.Format1)
		n.Kill()
		if out, err := exec.Command(testserver.ReleaseBinary(t), "verify", "--persist-dir", n.Dir).CombinedOutput(); err != nil {
			t.Fatalf("the release cannot read %s: %s", n.id, out)
		}
		n.RunRelease(n == n1)
		n.Start()
		c.awaitHealth()
	}
	c.restartAs(n3, current)
	n3.awaitFormat(disk.Format1)

	c.restartAs(n1, current)
	for _, n := range c.nodes {
		n.awaitFormat(disk.Format2)
	}
	n2.command(`format 2\n`, "status")

	// The format outlives a rebuild, a snapshot and its install.
	n2.lead()
	n3.lead()
	n3.fill("large", 20, 10_000)
	n3.must("Checkpoint", nil, nil)
	n1.wipe()
	n1.Start()
	checkWrites()
	for _, n := range c.nodes {
		n.awaitFormat(disk.Format2)
	}

	n1.Stop()
	n1.RunRelease(true)
	wantError(t, n1.TryStart(), "store.json", "format 2", "run a newer graphd")
}

func TestKillDuringTheUpgradeLosesNothing(t *testing.T) {
	c := startRelease(t, 3)
	checkWrites := c.keepWriting()
	c.restartAs(c.nodes[0], current)
	c.restartAs(c.nodes[1], current)
	last := c.nodes[2]
	last.Stop()
	last.RunRelease(false)
	last.Start()
	testserver.Eventually(t, "a leader starts the upgrade", func() bool {
		return strings.Contains(c.nodes[0].Log()+c.nodes[1].Log()+last.Log(), "the cluster moves to it")
	})
	for _, n := range c.nodes {
		n.Signal(os.Kill)
	}
	for _, n := range c.nodes {
		kill(n)()
	}
	for _, n := range c.nodes {
		n.awaitFormat(disk.Format2)
	}
	checkWrites()
}

func TestOlderBinaryCannotEnterANewCluster(t *testing.T) {
	const why = `the cluster uses format 2, but node "n4" reads only format 1: run a newer graphd`
	c := startCluster(t, 3)
	for _, n := range c.nodes {
		n.wantRecorded(disk.Format2) // from its first snapshot on
	}
	n4 := c.newNode("n4", "--peers", peers(c.nodes...))
	n4.RunRelease(true)
	n4.Start()
	c.nodes[0].command(why, "add", "n4", n4.addr)
	n4.awaitReason(why)
}

func TestMixedNodesFoundAClusterInFormat1(t *testing.T) {
	c := newCluster(t, 2)
	founder, older := c.nodes[0], c.nodes[1]
	older.RunRelease(true)
	c.start()
	founder.awaitFormat(disk.Format1)

	// Removing the last older member is as good as upgrading it.
	founder.command(`FORMAT\nn1[^\n]*\n$|not a member`, "remove", "n2")
	founder.awaitFormat(disk.Format2)
	founder.Stop()
	older.wipe()

	// Data of format 2 cannot be given to a node that would not read it.
	seeded := (&testCluster{t: t, network: c.network}).prepare(2)
	seeded.nodes[0].Flags = append(seeded.nodes[0].Flags, "--seed-from", founder.Dir)
	seeded.nodes[1].RunRelease(true)
	seeded.nodes[0].Start()
	seeded.nodes[1].Start()
	seeded.nodes[0].awaitReason(`node "n2" reads only format 1`)
}
