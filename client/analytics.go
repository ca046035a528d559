package client

import "context"

// A Score is a number for a node.
type Score struct {
	ID    string
	Value float64
}

func scoreOf(v []byte) Score {
	parts := tupleOf(v)
	return Score{stringOf(parts[0]), floatOf(parts[1])}
}

// TopologicalSort orders the nodes so that every edge points forward, or fails with ErrConflict.
func (g *Graph) TopologicalSort(ctx context.Context) ([]string, error) {
	return askList(ctx, g, "TopologicalSort", nil, stringOf)
}

// FindCycle returns a cycle that ends where it starts, or nil.
func (g *Graph) FindCycle(ctx context.Context) ([]string, error) {
	return askList(ctx, g, "FindCycle", nil, stringOf)
}

// ConnectedComponents groups the nodes, ignoring direction.
func (g *Graph) ConnectedComponents(ctx context.Context) ([][]string, error) {
	return askList(ctx, g, "ConnectedComponents", nil, stringsOf)
}

// StronglyConnectedComponents groups the nodes that can all reach each other.
func (g *Graph) StronglyConnectedComponents(ctx context.Context) ([][]string, error) {
	return askList(ctx, g, "StronglyConnectedComponents", nil, stringsOf)
}

// A WeightedEdge is an edge of a spanning tree.
type WeightedEdge struct {
	Source, Target string
	Weight         float64
}

// MinimumSpanningTree returns the lightest forest by the edges' "weight", ignoring direction.
func (g *Graph) MinimumSpanningTree(ctx context.Context) ([]WeightedEdge, error) {
	return askList(ctx, g, "MinimumSpanningTree", nil, func(v []byte) WeightedEdge {
		e := edgeOf(v)
		return WeightedEdge{e.Source, e.Target, floatOf(e.Properties)}
	})
}

// DegreeCentrality is a node's degree divided by the number of other nodes.
func (g *Graph) DegreeCentrality(ctx context.Context, id string) (float64, error) {
	return ask[float64](ctx, g, "DegreeCentrality", args{"node_id": id})
}

// DegreeCentralityAll is DegreeCentrality for every node, in insertion order.
func (g *Graph) DegreeCentralityAll(ctx context.Context) ([]Score, error) {
	return askList(ctx, g, "DegreeCentralityAll", nil, scoreOf)
}

// BetweennessCentrality scores every node, in insertion order. It costs nodes x edges.
func (g *Graph) BetweennessCentrality(ctx context.Context) ([]Score, error) {
	return g.BetweennessCentralityAlong(ctx, "")
}

// BetweennessCentralityAlong follows edges in a direction, which is Out by default.
// Both suits an undirected graph whose edges are stored once.
func (g *Graph) BetweennessCentralityAlong(ctx context.Context, direction Direction) ([]Score, error) {
	return askList(ctx, g, "BetweennessCentrality", args{"direction": orNil(direction)}, scoreOf)
}

// PageRankOptions configures PageRank. The zero value works.
type PageRankOptions struct {
	Damping    float64   // 0.85 if it is 0
	Iterations int       // 100 if it is 0
	Seeds      []Score   // if any, jumps land on these nodes, in proportion to their values
	Direction  Direction // Out by default; Both suits an undirected graph whose edges are stored once
}

// PageRank scores every node, in insertion order. The scores sum to 1.
func (g *Graph) PageRank(ctx context.Context, options PageRankOptions) ([]Score, error) {
	params := args{"damping": orNil(options.Damping), "iterations": orNil(options.Iterations), "direction": orNil(options.Direction)}
	if len(options.Seeds) == 0 {
		return askList(ctx, g, "PageRank", params, scoreOf)
	}
	seeds := make([][2]any, len(options.Seeds))
	for i, seed := range options.Seeds {
		seeds[i] = [2]any{seed.ID, seed.Value}
	}
	params["seed_nodes"] = seeds
	return askList(ctx, g, "PersonalizedPageRank", params, scoreOf)
}

// CommunityOptions configures community detection. The zero value works.
type CommunityOptions struct {
	Resolution float64 // higher gives smaller communities; 1 if it is 0
	Seed       uint64
}

// Communities groups the nodes by the Louvain method. The answer is repeatable.
func (g *Graph) Communities(ctx context.Context, options CommunityOptions) ([][]string, error) {
	return askList(ctx, g, "CommunityDetection", args{"resolution": orNil(options.Resolution), "seed": options.Seed}, stringsOf)
}

// CommunitiesOf is Graph.Communities for a graph that is not stored.
func (c *Client) CommunitiesOf(ctx context.Context, ids []string, edges [][2]string, options CommunityOptions) ([][]string, error) {
	params := args{"node_ids": list(ids), "edges": list(edges), "resolution": orNil(options.Resolution), "seed": options.Seed}
	return askList(ctx, c.Graph(""), "CommunityDetectEphemeral", params, stringsOf)
}

// Coloring gives each node a colour, counting from 0, that none of its neighbours has.
func (g *Graph) Coloring(ctx context.Context) (map[string]int, error) {
	scores, err := askList(ctx, g, "GraphColoring", nil, scoreOf)
	if err != nil {
		return nil, err
	}
	colors := make(map[string]int, len(scores))
	for _, score := range scores {
		colors[score.ID] = int(score.Value)
	}
	return colors, nil
}
