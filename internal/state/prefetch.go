package state

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/varint"
)

// PrefetchOps is how many writes one Prefetch should cover; each names up to two nodes.
const PrefetchOps = graph.WarmBatch / 2

// Expect notes a node that is about to be used, for Prefetch.
func (w *Writer) Expect(id []byte, use graph.Use) { w.prefetcher.Add(id, use) }

// Prefetch brings what was expected into the cache.
func (w *Writer) Prefetch() { w.graph.Prefetch(&w.prefetcher) }

// prefetchRecords looks ahead in a group for the graph's next effects, and
// returns how many records it covered.
func (w *Writer) prefetchRecords(ahead varint.Decoder) (records int) {
	var r effect.Record
	var e effect.Effect
	for effects := 0; effects < PrefetchOps && len(ahead.Rest) > 0; records++ {
		if r.Parse(ahead.Bytes()) != nil || string(r.Graph) != w.graph.Name {
			break
		}
		for ; effects < PrefetchOps && r.More() && r.Next(&e) == nil; effects++ {
			if e.Kind == effect.AddEdge {
				w.Expect(e.ID, graph.ToAddOut)
				w.Expect(e.Target, graph.ToAddIn)
			} else {
				w.Expect(e.ID, 0)
			}
		}
	}
	w.Prefetch()
	return records
}
