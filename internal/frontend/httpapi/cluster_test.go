package httpapi

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func (s *site) readiness() string {
	body, _ := io.ReadAll(s.open(s.request("GET /readyz", "")).Body)
	return string(body)
}

func TestOnACluster(t *testing.T) {
	t.Parallel()
	raft := []string{testserver.FreeAddr(t), testserver.FreeAddr(t), testserver.FreeAddr(t)}
	var nodes []*site
	for i, addr := range raft {
		nodes = append(nodes, newSite(t, "--node-id", fmt.Sprint(i), "--raft-addr", addr, "--peers", fmt.Sprintf("0=%s,1=%s,2=%s", raft[0], raft[1], raft[2])))
	}
	nodes[0].Start()
	nodes[0].expect("GET /readyz", "", 503, `"status":"not_ready","role":`)
	nodes[1].Start()
	nodes[2].Start()

	// An election may come at any time on a busy machine, so each step is tried until it works.
	var leader, follower *site
	var feed events
	testserver.Eventually(t, "a follower streams a write that it passed on", func() bool {
		leader, follower = nil, nil
		for _, node := range nodes {
			if state := node.readiness(); strings.Contains(state, `"ready","role":"leader","term":`) {
				leader = node
			} else if strings.Contains(state, `"ready","role":"follower","term":`) && strings.Contains(state, `"lag":`) {
				follower = node
			}
		}
		if leader == nil || follower == nil {
			return false
		}
		var ok bool
		feed, ok = follower.writeAndFollow("first", "after=0&durable=false")
		return ok && strings.Contains(leader.readiness(), `"role":"leader"`)
	})

	leader.Kill()
	for next := (event{}); next.name != "error"; {
		var err error
		if next, err = feed.read(); err != nil {
			t.Fatalf("the stream ended without saying why: %v", err)
		}
	}
	testserver.Eventually(t, "the stream resumes under a new leader", func() bool {
		_, ok := follower.writeAndFollow("second", "after=1")
		return ok
	})
}

// writeAndFollow adds a node, and reports whether a new stream shows it.
func (s *site) writeAndFollow(id, query string) (events, bool) {
	write := s.open(s.request("POST "+commons+"AddNode", fmt.Sprintf(`{"node_id":%q,"properties":{}}`, id)))
	if write.StatusCode != 200 {
		return events{}, false
	}
	feed := newEvents(s.t, s.open(s.request("GET /v1/subscribe?"+query, "")))
	for {
		if next, err := feed.read(); err != nil || strings.Contains(next.data, fmt.Sprintf(`"id":%q`, id)) {
			return feed, err == nil
		}
	}
}
