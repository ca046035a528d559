//go:build !race

package server_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

// soon returns a connection that fails after 20 s. Each fault here held a request up for twice that or more.
func soon(t *testing.T, s *testserver.Server) *conn {
	c := dial(t, s)
	must(t, c.SetDeadline(time.Now().Add(20*time.Second)))
	return c
}

func sized(size int) object { return object{"node_id": "a", "properties": strings.Repeat("x", size)} }

func quietPoll() object { return object{"graph": "quiet", "timeout_ms": 60_000} }

func awaitPolls(t *testing.T, s *testserver.Server, count int) {
	testserver.Eventually(t, "the polls wait", func() bool { return metric(t, s, "subscribers") == float64(count) })
}

func (c *conn) wantReply(code wire.Code) {
	c.t.Helper()
	reply, err := c.receive()
	must(c.t, err)
	if (reply.Err == nil) != (code == "") || reply.Err != nil && wire.CodeOf(reply.Err) != code {
		c.t.Fatalf("got %v, want %q", reply.Err, code)
	}
}

func TestAtScaleUnreadErrorsStayWithinTheLimit(t *testing.T) {
	t.Parallel() // it mostly waits
	s, c := startLimited(t, 64)
	id := strings.Repeat("i", wire.MaxID)
	for _, asked := range []string{id, strings.Repeat(id, 100)} {
		if err := c.try("InDegree", object{"node_id": asked}, nil); err == nil || err.Error() != "Node '"+id+"' not found" {
			t.Errorf("for an id of %d bytes: %.100v", len(asked), err)
		}
	}
	together(10, func(i int) {
		stalled := dial(t, s)
		request := stalled.frame(nil, "InDegree", object{"node_id": id})
		if i == 0 {
			stalled.graph = strings.Repeat("g", 60_000)
			request = stalled.frame(nil, "NodeCount", nil)
		}
		_ = stalled.SetWriteDeadline(time.Now().Add(time.Second))
		for range 7000 {
			if _, err := stalled.Write(request); err != nil {
				return // the server has stopped reading
			}
		}
	})
}

func TestAtScaleIdlePollsSlowNobody(t *testing.T) {
	s, _ := startLimited(t, 64)
	for range 40 {
		poller := dial(t, s)
		poller.send(poller.frame(nil, "Changes", quietPoll()))
	}
	awaitPolls(t, s, 40)
	// A backlogged server would take only the first few writes before it waits for the poll.
	c := dial(t, s)
	requests := c.frame(nil, "Changes", quietPoll())
	for i := range 500 {
		requests = c.frame(requests, "AddNode", object{"node_id": fmt.Sprint(i), "properties": nil})
	}
	c.send(requests)
	reader := dial(t, s)
	testserver.Eventually(t, "the writes are applied", func() bool { return ask[int](reader, "NodeCount", nil) == 500 })
	awaitPolls(t, s, 41)
}

func TestAtScaleAWriteBehindAPollKeepsNoReservation(t *testing.T) {
	s, c := startLimited(t, 128)
	c.send(c.frame(c.frame(nil, "Changes", quietPoll()), "AddNode", sized(15_000_000)))
	other := soon(t, s)
	testserver.Eventually(t, "the write is applied", func() bool { return ask[int](other, "NodeCount", nil) == 1 })
	must(t, other.try("AddNode", sized(1_000_000), nil))
	must(t, other.try("AddNode", sized(8_000_000), nil))
}

func TestAtScalePollsThatHoldMemoryGiveWay(t *testing.T) {
	t.Parallel() // it mostly waits
	s, _ := startLimited(t, 64)
	together(40, func(int) {
		c := soon(t, s)
		c.send(c.frame(nil, "Watch", object{"from_seq": 0, "label": strings.Repeat("x", 3_000_000), "timeout_ms": 500}))
		c.wantReply("")
	})
	var pollers []*conn
	for range 3 { // what waits behind their polls passes the server's bound on buffers
		c := soon(t, s)
		c.send(c.frame(c.frame(nil, "Changes", quietPoll()), "AddNode", sized(2_000_000)))
		pollers = append(pollers, c)
	}
	answered := make(chan error, len(pollers))
	for _, c := range pollers {
		go func() {
			_, err := c.receive()
			answered <- err
		}()
	}
	must(t, <-answered)
}

func TestAtScaleACommitWindowHoldsUpNoOtherGraph(t *testing.T) {
	s, c := startLimited(t, 128)
	must(t, c.try("CreateGraph", object{"graph_name": "slow:g"}, nil))
	must(t, c.try("SetPolicy", object{"namespace": "slow", "window_ms": 10_000}, nil))
	sent := make(chan struct{}, 4)
	for range cap(sent) {
		writer := dial(t, s)
		writer.graph = "slow:g"
		request := writer.frame(nil, "AddNode", sized(15_000_000))
		go func() {
			_, _ = writer.Write(request) // fails when the test ends
			sent <- struct{}{}
		}()
	}
	<-sent
	other := soon(t, s)
	must(t, other.try("AddNode", sized(1_000_000), nil))
	must(t, other.try("AddNode", sized(15_000_000), nil))
}

func TestAtScaleStalledFramesDoNotEachTakeATurn(t *testing.T) {
	t.Parallel() // it mostly waits
	s, c := startLimited(t, 128)
	request := c.frame(nil, "AddNode", sized(15_000_000))
	for range 20 {
		dial(t, s).send(request[:70_000])
	}
	other := soon(t, s)
	must(t, other.try("AddNode", sized(1_000_000), nil))
	must(t, other.try("AddNode", sized(15_000_000), nil))
}

func TestAtScaleARequestDoesNotWaitForItsOwnMemory(t *testing.T) {
	s, c := startLimited(t, 64)
	c.mustStream(1, func(int) (string, any) { return addNode("1", text(40)) })
	ones := func(count int) []string { return slices.Repeat([]string{"1"}, count) }
	for _, request := range []struct {
		method string
		params object
		code   wire.Code
	}{
		{"CommunityDetectEphemeral", object{"node_ids": ones(150_000), "edges": slices.Repeat([][]string{ones(2)}, 400_000)}, wire.MemoryLimit},
		{"Traverse", object{"start_ids": ones(300_000), "edge_types": ones(300_000)}, ""},
		{"GetNodePropertiesBatch", object{"node_ids": ones(600_000)}, wire.MemoryLimit},
	} {
		c := soon(t, s)
		c.send(c.frame(nil, request.method, request.params))
		c.wantReply(request.code)
	}
}

func TestAtScaleAQueryDoesNotWaitForTheBatchBehindIt(t *testing.T) {
	s, c := startLimited(t, 128)
	c.batches(480_000, func(i int) []string { return []string{"op", "add_node", "id", fmt.Sprint(i)} })
	c.batches(480_000-1, func(i int) []string {
		return []string{"op", "add_edge", "source", fmt.Sprint(i), "target", fmt.Sprint(i + 1)}
	})
	// The second answer is long, and so keeps a part of its memory.
	for _, batch := range []object{removals(wire.MaxOperations, func(int) int { return -1 }), {"operations": make([]int, wire.MaxOperations)}} {
		c = soon(t, s)
		c.send(c.frame(c.frame(nil, "CommunityDetection", nil), "BatchUpdate", batch))
		c.wantReply(wire.MemoryLimit)
		c.wantReply("")
	}
}

func TestAtScaleAFullServerServesLargeReadsWithinTheLimit(t *testing.T) {
	s, c := startLimited(t, 64)
	must(t, c.try("AddNode", sized(16_000_000), nil))
	testserver.Eventually(t, "its copies are collected", func() bool { return metric(t, s, "memory_used_bytes") < 30<<20 })
	fillUp(t, s, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(20_000)) })
	must(t, c.try("GetNodeProperties", object{"node_id": "a"}, nil))
	ids := make([]string, 200)
	for i := range ids {
		ids[i] = fmt.Sprint(i)
	}
	together(8, func(int) {
		c := dial(t, s)
		for range 20 {
			if err := c.try("GetNodePropertiesBatch", object{"node_ids": ids}, nil); err != nil {
				t.Error(err)
			}
		}
	})
}
