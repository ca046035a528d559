//go:build !race

package server_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

// limited returns a server, not yet started, whose peak the test's end checks against its limit.
func limited(t *testing.T, mebibytes int, flags ...string) *testserver.Server {
	s := testserver.New(t, append(flags, "--max-memory", fmt.Sprint(mebibytes, "MiB"))...)
	t.Cleanup(func() { s.WantPeakUnder(mebibytes<<20*3/2, "at the end") })
	return s
}

func startLimited(t *testing.T, mebibytes int, flags ...string) (*testserver.Server, *conn) {
	s := limited(t, mebibytes, flags...)
	s.Start()
	return s, dial(t, s)
}

func text(size int) object { return object{"text": strings.Repeat("x", size)} }

// fillUp sends writes until one is refused, and returns how many were not.
func fillUp(t *testing.T, s *testserver.Server, request func(i int) (string, any)) int {
	added, err := dial(t, s).stream(10_000_000, request)
	if wire.CodeOf(err) != wire.MemoryLimit {
		t.Fatalf("after %d writes: %v", added, err)
	}
	return added
}

func removals(count int, id func(i int) int) object {
	operations := make([]object, count)
	for i := range operations {
		operations[i] = object{"op": "remove_node", "id": fmt.Sprint(id(i))}
	}
	return object{"operations": operations}
}

func wantCommitted(c *conn, transaction object) {
	c.t.Helper()
	if reply := ask[object](c, "Transact", transaction); reply["status"] != "committed" {
		c.t.Fatalf("%.300v", reply)
	}
}

func together(clients int, run func(i int)) {
	var all sync.WaitGroup
	for i := range clients {
		all.Go(func() { run(i) })
	}
	all.Wait()
}

func TestAtScaleRecentWritesOfManyGraphsAreNotData(t *testing.T) {
	_, c := startLimited(t, 64)
	for g := range 120 {
		c.graph = fmt.Sprint("g", g)
		must(t, c.try("CreateGraph", object{"graph_name": c.graph}, nil))
		c.batches(17_000, func(i int) []string { return []string{"op", "add_node", "id", "one node", "properties", fmt.Sprint(i)} })
	}
}

func TestAtScaleALogInMemoryGivesWay(t *testing.T) {
	s := limited(t, 128)
	s.Dir = ""
	s.Start()
	c := dial(t, s)
	c.mustStream(8000, func(i int) (string, any) { return addNode("one", object{"n": i, "text": strings.Repeat("x", 20_000)}) })
	if page := ask[object](c, "Changes", object{"after": 7990}); len(page["transactions"].([]any)) != 10 {
		t.Errorf("the newest changes are gone: %.200v", page)
	}
	c.mustStream(4000, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(20_000)) })
}

func TestAtScaleOneTransactionCanEmptyAFullServer(t *testing.T) {
	s, c := startLimited(t, 256)
	added := fillUp(t, s, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(20_000)) })
	if metric(t, s, "memory_full") != 1 || metric(t, s, `errors_total{code="memory_limit"}`) == 0 || metric(t, s, "memory_used_bytes") < 0.75*metric(t, s, "memory_limit_bytes") {
		t.Error("the metrics do not show the limit")
	}
	nodes := ask[int](c, "NodeCount", nil)
	wantCommitted(c, removals(added, func(i int) int { return i }))
	testserver.Eventually(t, "writes resume", func() bool { return c.try("AddNode", object{"node_id": "new", "properties": nil}, nil) == nil })
	if log := s.Log(); !strings.Contains(log, "memory limit is reached") || !strings.Contains(log, "writes resume") {
		t.Errorf("the log does not tell both ways:\n%s", log)
	}
	events := ask[[]object](c, "CdcRead", object{"from_seq": nodes, "limit": 1})
	if len(events) != 1 || events[0]["kind"] != "RemoveNode" || len(events[0]["before"].(object)["text"].(string)) != 20_000 {
		t.Errorf("the feed lacks what was removed: %.200v", events)
	}
	s.WantPeakUnder(256<<20*5/4, "after the removal")
	s.Kill()
	s.Start()
	if left := ask[int](dial(t, s), "NodeCount", nil); left != nodes-added+1 {
		t.Errorf("%d nodes after a restart", left)
	}
}

func TestAtScaleAHubWithLongIDsCanBeRemoved(t *testing.T) {
	_, c := startLimited(t, 64)
	hub, spoke := strings.Repeat("h", 1000), strings.Repeat("s", 1000)
	c.mustStream(60_000, func(int) (string, any) {
		return "AddEdge", object{"source_id": hub, "target_id": spoke, "properties": object{}, "create_missing": true}
	})
	must(t, c.try("RemoveNode", object{"node_id": hub}, nil))
}

func TestAtScaleScatteredRemovalsOfSmallElementsLetWritesResume(t *testing.T) {
	s, c := startLimited(t, 64)
	added := fillUp(t, s, func(i int) (string, any) { return addNode(fmt.Sprint(i), object{"n": i}) })
	must(t, c.try("OpenView", nil, nil))
	must(t, c.Close())
	c = dial(t, s)
	c.mustStream(added/3, func(i int) (string, any) { return "RemoveNode", object{"node_id": fmt.Sprint(3 * i)} })
	testserver.Eventually(t, "writes resume", func() bool { return c.try("AddNode", object{"node_id": "new", "properties": nil}, nil) == nil })
	c.mustStream(added/30, func(i int) (string, any) { return addNode(fmt.Sprint("again", i), object{"n": i}) })
}

func TestAtScaleLargeRepliesWaitTheirTurn(t *testing.T) {
	const nodes = 500_000
	s, c := startLimited(t, 256, "--http-addr", testserver.FreeAddr(t))
	filler := strings.Repeat("x", 60)
	c.batches(nodes, func(i int) []string { return []string{"op", "add_node", "id", fmt.Sprint(i), "properties", filler} })
	together(32, func(i int) {
		if i%8 == 0 {
			request, _ := http.NewRequest(http.MethodPost, "http://"+s.Flags[1]+"/v1/graphs/__commons__/GetNodes", nil)
			request.Header.Set("Authorization", "Bearer "+testserver.Secret)
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				t.Error(err)
				return
			}
			defer response.Body.Close()
			if size, err := io.Copy(io.Discard, response.Body); err != nil || size < nodes*60 {
				t.Errorf("%s, with %d bytes: %v", response.Status, size, err)
			}
			return
		}
		var listed msgpack.RawMessage
		method := []string{"GetNodes", "FindNodes", "PageRank", "ToMsgpack"}[i%4]
		params := map[string]object{"FindNodes": {"conditions": object{}}}[method]
		if err := dial(t, s).try(method, params, &listed); err != nil || len(listed) < nodes*10 {
			t.Errorf("%s: %d bytes, %v", method, len(listed), err)
		}
	})
}

func TestAtScaleLargeRequestsWaitTheirTurnOrAreRefusedByName(t *testing.T) {
	s, c := startLimited(t, 128)
	together(24, func(i int) {
		large := object{"node_id": "one", "properties": strings.Repeat(string(rune('a'+i)), 8<<20)}
		if err := dial(t, s).try("AddNode", large, nil); err != nil {
			t.Error(err)
		}
	})
	err := c.try("AddNode", object{"node_id": "a", "properties": make([]byte, 60<<20)}, nil)
	if wire.CodeOf(err) != wire.MemoryLimit || !strings.Contains(err.Error(), "--max-memory 128 MiB") {
		t.Errorf("a frame that cannot fit: %v", err)
	}
	together(24, func(int) {
		if err := dial(t, s).try("BatchUpdate", object{"operations": make([]int, wire.MaxOperations)}, nil); err != nil {
			t.Error(err)
		}
	})
}

func TestAtScaleClientsThatNeverReadHoldLittleAndStarveNobody(t *testing.T) {
	s, c := startLimited(t, 64)
	c.mustStream(200, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(50_000)) })
	for i := range 400 {
		stalled := dial(t, s)
		var requests []byte
		for range 300 {
			requests = stalled.frame(requests, "GetNodeProperties", object{"node_id": "1"})
		}
		if i < 2 {
			requests = stalled.frame(nil, "GetNodes", nil)
		}
		stalled.send(requests)
	}
	c.mustStream(2000, func(i int) (string, any) { return addNode("small", i) })
	if all := ask[[]any](c, "GetNodes", nil); len(all) != 201 {
		t.Errorf("%d nodes", len(all))
	}
}

func TestAtScaleOneConnectionCannotTakeTheReplyBudget(t *testing.T) {
	s := testserver.Start(t)
	c, stalled := dial(t, s), dial(t, s)
	c.mustStream(3000, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(20_000)) })
	var requests []byte
	for range 12 {
		requests = stalled.frame(requests, "FindNodes", object{"conditions": object{}})
	}
	stalled.send(requests)
	for range 4 {
		time.Sleep(250 * time.Millisecond) // for the stalled connection to take what it can
		must(t, c.try("GetNodes", nil, nil))
	}
	for range 12 {
		if reply, err := stalled.receive(); err != nil || len(reply.Result) < 60_000_000 {
			t.Fatalf("once it reads: %v, %v", reply.Err, err)
		}
	}
}
