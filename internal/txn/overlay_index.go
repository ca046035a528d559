package txn

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

// fewEdges is how many added edges are scanned rather than indexed.
const fewEdges = 16

// An edgeKey is the parts of an edge that an index goes by. The rest are 0.
type edgeKey struct {
	source, target graph.Node
	typeHash       uint64
}

func hashType(edgeType []byte) uint64 { return mp.Hash(edgeType, false) }

func bySource(e edge) edgeKey { return edgeKey{source: e.source} }
func byTarget(e edge) edgeKey { return edgeKey{target: e.target} }
func byEnds(e edge) edgeKey   { return edgeKey{source: e.source, target: e.target} }

func byEndsAndType(e edge) edgeKey {
	return edgeKey{e.source, e.target, hashType(graph.EdgeType(e.properties))}
}

// An edgeIndex chains the added edges that share a key, oldest first. It is
// brought up to date only when it is read, so a write that only adds pays nothing.
type edgeIndex struct {
	chains map[edgeKey]chain
	links  []chainLink // by provisional number
}

type chain struct{ first, last int32 }

type chainLink struct {
	next  int32 // 0 at the end
	older int32 // how many come before it
}

func (x *edgeIndex) update(added []edge, keyOf func(edge) edgeKey) {
	if x.chains == nil {
		x.chains = make(map[edgeKey]chain, cap(added))
	}
	for i := int32(len(x.links)); int(i) < len(added); i++ {
		key := keyOf(added[i])
		var link chainLink
		c, begun := x.chains[key]
		if begun {
			x.links[c.last].next = i
			link.older = x.links[c.last].older + 1
		} else {
			c.first = i
		}
		c.last = i
		x.chains[key] = c
		x.links = append(x.links, link)
	}
}

// eachAdded yields the added edges that have a key and are not removed.
func (o *Overlay) eachAdded(x *edgeIndex, keyOf func(edge) edgeKey, key edgeKey, yield func(graph.Edge) bool) {
	added := o.edges.added
	if len(added) <= fewEdges {
		for i := range added {
			if keyOf(added[i]) == key && !o.visit(state.Provisional|graph.Edge(i), yield) {
				return
			}
		}
		return
	}
	x.update(added, keyOf)
	c, found := x.chains[key]
	for i := c.first; found && o.visit(state.Provisional|graph.Edge(i), yield); i = x.links[i].next {
		found = i != c.last
	}
}

func (o *Overlay) positionAmongAdded(e graph.Edge) (older int) {
	if x := &o.edges.between; o.edges.addedRemoved == 0 && len(o.edges.added) > fewEdges {
		x.update(o.edges.added, byEnds)
		return int(x.links[e&^state.Provisional].older)
	}
	o.eachAdded(&o.edges.between, byEnds, o.pairOf(e), func(other graph.Edge) bool {
		if other != e {
			older++
		}
		return other != e
	})
	return older
}

func (o *Overlay) pairOf(e graph.Edge) (key edgeKey) {
	key.source, key.target = o.Ends(e)
	return key
}
