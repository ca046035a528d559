package client_test

import (
	"fmt"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestShards(t *testing.T) {
	t.Parallel()
	ctx, three, counts := t.Context(), []string{"a", "b", "c"}, map[string]int{}
	var winners string
	for i := range 3000 {
		graph := fmt.Sprint("graph", i)
		before, after := client.ShardOf(graph, three), client.ShardOf(graph, []string{"d", "c", "b", "a"})
		if counts[before]++; after != before && after != "d" {
			t.Fatalf("%s moved from %s to %s", graph, before, after)
		}
		winners += before
	}
	shows(t, winners[:12], "acacbccaaaac") // by Python's hashlib
	if min(counts["a"], counts["b"], counts["c"]) < 900 {
		t.Errorf("the spread is uneven: %v", counts)
	}

	addrs := map[string]string{"a": testserver.Start(t).Addr, "b": testserver.Start(t).Addr}
	shards := must(client.ConnectShards(ctx, addrs, client.WithSecret(testserver.Secret)))
	defer shards.Close()
	for i := range 8 {
		graph := fmt.Sprint("graph", i)
		must(shards.Client(graph).EnsureGraph(ctx, graph))
		ok(t, shards.Graph(graph).AddNode(ctx, "n", nil))
		for name, c := range shards.Clients() {
			found, _ := c.Graph(graph).HasNode(ctx, "n")
			shows(t, found, fmt.Sprint(name == client.ShardOf(graph, three[:2])))
		}
	}
	addrs["c"] = testserver.FreeAddr(t)
	is(t, failure(client.ConnectShards(ctx, addrs, client.WithSecret(testserver.Secret))), client.ErrUnavailable)
	is(t, failure(client.ConnectShards(ctx, nil)), client.ErrInvalid)
}
