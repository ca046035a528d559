package bolt

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/neo4j/neo4j-go-driver/v5/neo4j"
	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func (s *server) hasRole(role string) bool {
	response, err := http.Get("http://" + s.MetricsAddr + "/readyz")
	if err != nil {
		return false
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return strings.Contains(string(body), `"ready","role":"`+role)
}

func startCluster(t *testing.T) (leader, follower *server) {
	var peers []string
	for i := range 3 {
		peers = append(peers, fmt.Sprintf("%d=%s", i, testserver.FreeAddr(t)))
	}
	var nodes []*server
	for _, peer := range peers {
		id, addr, _ := strings.Cut(peer, "=")
		nodes = append(nodes, start(t, "--node-id", id, "--raft-addr", addr, "--peers", strings.Join(peers, ",")))
	}
	testserver.Eventually(t, "there is a leader", func() bool {
		index := slices.IndexFunc(nodes, func(s *server) bool { return s.hasRole("leader") })
		if index < 0 {
			return false
		}
		leader = nodes[index]
		follower = nodes[(index+1)%len(nodes)]
		return follower.hasRole("follower")
	})
	return leader, follower
}

// The driver retries whatever the server calls transient, so a write that was
// wrongly called so would show as a duplicate.
func TestAFollowerServesThroughAFailover(t *testing.T) {
	t.Parallel()
	leader, follower := startCluster(t)
	follower.interrupt()
	d := follower.connect("neo4j")
	var next, committed atomic.Int64
	var finished atomic.Bool
	var group errgroup.Group
	for range 8 {
		group.Go(func() error {
			for !finished.Load() {
				_, err := neo4j.ExecuteQuery(t.Context(), d, "CREATE (:Write {number: $n})", params{"n": next.Add(1)},
					neo4j.EagerResultTransformer, neo4j.ExecuteQueryWithDatabase("neo4j"))
				if err != nil { // even an unknown outcome, since the two nodes that are left can settle it
					finished.Store(true)
					return err
				}
				committed.Add(1)
			}
			return nil
		})
	}
	awaitCommits := func() {
		goal := committed.Load() + 100
		testserver.Eventually(t, "writes commit", func() bool { return committed.Load() >= goal || finished.Load() })
	}
	awaitCommits()
	leader.Kill()
	awaitCommits()
	finished.Store(true)
	testserver.Must(t, group.Wait())

	row := d.query("MATCH (w:Write) RETURN count(w), count(DISTINCT w.number)", nil).Records[0].Values
	if row[0] != committed.Load() || row[1] != committed.Load() {
		t.Errorf("%d committed, but there are %v writes, %v of them distinct", committed.Load(), row[0], row[1])
	}
}
