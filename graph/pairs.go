package graph

import "iter"

// A node with more than hubDegree outgoing edges becomes a hub, until it has
// none. Only hubs pay for the pair index: the others' lists are short to walk.
const (
	hubDegree = 32
	hubFlag   = 1 << 31
)

// pairIndex holds a ring for each source and target that a hub's edges join.
type pairIndex struct {
	byEnds   map[uint64]pair
	rings    rings
	parallel map[uint64]*parallelEdges // for the pairs that have, or have had, many edges
}

type pair struct {
	newest Edge
	count  uint32
}

func newPairIndex() (p pairIndex) {
	p.rings.share = new(sharing) // never frozen
	return p
}

func pairKey(source, target Node) uint64 { return uint64(source)<<32 | uint64(target) }

// add returns how many edges the pair then has.
func (p *pairIndex) add(e Edge, source, target Node) (count uint32) {
	if p.byEnds == nil {
		p.byEnds = map[uint64]pair{}
	}
	key := pairKey(source, target)
	before := p.byEnds[key]
	p.rings.push(before.newest, e)
	p.byEnds[key] = pair{e, before.count + 1}
	return before.count + 1
}

func (g *Graph) unindexPair(e Edge, source, target Node) {
	key := pairKey(source, target)
	before := g.pairs.byEnds[key]
	newest := g.pairs.rings.remove(before.newest, e)
	if newest == 0 {
		delete(g.pairs.byEnds, key)
		delete(g.pairs.parallel, key)
		return
	}
	g.pairs.byEnds[key] = pair{newest, before.count - 1}
	if p := g.parallel(source, target); p != nil {
		p.all = p.all.without(&g.View, e)
		p.removeFromType(g, e, g.typeHash(e))
	}
}

func (g *Graph) isHub(n Node) bool { return g.adjacency.at(uint32(n)).out&hubFlag != 0 }

// indexPair records a hub's new edge, or all the edges of a new hub.
func (g *Graph) indexPair(e Edge, source, target Node) {
	var count uint32
	if g.isHub(source) {
		count = g.pairs.add(e, source, target)
	} else {
		g.adjacency.edit(uint32(source)).out |= hubFlag
		for e, target := range g.Out(source) {
			count = g.pairs.add(e, source, target)
		}
	}
	if count > manyParallel || g.parallel(source, target) != nil {
		g.indexParallel(e, source, target)
	}
}

// Between yields the edges from source to target, oldest first. Either may be 0.
func (g *Graph) Between(source, target Node) iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		switch {
		case source == 0 || target == 0:
		case g.isHub(source):
			g.pairs.rings.each(g.pairs.byEnds[pairKey(source, target)].newest, yield)
		default:
			for e, to := range g.Out(source) {
				if to == target && !yield(e) {
					return
				}
			}
		}
	}
}
