package state

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/varint"
)

// WarmOps is how many ops one call of Warm should cover; each names up to two nodes.
const WarmOps = graph.WarmBatch / 2

// Expect notes an op that is about to be applied, for Warm.
func (g *Graph) Expect(op *Op) {
	w := &g.change.warmer
	switch op.Kind {
	case AddEdge:
		w.Add(op.ID, graph.ToAddOut)
		w.Add(op.Target, graph.ToAddIn)
	case MergeEdge, RemoveEdge:
		w.Add(op.ID, graph.ToWalkOut)
		w.Add(op.Target, graph.ToAddIn)
	default:
		w.Add(op.ID, 0)
	}
}

// Warm brings what the expected ops will touch into the cache.
func (g *Graph) Warm() { g.Graph.Warm(&g.change.warmer) }

// warmAt warms the next stretch of a long transaction when i starts one.
func (g *Graph) warmAt(ops []Op, i int) {
	if i%WarmOps == 0 && len(ops) >= WarmOps && g.WorthWarming() {
		for j := i; j < min(i+WarmOps, len(ops)); j++ {
			g.Expect(&ops[j])
		}
		g.Warm()
	}
}

// warmRecords looks ahead in a group for the held graph's next effects, and
// returns how many records it covered.
func (g *Graph) warmRecords(ahead varint.Decoder) (records int) {
	var r effect.Record
	var e effect.Effect
	for effects := 0; effects < WarmOps && len(ahead.Rest) > 0; records++ {
		if r.Parse(ahead.Bytes()) != nil || string(r.Graph) != g.Name {
			break
		}
		for ; effects < WarmOps && r.More() && r.Next(&e) == nil; effects++ {
			if e.Kind == effect.AddEdge {
				g.Expect(&Op{Kind: AddEdge, ID: e.ID, Target: e.Target})
			} else {
				g.Expect(&Op{ID: e.ID})
			}
		}
	}
	g.Warm()
	return records
}
