package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/graphd/graphd/internal/wire"
)

// ShardOf returns which of the named shards holds a graph: the one for which
// SHA-256(shard, a zero byte, graph) is greatest, compared as bytes. Adding a shard
// therefore moves only the graphs that it wins, and removing one only its own.
func ShardOf(graph string, shards []string) (winner string) {
	var best [sha256.Size]byte
	for _, shard := range shards {
		if score := sha256.Sum256([]byte(shard + "\x00" + graph)); bytes.Compare(score[:], best[:]) > 0 {
			winner, best = shard, score
		}
	}
	return winner
}

// Shards spreads graphs over several servers or clusters by ShardOf. One graph lives
// on one of them, and versions, policies and subscriptions are each one's own.
type Shards struct {
	names   []string
	clients map[string]*Client
}

// ConnectShards connects to every shard. addrs maps a shard's name, which must never
// change, to its addresses as Connect takes them, which may.
func ConnectShards(ctx context.Context, addrs map[string]string, opts ...Option) (*Shards, error) {
	if len(addrs) == 0 {
		return nil, errorf(wire.Invalid, "there are no shards")
	}
	s := &Shards{slices.Sorted(maps.Keys(addrs)), map[string]*Client{}}
	for _, name := range s.names {
		if addrs[name] == "" { // Connect would take the default server for it
			return nil, errorf(wire.Invalid, "shard %q has no address", name)
		}
	}
	for _, name := range s.names {
		c, err := Connect(ctx, addrs[name], opts...)
		if err != nil {
			_ = s.Close() // always nil
			return nil, fmt.Errorf("shard %q: %w", name, err)
		}
		s.clients[name] = c
	}
	return s, nil
}

// Client returns the client of the shard that holds a graph, as for creating it.
func (s *Shards) Client(graph string) *Client {
	return s.clients[ShardOf(cmp.Or(graph, wire.DefaultGraph), s.names)]
}

// Graph returns a handle on a graph, on its shard.
func (s *Shards) Graph(name string) *Graph { return s.Client(name).Graph(name) }

// Clients returns every shard's client, by name.
func (s *Shards) Clients() map[string]*Client { return maps.Clone(s.clients) }

// Close closes every shard's client.
func (s *Shards) Close() error {
	for _, c := range s.clients {
		_ = c.Close() // always nil
	}
	return nil
}
