// Package dump reads and writes a whole graph in epistemic-graph's dump format:
//
//	{nodes: [[id, bytes]], edges: [[source, target, bytes]], ledger: [],
//	 semantic_store: {embeddings: {id: [float]}}}
//
// bytes is encoded properties as a list of byte values. That server refuses bin
// there; Parse takes either.
package dump

import (
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/work"
)

const pieceBytes = 32 << 10

// EncodeBytes returns about how much memory Encode takes for a view.
func EncodeBytes(v *graph.View) int { return 8*int(v.NodeLimit()) + 12*v.EdgeCount() }

// Encode gives yield the dump of a view, in insertion order and in pieces, until
// it returns false.
func Encode(m *work.Budget, v *graph.View, yield func(piece []byte) bool) {
	g := analytics.Load(m, v, analytics.OldestFirst)
	b := mp.AppendMap(nil, 4)
	more := true
	flush := func(above int) {
		if more && len(b) > above {
			m.Spend(len(b))
			more = yield(b)
			b = b[:0]
		}
	}
	addProperties := func(properties []byte) {
		b = mp.AppendArray(b, len(properties))
		for part := range slices.Chunk(properties, pieceBytes) {
			if more {
				b = mp.AppendByteValues(b, part)
				flush(pieceBytes)
			}
		}
	}

	b = mp.AppendArray(mp.AppendStr(b, "nodes"), len(g.Nodes))
	for i := 0; i < len(g.Nodes) && more; i++ {
		id, properties := v.Node(g.Nodes[i])
		b = mp.AppendStr(mp.AppendArray(b, 2), id)
		addProperties(properties)
	}
	b = mp.AppendArray(mp.AppendStr(b, "edges"), len(g.Edges))
	for i := 0; i < len(g.Edges) && more; i++ {
		source, target := v.Ends(g.Edges[i])
		b = mp.AppendStr(mp.AppendStr(mp.AppendArray(b, 3), v.ID(source)), v.ID(target))
		addProperties(v.EdgeProperties(g.Edges[i]))
	}
	b = mp.AppendArray(mp.AppendStr(b, "ledger"), 0)
	b = mp.AppendMap(mp.AppendStr(b, "semantic_store"), 1)
	b = mp.AppendMap(mp.AppendStr(b, "embeddings"), v.EmbeddingCount())
	for i := 0; i < len(g.Nodes) && more; i++ {
		m.Spend(1)
		if vector := v.Embedding(g.Nodes[i]); vector != nil {
			b = mp.AppendFloat32s(mp.AppendStr(b, v.ID(g.Nodes[i])), vector)
			flush(pieceBytes)
		}
	}
	flush(0)
}
