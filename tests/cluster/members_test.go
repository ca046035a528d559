package cluster_test

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// command runs "graphd cluster" until it prints a line that matches want.
func (n *node) command(want string, args ...string) {
	n.t.Helper()
	eventually(n.t, func() error {
		out, problem, _ := n.Run(append([]string{"cluster"}, args...)...)
		if !regexp.MustCompile(want).MatchString(out + problem) {
			return fmt.Errorf("cluster %v printed %q, want %s", args, out+problem, want)
		}
		return nil
	})
}

func TestMembersComeAndGo(t *testing.T) {
	c := startCluster(t, 3)
	n1, n2, n3 := c.nodes[0], c.nodes[1], c.nodes[2]
	n1.fill("node", 5, 100)
	n1.command(`n2 +\w+ +`+n2.addr+` +`+n2.Addr, "status")
	n1.command(`n3 +leader`, "transfer", "n3")
	n1.command(`n[12] +leader`, "transfer")

	n4 := c.newNode("n4", "--peers", peers(c.nodes...))
	n1.command("not running", "add", "n4", n4.addr)
	n4.Start()
	n4.awaitReason("graphd cluster add")
	n1.command(`expects node "n5" at this address, but it is node "n4"`, "add", "n5", n4.addr)
	n1.command(`address of node 'n2'`, "add", "n4", n2.addr)
	n1.command(`not HOST:PORT`, "add", "n4", "nowhere")
	n1.command(`'n4' is not a member`, "transfer", "n4")
	n1.command(`'n4' is not a member`, "remove", "n4")
	n2.command(`n4 +(follower|leader)`, "add", "n4", n4.addr)
	c.nodes = append(c.nodes, n4)
	c.awaitIdentical()

	// The leader removes itself, and the rest then outlive one more loss.
	n2.command(`n1 +leader`, "transfer", "n1")
	n2.command(`ADDRESS\nn2|not a member`, "remove", "n1")
	n1.Stop()
	n2.Kill()
	n4.fill("later", 5, 100)
	n3.wantCount(10)
	n4.command("would leave no quorum", "remove", "n3")
	n4.command(`n4 +leader`, "transfer", "n4")
	n4.command("cannot transfer", "transfer", "n2")

	// A member moves.
	n2.addr = c.network.proxy(n2.id, n2.port)
	n2.Start()
	n4.command(`n2 +\w+ +`+n2.addr, "add", "n2", n2.addr)
	c.nodes = c.nodes[1:]
	c.awaitIdentical()
}

func TestSingleServerBecomesACluster(t *testing.T) {
	c := newCluster(t, 3)
	single := &node{Server: testserver.Start(t), t: t, id: "single"}
	single.fill("old", 20, 100)
	transaction := object{"request_id": "once", "operations": []object{{"op": "add_edge", "source": "old0", "target": "old1"}}}
	var first, again object
	single.must("Transact", transaction, &first)
	single.command("single server", "status")

	seeded := c.nodes[1] // not the one that would found a blank cluster
	seeded.Flags = append(seeded.Flags, "--seed-from", single.Dir)
	wantError(t, seeded.TryStart(), "--seed-from", "locked")
	single.Kill()
	c.start()
	c.awaitIdentical()
	kill(seeded)() // the flag may stay
	c.nodes[0].wantCount(20)
	first["repeated"] = true
	if c.nodes[2].must("Transact", transaction, &again); fmt.Sprint(again) != fmt.Sprint(first) {
		t.Errorf("a repeated transaction gives %v, want %v", again, first)
	}
	single.Start()
	single.wantCount(20)
	single.Stop()

	seeded.wipe()
	_ = seeded.TryStart() // it may be gone before it listens
	if seeded.Wait() != 1 || !strings.Contains(seeded.Log(), "already form a cluster") {
		t.Errorf("a second seeding was not refused: %s", seeded.Log())
	}
}

func TestLastSurvivorSeedsANewCluster(t *testing.T) {
	lost := startCluster(t, 3)
	lost.nodes[0].fill("node", 5, 100)
	lost.awaitIdentical()
	for _, n := range lost.nodes {
		n.Kill()
	}
	c := (&testCluster{t: t, network: lost.network}).prepare(1, "--seed-from", lost.nodes[2].Dir)
	c.start()
	c.nodes[0].wantCount(5)
}

func TestWrongDirectoryOrFlagsAreRefused(t *testing.T) {
	c := startCluster(t, 1)
	n := c.nodes[0]
	n.command("would leave no quorum", "remove", "n1")
	n.command("no other voter", "transfer")
	n.Stop()
	single := testserver.Start(t)
	single.Stop()

	for _, wrong := range []struct{ dir, flags, want string }{
		{single.Dir, "", "belongs to a single server"},
		{n.Dir, "--node-id n2", `belongs to node "n1"`},
		{"", "", "needs all of"},
		{n.Dir, "--node-id a=b", "not a node id"},
		{n.Dir, "--peers n2", "not ID=HOST:PORT"},
		{n.Dir, "--peers n2=0.0.0.0:1", "names no host"},
		{n.Dir, "--peers n1=127.0.0.1:1", "repeats"},
		{n.Dir, "--raft-entry-ops 50001", "from 1 to 50000"},
		{n.Dir, "--auth-secret=", "the same secret"},
		{t.TempDir(), "--seed-from " + t.TempDir(), "holds no graphd store"},
	} {
		s := testserver.New(t, append(n.Flags[:len(n.Flags):len(n.Flags)], strings.Fields(wrong.flags)...)...)
		s.Dir = wrong.dir
		wantError(t, s.TryStart(), wrong.want)
	}
	single.Dir = n.Dir
	wantError(t, single.TryStart(), "belongs to a cluster node")
}

func TestPeersMustAgreeToFound(t *testing.T) {
	c := newCluster(t, 2)
	c.nodes[1].Flags = append(c.nodes[1].Flags, "--peers", peers(c.newNode("n3")))
	c.nodes[0].Start()
	c.nodes[1].Start()
	c.nodes[0].awaitReason(`node "n2" was given other --peers`)
}

func TestEverySurvivorShowsAMemberThatIsOut(t *testing.T) {
	c := startCluster(t, 3)
	c.awaitIdentical()
	dead := c.others(leaderOf(c.nodes...))[0]
	survivors := c.others(dead)
	dead.Kill()
	for i := range 7 {
		survivors[0].must("AddNode", addNode(fmt.Sprint(i), object{}), nil)
	}
	for _, n := range survivors {
		n.awaitReason(fmt.Sprintf("node %q is out", dead.id))
		n.awaitLog("a member is out")
		n.awaitMetric("raft_members_out 1")
		row := dead.id + ` +out +\S+ +\S+ +[1-9][\d.]*s ago +([7-9]|1\d) ` // an election may repeat a write
		n.command(row, "status")
		if out, _, err := n.Run("status"); err == nil || !regexp.MustCompile(row).MatchString(out) {
			t.Errorf("graphd status gave %v, and printed:\n%s", err, out)
		}
		eventually(t, func() error {
			status, err := n.db.ClusterStatus(t.Context())
			for _, m := range status.Members {
				out := m.ID == dead.id
				if m.Lag == nil || (*m.Lag > 0) != out || (m.Out != "") != out || (*m.LastContactSeconds > 4*electionTimeout.Seconds()) != out {
					return fmt.Errorf("%s shows %+v", n.id, m)
				}
			}
			return err
		})
	}
	dead.Start()
	c.awaitHealth()
	survivors[0].awaitMetric("raft_members_out 0")
	survivors[0].awaitLog("a member is back")
}

// The follower gets the leader's heartbeats, but not its entries.
func TestTransferToAFollowerThatIsBehindStopsNothing(t *testing.T) {
	c := startCluster(t, 3, "--election-timeout", "500ms")
	leader := leaderOf(c.nodes...)
	behind := c.others(leader)[0]
	for _, n := range c.others(behind) {
		c.network.holdLarge(n.id, behind.id, 2000)
	}
	leader.fill("held", 1, 10_000)
	var tries []*client.Pending
	for range 2 { // as a client that retries would
		tries = append(tries, leader.connect().Graph("").Start("ClusterTransfer", object{"node_id": behind.id}))
	}
	for _, try := range tries {
		if err := try.Wait(t.Context(), nil); !errors.Is(err, client.ErrUnavailable) || strings.Contains(err.Error(), "did not take over") {
			wantError(t, err, "cannot lead", "not caught up") // unless an election came between
		}
	}
	leader.fill("meanwhile", 1, 10)
	behind.awaitReason("behind the leader")
	c.network.heal()
	leader.command(behind.id+` +leader`, "transfer", behind.id)
	behind.wantCount(2)
}
