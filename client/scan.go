package client

import (
	"context"
	"io"
	"iter"

	"github.com/graphd/graphd/internal/codec/mp"
)

// ScanOptions configures a scan. The zero value works.
type ScanOptions struct {
	PageSize   int  // items fetched at a time; 1,000 if it is 0
	Embeddings bool // also fetch each node's Embedding
}

// ScanNodes yields every node, a page at a time, and ends after an error. Whatever
// exists for the whole scan comes exactly once; for one consistent picture use a View.
func (g *Graph) ScanNodes(ctx context.Context, options ScanOptions) iter.Seq2[Node, error] {
	return scan(ctx, g, "ScanNodes", "", options, nodeOf)
}

// ScanEdges is ScanNodes for edges.
func (g *Graph) ScanEdges(ctx context.Context, options ScanOptions) iter.Seq2[Edge, error] {
	return scan(ctx, g, "ScanEdges", "", options, edgeOf)
}

func scan[T any](ctx context.Context, g *Graph, method, view string, options ScanOptions, convert func([]byte) T) iter.Seq2[T, error] {
	fetch := func(cursor Value) *Pending {
		params := args{"cursor": cursor, "view": orNil(view), "limit": options.PageSize}
		if method == "ScanNodes" {
			params["embeddings"] = options.Embeddings
		}
		return g.Start(method, params)
	}
	return func(yield func(T, error) bool) {
		for next := fetch(nil); next != nil; {
			var page Value
			err := ctx.Err()
			if err == nil {
				err = next.Wait(ctx, &page)
			}
			if err != nil {
				yield(*new(T), err)
				return
			}
			next = nil
			if !mp.Absent(mp.Field(page, "cursor")) {
				next = fetch(mp.Field(page, "cursor")) // travels while this page is used
			}
			for _, item := range mp.Elements(mp.Field(page, "items")) {
				if !yield(convert(item), nil) {
					return
				}
			}
		}
	}
}

// A View is a frozen picture of a graph, held by the server. It lapses after five
// minutes unused, and at a restart or election.
type View struct {
	// Version is where to subscribe from to get every change that the View lacks.
	Version              uint64
	NodeCount, EdgeCount int

	graph *Graph
	id    string
}

// OpenView freezes the graph. Writers go on meanwhile.
func (g *Graph) OpenView(ctx context.Context) (*View, error) {
	result, err := ask[Value](ctx, g, "OpenView", nil)
	if err != nil {
		return nil, err
	}
	return &View{
		Version: uintOf(mp.Field(result, "version")), graph: g, id: stringOf(mp.Field(result, "view")),
		NodeCount: intOf(mp.Field(result, "node_count")), EdgeCount: intOf(mp.Field(result, "edge_count")),
	}, nil
}

// ScanNodes yields the view's nodes in insertion order.
func (v *View) ScanNodes(ctx context.Context, options ScanOptions) iter.Seq2[Node, error] {
	return scan(ctx, v.graph, "ScanNodes", v.id, options, nodeOf)
}

// ScanEdges yields the view's edges in insertion order.
func (v *View) ScanEdges(ctx context.Context, options ScanOptions) iter.Seq2[Edge, error] {
	return scan(ctx, v.graph, "ScanEdges", v.id, options, edgeOf)
}

// Close frees the view on the server.
func (v *View) Close(ctx context.Context) error {
	return v.graph.Call(ctx, "CloseView", args{"view": v.id}, nil)
}

// Backup writes a backup file of every graph, as of the version that it returns.
func (c *Client) Backup(ctx context.Context, w io.Writer) (version uint64, err error) {
	opened, err := ask[Value](ctx, c.Graph(""), "OpenBackup", nil)
	for done := false; err == nil && !done; {
		var part Value
		err = c.Call(ctx, "ReadBackup", args{"backup": Value(mp.Field(opened, "backup"))}, &part)
		if err == nil {
			data, _ := mp.AsBin(mp.Field(part, "data"))
			done, _ = mp.AsBool(mp.Field(part, "done"))
			_, err = w.Write(data)
		}
	}
	return uintOf(mp.Field(opened, "version")), err
}
