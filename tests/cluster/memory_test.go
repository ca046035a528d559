package cluster_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
)

// Each step would hold the data twice if the old state, or the log, stayed in memory.
func TestAtScaleMemoryLimitHoldsThroughRebuilds(t *testing.T) {
	const limit = 128 << 20
	c := startCluster(t, 3, "--max-memory", fmt.Sprint(limit), "--election-timeout", "1s", "--checkpoint-bytes", "1GiB", "--log-retention", "0")
	leader := leaderOf(c.nodes...)
	restarted, behind := c.others(leader)[0], c.others(leader)[1]
	text := strings.Repeat("x", 100_000)
	count := 0
	for full := false; !full; {
		err := call(restarted.graph(), "AddNode", addNode(fmt.Sprint(count), object{"text": text}), nil)
		full = errors.Is(err, client.ErrMemoryLimit)
		if err == nil {
			count++
		} else if !full && !interrupted(err) {
			t.Fatal(err)
		}
	}
	awaitOwnCopy := func(n *node, want int) {
		eventually(t, func() error {
			var got int
			err := call(n.graph().Stale(), "NodeCount", nil, &got)
			if s := n.status(); got != want || s.Lag > 0 || s.Leader == "" {
				return errors.Join(err, fmt.Errorf("%s has %d nodes of %d", n.id, got, want))
			}
			return nil
		})
	}
	leader.must("NodeCount", nil, &count)

	kill(restarted)()
	awaitOwnCopy(restarted, count)
	restarted.WantPeakUnder(limit*3/2, "replaying its log")

	c.isolate(behind)
	const removed = 40 // which is more than the log keeps
	for i := range removed {
		leader.must("RemoveNode", object{"node_id": fmt.Sprint(i)}, nil)
	}
	for _, n := range c.others(behind) {
		n.must("Checkpoint", nil, nil)
	}
	c.network.heal()
	awaitOwnCopy(behind, count-removed)
	behind.WantPeakUnder(limit*3/2, "installing a snapshot")

	leader.must("ClusterTransfer", object{"node_id": restarted.id}, nil)
	leader.must("Checkpoint", nil, nil) // which waits for its rebuild
	leader.WantPeakUnder(limit*3/2, "leading, and then rebuilding")
}
