package client

import (
	"context"
)

// A Node is an id and its properties. The other fields are set by the methods that say so.
type Node struct {
	ID         string    `json:"id"`
	Properties Value     `json:"properties"`
	Embedding  []float32 `json:"embedding,omitempty"`
	Degree     int       `json:"degree,omitempty"`
	Depth      int       `json:"depth,omitempty"`
	Score      float64   `json:"score,omitempty"`
}

// An Edge points from Source to Target.
type Edge struct {
	Source     string `json:"source"`
	Target     string `json:"target"`
	Properties Value  `json:"properties"`
}

// A Subgraph is some nodes and the edges among them.
type Subgraph struct {
	Nodes     []Node `json:"nodes"`
	Edges     []Edge `json:"edges"`
	Truncated bool   `json:"truncated"` // a limit left a node out
}

func nodeOf(v []byte) Node {
	parts := tupleOf(v)
	return Node{ID: stringOf(parts[0]), Properties: parts[1], Embedding: vectorOf(parts[2])}
}

func edgeOf(v []byte) Edge {
	parts := tupleOf(v)
	return Edge{stringOf(parts[0]), stringOf(parts[1]), parts[2]}
}

func valuesOf(v []byte) []Value { return listOf(v, valueOf) }

// HasNode reports whether a node exists.
func (g *Graph) HasNode(ctx context.Context, id string) (bool, error) {
	return ask[bool](ctx, g, "HasNode", args{"node_id": id})
}

// HasNodesBatch is HasNode for each id.
func (g *Graph) HasNodesBatch(ctx context.Context, ids ...string) ([]bool, error) {
	return ask[[]bool](ctx, g, "HasNodesBatch", args{"node_ids": list(ids)})
}

// HasEdge reports whether any edge leads from source to target.
func (g *Graph) HasEdge(ctx context.Context, source, target string) (bool, error) {
	return ask[bool](ctx, g, "HasEdge", args{"source_id": source, "target_id": target})
}

// NodeCount counts the nodes.
func (g *Graph) NodeCount(ctx context.Context) (int, error) {
	return ask[int](ctx, g, "NodeCount", nil)
}

// EdgeCount counts the edges.
func (g *Graph) EdgeCount(ctx context.Context) (int, error) {
	return ask[int](ctx, g, "EdgeCount", nil)
}

// NodeIDs lists every id, in one reply.
func (g *Graph) NodeIDs(ctx context.Context) ([]string, error) {
	return askList(ctx, g, "NodeIds", nil, stringOf)
}

// Nodes lists every node, in one reply. For a large graph use ScanNodes.
func (g *Graph) Nodes(ctx context.Context) ([]Node, error) {
	return askList(ctx, g, "GetNodes", nil, nodeOf)
}

// Edges lists every edge, in one reply. For a large graph use ScanEdges.
func (g *Graph) Edges(ctx context.Context) ([]Edge, error) {
	return askList(ctx, g, "GetEdges", nil, edgeOf)
}

// NodeProperties returns nil if the node is absent.
func (g *Graph) NodeProperties(ctx context.Context, id string) (Value, error) {
	properties, err := ask[Value](ctx, g, "GetNodeProperties", args{"node_id": id})
	return optional(properties), err
}

// NodePropertiesBatch is NodeProperties for each id.
func (g *Graph) NodePropertiesBatch(ctx context.Context, ids ...string) ([]Value, error) {
	return askList(ctx, g, "GetNodePropertiesBatch", args{"node_ids": list(ids)}, func(pair []byte) Value {
		return optional(tupleOf(pair)[1])
	})
}

// EdgeProperties returns those of each edge from source to target, oldest first.
func (g *Graph) EdgeProperties(ctx context.Context, source, target string) ([]Value, error) {
	return askList(ctx, g, "GetEdgeProperties", args{"source_id": source, "target_id": target}, valueOf)
}

// EdgePropertiesBatch is EdgeProperties for each pair of source and target.
func (g *Graph) EdgePropertiesBatch(ctx context.Context, pairs ...[2]string) ([][]Value, error) {
	return askList(ctx, g, "GetEdgePropertiesBatch", args{"edges": list(pairs)}, valuesOf)
}

// NodesByLabel lists up to limit nodes, or all for 0. A node's labels are its "type",
// "node_type" and "label" and the strings in its "labels".
func (g *Graph) NodesByLabel(ctx context.Context, label string, limit int) ([]Node, error) {
	return askList(ctx, g, "GetNodesByLabel", args{"label": label, "limit": limit}, nodeOf)
}

// InDegree counts the edges into a node.
func (g *Graph) InDegree(ctx context.Context, id string) (int, error) {
	return ask[int](ctx, g, "InDegree", args{"node_id": id})
}

// OutDegree counts the edges out of a node.
func (g *Graph) OutDegree(ctx context.Context, id string) (int, error) {
	return ask[int](ctx, g, "OutDegree", args{"node_id": id})
}

// Successors lists the target of each edge out of a node.
func (g *Graph) Successors(ctx context.Context, id string) ([]string, error) {
	return askList(ctx, g, "GetSuccessors", args{"node_id": id}, stringOf)
}

// Predecessors lists the source of each edge into a node.
func (g *Graph) Predecessors(ctx context.Context, id string) ([]string, error) {
	return askList(ctx, g, "GetPredecessors", args{"node_id": id}, stringOf)
}

// Neighbors lists the nodes joined to one in either direction, each once.
func (g *Graph) Neighbors(ctx context.Context, id string) ([]string, error) {
	return askList(ctx, g, "GetNeighbors", args{"node_id": id}, stringOf)
}

// Subgraph returns those of the nodes that exist, and the edges among them.
func (g *Graph) Subgraph(ctx context.Context, ids ...string) (Subgraph, error) {
	return ask[Subgraph](ctx, g, "GetSubgraph", args{"node_ids": list(ids)})
}

// Progress returns the counter that the Op of that name moves. It starts at 0.
func (g *Graph) Progress(ctx context.Context, key string) (uint64, error) {
	return ask[uint64](ctx, g, "GetProgress", args{"key": key})
}

// GraphMetrics is the size of one graph.
type GraphMetrics struct {
	Nodes      int `json:"node_count"`
	Edges      int `json:"edge_count"`
	Embeddings int `json:"embedding_count"`
	Mutations  int `json:"total_mutations"`
}

// Metrics returns the graph's size.
func (g *Graph) Metrics(ctx context.Context) (GraphMetrics, error) {
	return ask[GraphMetrics](ctx, g, "Metrics", nil)
}

// UnionNodeProperties returns a node's properties from the first of graphs that has it, or nil.
func (c *Client) UnionNodeProperties(ctx context.Context, graphs []string, id string) (Value, error) {
	properties, err := ask[Value](ctx, c.Graph(""), "UnionGetNodeProperties", args{"graphs": list(graphs), "node_id": id})
	return optional(properties), err
}

// UnionNeighbors is Graph.Neighbors over several graphs.
func (c *Client) UnionNeighbors(ctx context.Context, graphs []string, id string) ([]string, error) {
	return askList(ctx, c.Graph(""), "UnionGetNeighbors", args{"graphs": list(graphs), "node_id": id}, stringOf)
}

// UnionNodesByLabel is Graph.NodesByLabel over several graphs, with each id once.
func (c *Client) UnionNodesByLabel(ctx context.Context, graphs []string, label string, limit int) ([]Node, error) {
	return askList(ctx, c.Graph(""), "UnionGetNodesByLabel", args{"graphs": list(graphs), "label": label, "limit": limit}, nodeOf)
}
