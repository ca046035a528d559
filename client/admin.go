package client

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
)

// Ping makes one round trip.
func (c *Client) Ping(ctx context.Context) error { return c.Call(ctx, "Ping", nil, nil) }

// Health is what a server says of itself.
type Health struct {
	Status        string   `json:"status"` // "ok", or "degraded" with a Reason
	Reason        string   `json:"reason,omitempty"`
	UptimeSeconds int      `json:"uptime_s"`
	MemoryBytes   uint64   `json:"mem_bytes"`
	Version       string   `json:"version"`
	Methods       []string `json:"ops,omitempty"`
	Features      []string `json:"features,omitempty"` // what older servers lack, such as "edge_selectors"
}

// Health asks the node that the Client is connected to.
func (c *Client) Health(ctx context.Context) (Health, error) {
	return ask[Health](ctx, c.Graph(""), "Health", nil)
}

// Stats are a server's counters since its process started.
type Stats struct {
	Version        uint64       `json:"version"`
	DurableVersion uint64       `json:"durable_version"`
	Writes         uint64       `json:"writes"`
	LockBatches    uint64       `json:"lock_batches"` // times a graph's lock was taken to write
	LockOps        uint64       `json:"lock_ops"`     // ops applied in those
	Syncs          uint64       `json:"syncs"`
	SyncSeconds    float64      `json:"sync_seconds"`
	Graphs         []GraphStats `json:"graphs"`
}

// GraphStats is one graph's line in Stats.
type GraphStats struct {
	Name   string `json:"name"`
	Type   string `json:"type"`
	Nodes  int    `json:"nodes"`
	Edges  int    `json:"edges"`
	Writes int    `json:"writes"`
}

// Stats returns the server's counters and the size of each graph.
func (c *Client) Stats(ctx context.Context) (Stats, error) {
	return ask[Stats](ctx, c.Graph(""), "Stats", nil)
}

// Checkpoint saves the changed graphs now, which shortens the next start.
func (c *Client) Checkpoint(ctx context.Context) error { return c.Call(ctx, "Checkpoint", nil, nil) }

// Shutdown stops the process that the Client is connected to.
func (c *Client) Shutdown(ctx context.Context) error { return c.Call(ctx, "Shutdown", nil, nil) }

// GraphInfo names a graph.
type GraphInfo struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// ListGraphs lists the graphs, oldest first.
func (c *Client) ListGraphs(ctx context.Context) ([]GraphInfo, error) {
	return ask[[]GraphInfo](ctx, c.Graph(""), "ListGraphs", nil)
}

// CreateGraph makes a graph, or fails with ErrAlreadyExists. graphType is a mere
// tag: Agent, Team, Global, Commons, or "" for the first.
func (c *Client) CreateGraph(ctx context.Context, name, graphType string) error {
	return c.Graph(name).Call(ctx, "CreateGraph", args{"graph_name": name, "graph_type": orNil(graphType)}, nil)
}

// EnsureGraph returns a handle on the named graph, and creates it if need be.
func (c *Client) EnsureGraph(ctx context.Context, name string) (*Graph, error) {
	g := c.Graph(name)
	r, err := g.encodeRequest("CreateGraph", args{"graph_name": g.name})
	r.repeatable = true
	if err == nil {
		c.submit(r)
		_, err = r.wait(ctx)
	}
	if err != nil && !errors.Is(err, ErrAlreadyExists) {
		return nil, err
	}
	return g, nil
}

// DeleteGraph removes a graph and all that it holds.
func (c *Client) DeleteGraph(ctx context.Context, name string) error {
	return c.Graph(name).Call(ctx, "DeleteGraph", args{"graph_name": name}, nil)
}

// A Policy governs the writes of a namespace: the graphs whose names start with it
// and a colon, or for "_root" those with no colon. The zero value is the default.
type Policy struct {
	// Window is how long each graph collects writes before it applies them; 0 adapts to the load.
	Window time.Duration
	// Async answers writes once they are applied, up to 100 ms before they are durable.
	Async bool
}

// SetPolicy replaces a namespace's policy.
func (c *Client) SetPolicy(ctx context.Context, namespace string, policy Policy) error {
	durability := "quorum"
	if policy.Async {
		durability = "async"
	}
	window := float64(policy.Window) / float64(time.Millisecond)
	return c.Call(ctx, "SetPolicy", args{"namespace": namespace, "window_ms": window, "durability": durability}, nil)
}

// ResetPolicy returns a namespace to the default.
func (c *Client) ResetPolicy(ctx context.Context, namespace string) error {
	return c.Call(ctx, "ResetPolicy", args{"namespace": namespace}, nil)
}

// Policies returns the policies in force, by namespace.
func (c *Client) Policies(ctx context.Context) (map[string]Policy, error) {
	result, err := ask[Value](ctx, c.Graph(""), "GetPolicies", nil)
	if err != nil {
		return nil, err
	}
	policies := map[string]Policy{}
	for namespace, policy := range mp.Pairs(result) {
		policies[stringOf(namespace)] = Policy{
			Window: time.Duration(math.Round(floatOf(mp.Field(policy, "window_ms")) * float64(time.Millisecond))),
			Async:  stringOf(mp.Field(policy, "durability")) == "async",
		}
	}
	return policies, nil
}
