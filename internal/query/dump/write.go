// Package dump reads and writes a whole graph in epistemic-graph's dump format:
//
//	{nodes: [[id, bytes]], edges: [[source, target, bytes]], ledger: [],
//	 semantic_store: {embeddings: {id: [float]}}}
//
// bytes is encoded properties as a list of byte values. That server refuses bin
// there; Parse takes either.
package dump

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/work"
)

// Encode returns the dump of a view, in insertion order. Once that passes limit
// bytes it gives up, and returns the useless part it has.
func Encode(m *work.Budget, v *graph.View, limit int) []byte {
	g := analytics.Load(m, v, analytics.OldestFirst)
	b := mp.AppendMap(nil, 4)
	counted := 0
	full := func() bool {
		m.Spend(len(b) - counted)
		counted = len(b)
		return len(b) > limit
	}

	b = mp.AppendArray(mp.AppendStr(b, "nodes"), len(g.Nodes))
	for _, n := range g.Nodes {
		id, properties := v.Node(n)
		b = mp.AppendInts(mp.AppendStr(mp.AppendArray(b, 2), id), properties)
		if full() {
			return b
		}
	}
	b = mp.AppendArray(mp.AppendStr(b, "edges"), len(g.Edges))
	for _, e := range g.Edges {
		source, target := v.Ends(e)
		b = mp.AppendStr(mp.AppendStr(mp.AppendArray(b, 3), v.ID(source)), v.ID(target))
		b = mp.AppendInts(b, v.EdgeProperties(e))
		if full() {
			return b
		}
	}
	b = mp.AppendArray(mp.AppendStr(b, "ledger"), 0)
	b = mp.AppendMap(mp.AppendStr(b, "semantic_store"), 1)
	b = mp.AppendMap(mp.AppendStr(b, "embeddings"), v.EmbeddingCount())
	for _, n := range g.Nodes {
		if vector := v.Embedding(n); vector != nil {
			b = mp.AppendFloat32s(mp.AppendStr(b, v.ID(n)), vector)
		}
		m.Spend(1)
		if full() {
			break
		}
	}
	return b
}
