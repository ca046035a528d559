package client

import (
	"context"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A Direction says which edges of a node count. The zero value is the method's default.
type Direction string

// The directions.
const (
	Out  Direction = "out"
	In   Direction = "in"
	Both Direction = "both"
)

// A Traversal is a breadth-first walk.
type Traversal struct {
	Start     []string
	Direction Direction // Both by default
	EdgeTypes []string  // follow only edges with one of these as their "type"
	Labels    []string  // enter only nodes with one of these labels
	MaxDepth  int       // 0 gives the start nodes and the edges among them
	MaxNodes  int       // 0 for no cap
	Ranked    bool      // list each level by degree, so that the cap keeps the best connected
}

// Traverse returns the nodes that t reaches, nearest first and with their Degree and
// Depth, and the edges among them.
func (g *Graph) Traverse(ctx context.Context, t Traversal) (Subgraph, error) {
	return ask[Subgraph](ctx, g, "Traverse", args{
		"start_ids": list(t.Start), "direction": orNil(t.Direction), "edge_types": t.EdgeTypes, "node_labels": t.Labels,
		"max_depth": t.MaxDepth, "max_nodes": t.MaxNodes, "ranked": t.Ranked,
	})
}

// A Filter narrows a list of nodes. The zero value keeps all of it.
type Filter struct {
	Label          string
	Limit          int
	OmitProperties bool
}

func (f Filter) with(params args) args {
	params["label"] = orNil(f.Label)
	params["limit"] = f.Limit
	params["properties"] = !f.OmitProperties
	return params
}

// TopNodesByDegree lists nodes with their Degree, highest first, and if withEdges is
// set the edges among them. direction is Both by default.
func (g *Graph) TopNodesByDegree(ctx context.Context, direction Direction, filter Filter, withEdges bool) (Subgraph, error) {
	return ask[Subgraph](ctx, g, "TopNodesByDegree", filter.with(args{"direction": orNil(direction), "edges": withEdges}))
}

// SearchNodes looks for text, without regard to case, in ids and in the given fields:
// "name" if fields is nil. The nodes come best first, with Score and Degree.
func (g *Graph) SearchNodes(ctx context.Context, text string, fields []string, filter Filter) ([]Node, error) {
	return ask[[]Node](ctx, g, "SearchNodes", filter.with(args{"query": text, "fields": fields}))
}

// DegreesBatch counts each node's edges, and gives -1 for one that is absent.
// direction is Both by default.
func (g *Graph) DegreesBatch(ctx context.Context, direction Direction, ids ...string) ([]int, error) {
	return askList(ctx, g, "GetDegreesBatch", args{"node_ids": list(ids), "direction": orNil(direction)}, func(v []byte) int {
		if mp.Absent(v) {
			return -1
		}
		return intOf(v)
	})
}

// NeighborsBatch lists each node's neighbours, and gives nil for one that is absent.
// direction is Both by default.
func (g *Graph) NeighborsBatch(ctx context.Context, direction Direction, ids ...string) ([][]string, error) {
	return askList(ctx, g, "GetNeighborsBatch", args{"node_ids": list(ids), "direction": orNil(direction)}, stringsOf)
}

// FindNodes lists the nodes whose fields meet all of conditions, a map or struct. A key is
// a field or a path, such as "addr.city". A value is matched by its equal, where 3 equals
// 3.0, or is a map of operators: $eq, $ne, $gt, $gte, $lt, $lte, $in, $contains, $exists.
func (g *Graph) FindNodes(ctx context.Context, conditions any, filter Filter) ([]Node, error) {
	return askList(ctx, g, "FindNodes", filter.with(args{"conditions": conditions}), nodeOf)
}

// CreateIndex makes FindNodes quick for a field. It reports false if the index was there.
func (g *Graph) CreateIndex(ctx context.Context, field string) (bool, error) {
	return ask[bool](ctx, g, "CreateIndex", args{"field": field})
}

// DropIndex reports false if there was no such index.
func (g *Graph) DropIndex(ctx context.Context, field string) (bool, error) {
	return ask[bool](ctx, g, "DropIndex", args{"field": field})
}

// ListIndexes lists the indexed fields, oldest first.
func (g *Graph) ListIndexes(ctx context.Context) ([]string, error) {
	return askList(ctx, g, "ListIndexes", nil, stringOf)
}

// ShortestPath returns a path of the fewest hops, ends included, or nil if there is
// none. direction is Out by default.
func (g *Graph) ShortestPath(ctx context.Context, source, target string, direction Direction) ([]string, error) {
	return askList(ctx, g, "GetShortestPath", args{"source_id": source, "target_id": target, "direction": orNil(direction)}, stringOf)
}

// BlastRadius lists the nodes within maxDepth outgoing hops of one, nearest first.
func (g *Graph) BlastRadius(ctx context.Context, id string, maxDepth int) ([]string, error) {
	return askList(ctx, g, "GetBlastRadius", args{"node_id": id, "max_depth": maxDepth}, stringOf)
}

// SemanticSearch returns the n nodes whose embeddings are nearest to vector by cosine,
// best first, among those with label unless that is "".
func (g *Graph) SemanticSearch(ctx context.Context, vector []float32, n int, label string) ([]Score, error) {
	params := args{"query_embedding": Value(mp.AppendFloat32s(nil, vector)), "n_results": n, "label": orNil(label)}
	return askList(ctx, g, "SemanticSearch", params, scoreOf)
}

// A Sweep counts what DecaySweep did.
type Sweep struct {
	NodesDecayed int `json:"nodes_decayed"`
	EdgesDecayed int `json:"edges_decayed"`
	NodesPruned  int `json:"nodes_pruned"`
	EdgesPruned  int `json:"edges_pruned"`
}

// DecaySweep halves each dated node's and edge's "confidence" for every halfLife of
// its age (a week, for 0), and removes what then lies below pruneBelow.
func (g *Graph) DecaySweep(ctx context.Context, halfLife time.Duration, pruneBelow float64) (Sweep, error) {
	return ask[Sweep](ctx, g, "DecaySweep", args{"half_life_secs": orNil(halfLife.Seconds()), "floor": pruneBelow, "prune": pruneBelow > 0})
}

// TouchNodes sets each node's "confidence" to 1 and its "last_access" to now, and
// returns how many existed.
func (g *Graph) TouchNodes(ctx context.Context, ids ...string) (int, error) {
	return ask[int](ctx, g, "TouchNodes", args{"node_ids": list(ids)})
}

// ToMsgpack dumps the graph in epistemic-graph's format. It must fit in one frame.
func (g *Graph) ToMsgpack(ctx context.Context) ([]byte, error) {
	return ask[Value](ctx, g, "ToMsgpack", nil)
}

// FromMsgpack replaces the graph's contents with a dump.
func (g *Graph) FromMsgpack(ctx context.Context, dump []byte) error {
	return g.Call(ctx, "FromMsgpack", args{"msgpack": dump}, nil)
}
