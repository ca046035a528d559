package cluster_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
)

// calm is for tests that need one leader throughout, however loaded the machine.
var calm = []string{"--election-timeout", "2s"}

func TestFollowerServesAnyClient(t *testing.T) {
	c := startCluster(t, 3, calm...)
	leader := leaderOf(c.nodes...)
	follower := c.others(leader)[0]
	g := follower.graph()

	var polled struct {
		Events []object `msgpack:"events"`
	}
	poll := follower.connect().Graph("__commons__").Start("Watch", object{"from_seq": 0, "timeout_ms": 60_000})
	var writes, reads []*client.Pending
	for i := range 2000 {
		writes = append(writes, g.Start("AddNode", addNode("counter", object{"i": i})))
		reads = append(reads, g.Start("GetNodeProperties", object{"node_id": "counter"}))
	}
	for i := range writes {
		var got map[string]int
		if err := errors.Join(writes[i].Wait(t.Context(), nil), reads[i].Wait(t.Context(), &got)); err != nil || got["i"] != i {
			t.Fatalf("pipelined read %d gave %v, %v", i, got, err)
		}
	}
	if err := poll.Wait(t.Context(), &polled); err != nil || len(polled.Events) == 0 {
		t.Errorf("the forwarded long poll gave %v, %v", polled, err)
	}
	var stats struct {
		Syncs int `msgpack:"syncs"`
	}
	if follower.must("Stats", nil, &stats); stats.Syncs >= 2000 {
		t.Errorf("%d entries for 2000 writes and 2000 reads: they share none", stats.Syncs)
	}

	large := strings.Repeat("x", 5<<20)
	var got map[string]string
	follower.must("AddNode", addNode("large", object{"text": large}), nil)
	if follower.must("GetNodeProperties", object{"node_id": "large"}, &got); got["text"] != large {
		t.Error("a large value did not come back")
	}
	if err := call(g, "InDegree", object{"node_id": "absent"}, nil); !errors.Is(err, client.ErrNotFound) {
		t.Errorf("the leader's error came back as %v", err)
	}

	eventually(t, func() error {
		s := follower.status()
		for i, m := range s.Members {
			if n := c.nodes[i]; m.ID != n.id || m.Addr != n.Addr || m.RaftAddr != n.addr || !m.Voter || m.Leader != (n == leader) {
				return fmt.Errorf("member %+v is not %s", m, n.id)
			}
		}
		if len(s.Members) != 3 || s.Role != "follower" || s.Leader != leader.id || s.Lag != 0 {
			return fmt.Errorf("status %+v", s)
		}
		return nil
	})
	page := scrape(t, leader)
	for _, line := range []string{`raft_role{role="leader"} 1`, `raft_role{role="follower"} 0`, "raft_lag_versions 0", fmt.Sprint("raft_term ", leader.status().Term)} {
		if !strings.Contains(page, "\nepistemic_graph_"+line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}

	// A waiting poll must not hold up its node's stop.
	follower.connect().Graph("__commons__").Start("Changes", object{"timeout_ms": 60_000})
	eventually(t, func() error {
		if !strings.Contains(scrape(t, leader), "subscribers 1\n") {
			return errors.New("the poll has not arrived")
		}
		return nil
	})
	follower.Stop()
}

func TestLostWriteCannotLandAfterTheNext(t *testing.T) {
	c := startCluster(t, 3, calm...)
	follower := c.others(leaderOf(c.nodes...))[0]
	follower.must("AddNode", addNode("n", object{"v": "first"}), nil)
	c.network.delay(follower.id)
	lost := follower.graph().Start("AddNode", addNode("n", object{"v": "straggler"}))
	eventually(t, func() error {
		if !c.network.carried("straggler") {
			return errors.New("the write is not on its way")
		}
		return nil
	})
	c.network.reset(follower.id)
	if err := lost.Wait(t.Context(), nil); !errors.Is(err, client.ErrOutcomeUnknown) {
		t.Fatalf("got %v, want outcome unknown", err)
	}
	follower.must("AddNode", addNode("n", object{"v": "last"}), nil)
	c.network.heal()
	for range 20 { // time for it to arrive
		var got object
		if follower.must("GetNodeProperties", object{"node_id": "n"}, &got); got["v"] != "last" {
			t.Fatalf("the node holds %v", got)
		}
	}
}

func scrape(t *testing.T, n *node) string {
	response, err := http.Get("http://" + n.MetricsAddr + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	return string(page)
}

func TestAllStateSurvivesElectionsAndRestarts(t *testing.T) {
	c := startCluster(t, 3)
	leader := leaderOf(c.nodes...)
	transaction := object{"request_id": "once", "operations": []object{
		{"op": "add_node", "id": "a", "properties": object{"colour": "red"}},
		{"op": "add_edge", "source": "a", "target": "a"},
		{"op": "add_embedding", "id": "a", "embedding": []float32{1, 2}},
	}}
	leader.must("SetPolicy", object{"namespace": "logs", "durability": "async", "window_ms": 5}, nil)
	leader.must("CreateIndex", object{"field": "colour"}, nil)
	leader.must("Transact", transaction, nil)
	leader.must("CommitStatus", object{"request_id": "banned"}, nil)
	leader.fill("filler", 20, 50_000)

	look := func(n *node) (answers []any, leaderID any) {
		for _, q := range []struct {
			method string
			params object
		}{
			{"GetPolicies", nil},
			{"ListIndexes", nil},
			{"Transact", transaction},
			{"ScanNodes", object{"limit": 1, "embeddings": true}},
			{"EdgeCount", nil},
			{"CdcRead", object{"from_seq": 0, "limit": 3}},
			{"CdcRead", object{"from_seq": 19}},
		} {
			var answer client.Value
			n.must(q.method, q.params, &answer)
			answers = append(answers, answer.Any())
		}
		var changes, banned object
		n.must("Changes", object{"after": 0, "limit": 6}, &changes)
		n.must("Transact", object{"request_id": "banned", "operations": transaction["operations"]}, &banned)
		return append(answers, changes["transactions"], banned["status"]), changes["leader_id"]
	}
	want, firstID := look(leader)
	leaderIDs := []any{firstID}
	check := func(when string, n *node) {
		got, id := look(n)
		for i := range want {
			if !reflect.DeepEqual(got[i], want[i]) {
				t.Errorf("%s, answer %d is %.300v, want %.300v", when, i, fmt.Sprint(got[i]), fmt.Sprint(want[i]))
			}
		}
		if slices.Contains(leaderIDs, id) {
			t.Errorf("%s, the leader id is still %v", when, id)
		}
		leaderIDs = append(leaderIDs, id)
	}

	leader.Kill()
	check("after an election", c.others(leader)[0])
	leader.Start()
	c.awaitIdentical()
	for _, n := range c.nodes {
		n.Stop()
	}
	c.start()
	check("after a restart from snapshots", leader)
}

func TestCutOffLeader(t *testing.T) {
	c := startCluster(t, 3, "--election-timeout", "1s")
	c.nodes[0].must("SetPolicy", object{"namespace": "fast", "durability": "async"}, nil)
	c.nodes[0].must("CreateGraph", object{"graph_name": "fast:1"}, nil)
	c.nodes[0].must("AddNode", addNode("before", object{}), nil)
	c.awaitIdentical()
	old := leaderOf(c.nodes...)
	fast := func(n *node) *client.Graph { return n.connect().Graph("fast:1") }
	async, swapper, transactor, writer, reader := fast(old), fast(old), fast(old), old.connect(), old.connect()

	c.isolate(old)
	if err := call(async, "AddNode", addNode("doomed", object{"v": 1}), nil); err != nil {
		t.Fatalf("an async write needs no quorum, but got: %v", err)
	}
	unknown := []*client.Pending{
		swapper.Start("CompareAndSetNodeFields", object{"node_id": "doomed", "conditions": object{"v": 1}, "updates": object{"v": 2}}),
		transactor.Start("Transact", object{"request_id": "doomed", "operations": []object{{"op": "add_node", "id": "x"}}}),
		writer.Graph("__commons__").Start("AddNode", addNode("doomed", object{})),
	}
	refused := []*client.Pending{reader.Graph("__commons__").Start("HasNode", object{"node_id": "before"}), async.Start("Flush", nil)}
	_ = call(old.graph(), "Checkpoint", nil, nil) // it fails, or comes after the writes are dropped
	for i, p := range unknown {
		if err := p.Wait(t.Context(), nil); !errors.Is(err, client.ErrOutcomeUnknown) {
			t.Errorf("write %d: %v, want outcome unknown", i, err)
		}
	}
	for i, p := range refused {
		if err := p.Wait(t.Context(), nil); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("read %d: %v, want unavailable", i, err)
		}
	}

	// Alone and restarted, it shows what was committed, and nothing else.
	wantOwn := func(when string) {
		var present []bool
		eventually(t, func() error {
			return call(old.graph().Stale(), "HasNodesBatch", object{"node_ids": []string{"doomed"}}, &present)
		})
		var count int
		if err := call(fast(old).Stale(), "NodeCount", nil, &count); present[0] || count != 0 || err != nil && !errors.Is(err, client.ErrNotFound) {
			t.Errorf("%s, the deposed leader shows discarded writes: %v, %d, %v", when, present, count, err)
		}
	}
	old.awaitReason("no leader")
	wantOwn("cut off")
	kill(old)()
	wantOwn("restarted")

	var status object
	successor := leaderOf(c.others(old)...)
	if successor.must("CommitStatus", object{"request_id": "doomed"}, &status); status["status"] != "id_not_found" {
		t.Errorf("the lost transaction is %v", status)
	}
	successor.must("AddNode", addNode("after", object{}), nil)
	c.network.heal()
	c.awaitIdentical()
	wantOwn("healed")
	old.wantCount(2)
}

func TestRequestsFailWithoutAQuorum(t *testing.T) {
	c := startCluster(t, 3)
	c.nodes[0].fill("kept", 3, 10)
	c.awaitIdentical()
	last := c.nodes[2]
	for _, n := range c.others(last) {
		n.Kill()
	}
	last.awaitReason("a majority")
	// One wait covers them all, or this would take an hour.
	var pending []*client.Pending
	for range 1200 {
		pending = append(pending, last.graph().Start("AddNode", addNode("refused", object{})))
	}
	wantError(t, call(last.graph(), "NodeCount", nil, nil), "no leader was found within 3s", `node "n1"`)
	for _, p := range pending {
		if err := p.Wait(t.Context(), nil); !errors.Is(err, client.ErrUnavailable) {
			t.Fatalf("got %v, want unavailable", err)
		}
	}
	var count int
	if err := call(last.graph().Stale(), "NodeCount", nil, &count); err != nil || count != 3 {
		t.Errorf("a stale read gave %d, %v", count, err)
	}
	c.nodes[0].Start()
	last.wantCount(3)
}
