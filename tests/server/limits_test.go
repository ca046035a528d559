//go:build !race

// These tests move too much data for the race detector; make test runs them without it.

package server_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func startProfiled(t *testing.T, flags ...string) *testserver.Server {
	return testserver.Start(t, append(flags, "--pprof")...)
}

func onDisk(t *testing.T, dir string) (files int, bytes int64) {
	must(t, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			files, bytes = files+1, bytes+info.Size()
		}
		return nil // a checkpoint may delete a file meanwhile
	}))
	return files, bytes
}

func TestAtScaleTenThousandSmallGraphsStaySmall(t *testing.T) {
	const graphs = 10_000
	s := startProfiled(t)
	c, before := dial(t, s), liveBytes(t, s)
	c.mustStream(2*graphs, func(i int) (string, any) {
		if c.graph = fmt.Sprint("agent:", i/2); i%2 == 0 {
			return "CreateGraph", object{"graph_name": c.graph}
		}
		return addNode("only", object{"type": "Memory", "text": "one small node"})
	})
	if reply := ask[string](c, "Checkpoint", nil); reply != "checkpoint_complete:10000" {
		t.Error(reply)
	}
	testserver.Eventually(t, "the writers retire", func() bool { return number(t, get(t, s, "/metrics"), "go_goroutines") < 50 })
	each, labels := (liveBytes(t, s)-before)/graphs, strings.Count(get(t, s, "/metrics"), "\nepistemic_graph_graph_nodes{")
	files, _ := onDisk(t, s.Dir)
	if t.Logf("%d bytes a graph, %d files, %d labels", each, files, labels); each > 12_000 || files > 20 || labels != 129 {
		t.Error("too much")
	}
	s.Kill()
	s.Start()
	if all := ask[[]any](dial(t, s), "ListGraphs", nil); len(all) != graphs+1 {
		t.Errorf("%d graphs after a restart", len(all))
	}
}

// Work that grew with the hub would need some 10^11 steps here, and never finish.
func TestAtScaleAHubWithAMillionEdges(t *testing.T) {
	const leaves = 500_000
	s := startProfiled(t)
	c := dial(t, s)
	leaf := func(i int) string { return fmt.Sprint("leaf", i) }
	c.batches(leaves, func(i int) []string { return []string{"op", "add_node", "id", leaf(i)} })
	for _, hubFirst := range []bool{true, false} {
		c.mustStream(1, func(int) (string, any) { return addNode("hub", nil) })
		c.batches(leaves, func(i int) []string { return []string{"op", "merge_edge", "source", "hub", "target", leaf(i)} })
		c.batches(leaves, func(i int) []string { return []string{"op", "merge_edge", "source", leaf(i), "target", "hub"} })
		if edges := ask[int](c, "EdgeCount", nil); edges != 2*leaves {
			t.Fatalf("%d edges", edges)
		}
		if hubFirst {
			must(t, c.try("RemoveNode", object{"node_id": "hub"}, nil))
			s.Kill() // so that the removal is replayed too
			s.Start()
			c = dial(t, s)
		} else {
			c.batches(leaves, func(i int) []string { return []string{"op", "remove_node", "id", leaf(i * 7919 % leaves)} })
		}
		if edges := ask[int](c, "EdgeCount", nil); edges != 0 {
			t.Fatalf("%d edges are left", edges)
		}
	}
}

func TestAtScaleChurnLevelsOffInMemoryAndOnDisk(t *testing.T) {
	s := startProfiled(t, "--log-retention", "1MiB")
	c := dial(t, s)
	var memory []int
	var disk []int64
	for round := range 12 {
		id := func(i int) string { return fmt.Sprint(round, "/", i) }
		c.batches(20_000, func(i int) []string {
			return []string{"op", "add_node", "id", id(i), "properties", strings.Repeat(id(i), 30)}
		})
		c.batches(20_000, func(i int) []string {
			return []string{"op", "add_edge", "source", id(i / 100), "target", id(i), "properties", id(i)}
		})
		must(t, c.try("Checkpoint", nil, nil))
		c.batches(20_000, func(i int) []string { return []string{"op", "remove_node", "id", id(i)} })
		must(t, c.try("Checkpoint", nil, nil))
		_, bytes := onDisk(t, s.Dir)
		memory, disk = append(memory, liveBytes(t, s)), append(disk, bytes)
	}
	// Each round adds 6 MB to the graph and 13 MB to the log.
	if slices.Min(memory[9:]) > slices.Max(memory[:4])+4<<20 || slices.Min(disk[9:]) > slices.Max(disk[:4])+4<<20 {
		t.Errorf("memory %v, disk %v", memory, disk)
	}
}

func TestAtScaleStalledConnectionsCostLittleAndDelayNobody(t *testing.T) {
	s := startProfiled(t)
	c := dial(t, s)
	c.mustStream(1, func(int) (string, any) { return addNode("wide", make([]byte, 50_000)) })
	before := liveBytes(t, s)
	const idle, greedy = 2000, 20
	for i := range idle {
		if stalled := dial(t, s); i%2 == 0 { // a 60 MiB frame that never comes
			stalled.send(append([]byte{0x03, 0xc0, 0, 0}, make([]byte, 3000)...))
		}
	}
	for i := range greedy {
		stalled := dial(t, s)
		requests := make([]byte, 200_000) // empty frames, from a stranger
		if i%2 == 0 {
			for requests = nil; len(requests) < 200_000; { // 70 MB of replies
				requests = stalled.frame(requests, "GetNodeProperties", object{"node_id": "wide"})
			}
		}
		must(t, stalled.SetWriteDeadline(time.Now().Add(50*time.Millisecond)))
		_, _ = stalled.Write(requests) // the server may stop reading first
	}
	testserver.Eventually(t, "all are accepted", func() bool { return metric(t, s, "connections") > idle+greedy })
	c.mustStream(2000, func(i int) (string, any) { return addNode(fmt.Sprint(i), nil) })
	grown := liveBytes(t, s) - before
	if t.Logf("%d KB more", grown>>10); grown > idle*24<<10+greedy*2<<20 {
		t.Error("too much")
	}
	s.Stop()
}

func TestAtScaleTheMemoryLimitRefusesGrowthUntilDataIsRemoved(t *testing.T) {
	s := startProfiled(t, "--max-memory", "96MiB")
	c, added := dial(t, s), 0
	add := func() error {
		return c.try("AddNode", object{"node_id": fmt.Sprint(added), "properties": make([]byte, 100_000)}, nil)
	}
	err := add()
	for ; err == nil && added < 2000; err = add() {
		added++
	}
	if wire.CodeOf(err) != wire.MemoryLimit || !strings.Contains(err.Error(), "--max-memory") || added < 400 {
		t.Fatalf("after %d nodes: %v", added, err)
	}
	if count := ask[int](c, "NodeCount", nil); count != added {
		t.Errorf("%d nodes of %d", count, added)
	}
	c.mustStream(added, func(i int) (string, any) { return "RemoveNode", object{"node_id": fmt.Sprint(i)} })
	testserver.Eventually(t, "writes are taken again", func() bool { return add() == nil })
}

func TestAtScaleAFailedLogIsReloadedWithinTheMemoryLimit(t *testing.T) {
	const limit, nodes, size = 256 << 20, 1450, 100_000
	s := testserver.Start(t, "--max-memory", fmt.Sprint(limit))
	c := dial(t, s)
	c.mustStream(nodes, func(i int) (string, any) { return addNode(fmt.Sprint(i), make([]byte, size)) })
	must(t, c.try("Checkpoint", nil, nil))
	stalled, reads := dial(t, s), []byte{}
	for range 400 {
		reads = stalled.frame(reads, "GetNodeProperties", object{"node_id": "1"})
	}
	stalled.send(reads)
	_, err := stalled.receive() // and no more, so that its other replies wait
	must(t, err)
	must(t, c.try("CreateGraph", object{"graph_name": "untouched"}, nil))
	checkpoints := filepath.Join(s.Dir, "checkpoints")
	must(t, os.Rename(checkpoints, checkpoints+".away"))
	if output, err := exec.Command("prlimit", "--pid", fmt.Sprint(s.Pid()), fmt.Sprint("--fsize=", size/2)).CombinedOutput(); errors.Is(err, exec.ErrNotFound) {
		t.Skip("this needs prlimit, from the package util-linux")
	} else if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	if err := c.try("AddNode", object{"node_id": "lost", "properties": make([]byte, size)}, nil); wire.CodeOf(err) != wire.OutcomeUnknown {
		t.Fatalf("a write that could not be stored: %v", err)
	}
	c.graph = "untouched"
	testserver.Eventually(t, "the reload has failed", func() bool { return strings.Contains(s.Log(), "cannot reload") })
	must(t, c.try("NodeCount", nil, nil))
	must(t, os.Rename(checkpoints+".away", checkpoints))
	c.graph = wire.DefaultGraph
	testserver.Eventually(t, "reads are answered again", func() bool {
		var count int
		err := c.try("NodeCount", nil, &count)
		if err == nil && count != nodes || err != nil && wire.CodeOf(err) != wire.Unavailable {
			t.Fatalf("%d nodes, %v", count, err)
		}
		return err == nil
	})
	s.WantPeakUnder(limit+32<<20, "with the program itself")
}

// liveBytes returns heap and stacks after a collection. The server needs --pprof.
func liveBytes(t testing.TB, s *testserver.Server) int {
	get(t, s, "/debug/pprof/heap?gc=1") // a second one empties the pools
	text := get(t, s, "/debug/pprof/heap?gc=1&debug=1")
	return int(number(t, text, "# HeapAlloc =") + number(t, text, "# Stack ="))
}
