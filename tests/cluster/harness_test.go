// Package cluster_test runs clusters of real processes, and breaks them.
package cluster_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/store/raft"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const (
	electionTimeout = 300 * time.Millisecond
	timeout         = 60 * time.Second
)

func TestMain(m *testing.M) {
	// The tests mostly wait, and servers built with -race would linger a second at each exit.
	// A race fails the test through the server's log, not its exit status.
	if err := errors.Join(flag.Set("test.parallel", "6"), os.Setenv("GORACE", "atexit_sleep_ms=0 exitcode=0")); err != nil {
		panic(err)
	}
	m.Run()
}

// smallLog makes nodes snapshot often and keep little behind.
var smallLog = []string{"--checkpoint-bytes", "64KiB", "--log-retention", "0"}

type object = map[string]any

type node struct {
	*testserver.Server
	t              *testing.T
	id, port, addr string // it listens on port, and the others reach it at addr
	secret         string // for its clients, if it is not testserver.Secret
	db             *client.Client
}

type testCluster struct {
	t       *testing.T
	network *network
	nodes   []*node
}

// newCluster prepares nodes n1, n2 and so on, without starting them.
func newCluster(t *testing.T, size int, flags ...string) *testCluster {
	t.Parallel()
	return (&testCluster{t: t, network: newNetwork(t)}).prepare(size, flags...)
}

func (c *testCluster) prepare(size int, flags ...string) *testCluster {
	for i := range size {
		c.nodes = append(c.nodes, c.newNode(fmt.Sprint("n", i+1), flags...))
	}
	for _, n := range c.nodes {
		n.Flags = append(n.Flags, "--peers", peers(c.nodes...))
	}
	return c
}

func (c *testCluster) newNode(id string, flags ...string) *node {
	n := &node{t: c.t, id: id, port: testserver.FreeAddr(c.t)}
	n.addr = c.network.proxy(id, n.port)
	n.Server = testserver.New(c.t, append([]string{"--node-id", id, "--raft-addr", n.port, "--election-timeout", electionTimeout.String()}, flags...)...)
	return n
}

func peers(nodes ...*node) string {
	var items []string
	for _, n := range nodes {
		items = append(items, n.id+"="+n.addr)
	}
	return strings.Join(items, ",")
}

func startCluster(t *testing.T, size int, flags ...string) *testCluster {
	c := newCluster(t, size, flags...)
	c.start()
	return c
}

func (c *testCluster) start() {
	for _, n := range c.nodes {
		n.Start()
	}
	c.awaitHealth()
}

func (c *testCluster) awaitHealth() {
	c.t.Helper()
	for _, n := range c.nodes {
		n.awaitReason("")
	}
}

func (c *testCluster) others(but *node) []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return n == but })
}

func (c *testCluster) isolate(n *node) {
	for _, other := range c.others(n) {
		c.network.cut(n.id, other.id)
		c.network.cut(other.id, n.id)
	}
}

// leaderOf waits until one of the nodes leads.
func leaderOf(nodes ...*node) (leader *node) {
	nodes[0].t.Helper()
	eventually(nodes[0].t, func() error {
		for _, leader = range nodes {
			if leader.status().Role == "leader" {
				return nil
			}
		}
		return errors.New("nobody leads")
	})
	return leader
}

func eventually(t *testing.T, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(timeout)
	for err := attempt(); err != nil; err = attempt() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// connect makes a client of one node that sends nothing twice.
func (n *node) connect() *client.Client {
	n.t.Helper()
	db, err := client.Connect(n.t.Context(), n.Socket, client.WithSecret(cmp.Or(n.secret, testserver.Secret)), client.WithRetry(0))
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = db.Close() })
	return db
}

func (n *node) graph() *client.Graph {
	if n.db == nil {
		n.db = n.connect()
	}
	return n.db.Graph("__commons__")
}

func call(g *client.Graph, method string, params, result any) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return g.Call(ctx, method, params, result)
}

func interrupted(err error) bool {
	return errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrOutcomeUnknown)
}

// must repeats a request across elections, which a loaded machine can cause at any time.
func (n *node) must(method string, params, result any) {
	n.t.Helper()
	eventually(n.t, func() error {
		n.t.Helper()
		err := call(n.graph(), method, params, result)
		if err != nil && !interrupted(err) {
			n.t.Fatalf("%s on %s: %v", method, n.id, err)
		}
		return err
	})
}

func (n *node) status() (s raft.Status) {
	n.t.Helper()
	n.must("ClusterStatus", nil, &s)
	return s
}

// awaitReason waits until Health gives a reason with this text in it, or for "", none.
func (n *node) awaitReason(want string) {
	n.t.Helper()
	eventually(n.t, func() error {
		var health object
		n.must("Health", nil, &health)
		if reason, _ := health["reason"].(string); !strings.Contains(reason, want) || want == "" && reason != "" {
			return fmt.Errorf("%s reports %q, want %q", n.id, reason, want)
		}
		return nil
	})
}

func (n *node) awaitMetric(line string) {
	n.t.Helper()
	testserver.Eventually(n.t, n.id+" reports "+line, func() bool { return strings.Contains(scrape(n.t, n), "\nepistemic_graph_"+line+"\n") })
}

func (n *node) awaitLog(want string) {
	n.t.Helper()
	eventually(n.t, func() error {
		if !strings.Contains(n.Log(), want) {
			return fmt.Errorf("%s has not logged %q", n.id, want)
		}
		return nil
	})
}

func addNode(id string, properties object) object {
	return object{"node_id": id, "properties": properties}
}

// fill writes nodes of about size bytes, each in an entry of its own.
func (n *node) fill(prefix string, count, size int) {
	n.t.Helper()
	for i := range count {
		n.must("AddNode", addNode(fmt.Sprint(prefix, i), object{"text": strings.Repeat(rand.Text(), size/26)}), nil)
	}
}

func (n *node) wantCount(want int) {
	n.t.Helper()
	var got int
	if n.must("NodeCount", nil, &got); got != want {
		n.t.Fatalf("%s counts %d nodes, want %d", n.id, got, want)
	}
}

// ownCopy returns all that a node holds itself.
func (n *node) ownCopy() (all []byte, err error) {
	var graphs []object
	if err := call(n.graph().Stale(), "ListGraphs", nil, &graphs); err != nil {
		return nil, err
	}
	for _, g := range graphs {
		for _, method := range []string{"GetNodes", "GetEdges", "Metrics", "GetPolicies"} {
			var part client.Value
			if err := call(n.db.Graph(g["name"].(string)).Stale(), method, nil, &part); err != nil {
				return nil, err
			}
			all = append(all, part...)
		}
	}
	return all, nil
}

// awaitIdentical waits until every node holds the same as the others, and all that is committed.
func (c *testCluster) awaitIdentical() {
	c.t.Helper()
	c.nodes[0].must("Flush", nil, nil)
	c.awaitHealth()
	eventually(c.t, func() error {
		want, err := c.nodes[0].ownCopy()
		for _, n := range c.nodes[1:] {
			got, failure := n.ownCopy()
			if err = errors.Join(err, failure); err == nil && !bytes.Equal(got, want) {
				err = fmt.Errorf("%s differs from %s", n.id, c.nodes[0].id)
			}
		}
		return err
	})
}

func wantError(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Fatalf("got %v, want an error with %q", err, text)
		}
	}
}
