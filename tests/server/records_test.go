//go:build !race

package server_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/wire"
)

func TestAtScaleARecordLargerThanMemoryStopsNoFeedAndNoRestart(t *testing.T) {
	const edges = 60_000
	s, c := startLimited(t, 64, "--checkpoint-bytes", "4GiB")
	must(t, c.try("CreateGraph", object{"graph_name": "other"}, nil))
	hub := strings.Repeat("h", 1000)
	c.mustStream(edges, func(int) (string, any) {
		return "AddEdge", object{"source_id": hub, "target_id": strings.Repeat("s", 1000), "properties": object{}, "create_missing": true}
	})
	must(t, c.try("Checkpoint", nil, nil))
	other := dial(t, s)
	other.graph = "other"
	must(t, other.try("AddNode", object{"node_id": "before", "properties": nil}, nil))
	before := ask[struct {
		Version int `msgpack:"version"`
	}](c, "Version", nil).Version
	must(t, c.try("RemoveNode", object{"node_id": hub}, nil))
	must(t, other.try("AddNode", object{"node_id": "after", "properties": nil}, nil))

	check := func(when string) {
		c := dial(t, s)
		transactions := func(params object) int { return len(ask[object](c, "Changes", params)["transactions"].([]any)) }
		if n := transactions(object{"after": before - 1, "graph": "other"}); n != 2 {
			t.Errorf("%s: the other graph has %d transactions", when, n)
		}
		if events := ask[[]object](c, "CdcRead", object{"graph": "other", "from_seq": 0}); len(events) != 2 {
			t.Errorf("%s: the other graph has %d events", when, len(events))
		}
		last := ask[[]object](c, "CdcRead", object{"from_seq": 2 + 2*edges - 1})
		if len(last) != 2 || last[0]["kind"] != "RemoveEdge" || last[1]["kind"] != "RemoveNode" || last[1]["node_id"] != hub {
			t.Errorf("%s: the record ends with %.100v", when, last)
		}
		if n := transactions(object{"after": before - 1}); n != 1 {
			t.Errorf("%s: %d transactions come before the large one", when, n)
		}
		err := c.try("Changes", object{"after": before}, nil)
		if wire.CodeOf(err) != wire.CursorExpired || !strings.Contains(err.Error(), fmt.Sprint("after=", before+1)) {
			t.Errorf("%s: a transaction that cannot be sent: %v", when, err)
		}
		if ask[int](c, "NodeCount", nil) != 1 || ask[int](c, "EdgeCount", nil) != 0 {
			t.Errorf("%s: the hub is there", when)
		}
		s.WantPeakUnder(96<<20, when)
	}
	check("at first")
	s.Kill()
	s.Start()
	check("after a replay")
	must(t, dial(t, s).try("Checkpoint", nil, nil))
	s.Stop()
	s.Start()
	check("after a checkpoint")
}

func TestAtScaleChangesSendsALargeTransactionWholeIfItFits(t *testing.T) {
	const nodes = 300
	s, c := startLimited(t, 64)
	c.mustStream(nodes, func(i int) (string, any) { return addNode(fmt.Sprint(i), text(10)) })
	operations := make([]object, nodes)
	for i := range operations {
		operations[i] = object{"op": "add_node", "id": fmt.Sprint(i), "properties": text(20_000)}
	}
	wantCommitted(c, object{"operations": operations})
	s.Kill()
	s.Start()
	sent := ask[object](dial(t, s), "Changes", object{"after": nodes})["transactions"].([]any)
	if len(sent) != 1 || len(sent[0].(object)["operations"].([]any)) != nodes {
		t.Errorf("%.200v", sent)
	}
}
