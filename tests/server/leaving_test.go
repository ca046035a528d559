package server_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/internal/wire"
)

func TestPipelinedQueriesStopWithTheirClientAndKeepNoGraphWaiting(t *testing.T) {
	s := testserver.Start(t, "--query-timeout", "1h")
	c, leaver := dial(t, s), dial(t, s)
	rng := rand.New(rand.NewPCG(1, 1))
	const nodes = 40_000 // betweenness takes minutes
	c.batches(nodes, func(i int) []string { return []string{"op", "add_node", "id", fmt.Sprint(i)} })
	c.batches(3*nodes, func(int) []string {
		return []string{"op", "add_edge", "source", fmt.Sprint(rng.IntN(nodes)), "target", fmt.Sprint(rng.IntN(nodes))}
	})
	var requests []byte
	for range 20 {
		requests = leaver.frame(requests, "BetweennessCentrality", nil)
	}
	leaver.send(requests)
	for range 4 {
		other := dial(t, s)
		other.send(other.frame(nil, "BetweennessCentrality", nil))
		defer other.Close()
	}
	testserver.Eventually(t, "the queries are running", func() bool { return metric(t, s, `stage_queue_depth{stage="release"}`) >= 12 })

	c.graph = "other"
	must(t, c.try("CreateGraph", object{"graph_name": c.graph}, nil))
	must(t, c.try("PageRank", nil, nil))

	must(t, leaver.Close())
	testserver.Eventually(t, "its queries have stopped", func() bool { return metric(t, s, `stage_queue_depth{stage="release"}`) == 4 })
}

func TestALeaseGivesWayOnceItsOwnerHasLeft(t *testing.T) {
	s := testserver.Start(t)
	c := dial(t, s)
	var owners []*conn
	var backups []any
	for range 4 {
		owner := dial(t, s)
		owners = append(owners, owner)
		backups = append(backups, ask[object](owner, "OpenBackup", nil)["backup"])
	}
	if err := c.try("OpenBackup", nil, nil); wire.CodeOf(err) != wire.Busy {
		t.Fatalf("while their owners are there: %v", err)
	}
	for _, owner := range owners {
		must(t, owner.Close())
	}
	testserver.Eventually(t, "the owners have left", func() bool { return metric(t, s, "connections") == 1 })
	for range 3 {
		must(t, c.try("OpenBackup", nil, nil))
	}
	if err := c.try("ReadBackup", object{"backup": backups[0]}, nil); wire.CodeOf(err) != wire.NotFound {
		t.Errorf("the oldest has not ended: %v", err)
	}
	must(t, c.try("ReadBackup", object{"backup": backups[3]}, nil)) // as a client that has reconnected would
}
