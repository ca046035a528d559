package txn

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/state"
)

// NumberNode gives the node that the next edit adds a number from state.Graph.Reserve,
// or with 0 any. It reports whether the number is still free.
func (o *Overlay) NumberNode(n graph.Node) bool {
	return n == 0 || o.number(uint32(n), n >= o.base.NodeLimit() || o.base.NodeAge(n) == 0)
}

// NumberEdge is NumberNode for an edge.
func (o *Overlay) NumberEdge(e graph.Edge) bool {
	return e == 0 || o.number(uint32(e), e >= o.base.EdgeLimit() || o.base.EdgeAge(e) == 0)
}

func (o *Overlay) number(n uint32, free bool) bool {
	if free {
		o.addEdit(state.Edit{Effect: effect.Effect{Kind: effect.Number, N: uint64(n)}})
	}
	return free
}
