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
	newest map[uint64]Edge
	rings  rings
}

func newPairIndex() (p pairIndex) {
	p.rings.share = new(sharing) // never frozen
	return p
}

func pairKey(source, target Node) uint64 { return uint64(source)<<32 | uint64(target) }

func (p *pairIndex) add(e Edge, source, target Node) {
	if p.newest == nil {
		p.newest = map[uint64]Edge{}
	}
	key := pairKey(source, target)
	p.rings.push(p.newest[key], e)
	p.newest[key] = e
}

func (p *pairIndex) remove(e Edge, source, target Node) {
	key := pairKey(source, target)
	if newest := p.rings.remove(p.newest[key], e); newest != 0 {
		p.newest[key] = newest
	} else {
		delete(p.newest, key)
	}
}

func (g *Graph) isHub(n Node) bool { return g.adjacency.at(uint32(n)).out&hubFlag != 0 }

// indexPair records a hub's new edge, or all the edges of a new hub.
func (g *Graph) indexPair(e Edge, source, target Node) {
	if g.isHub(source) {
		g.pairs.add(e, source, target)
		return
	}
	g.adjacency.edit(uint32(source)).out |= hubFlag
	for e, target := range g.Out(source) {
		g.pairs.add(e, source, target)
	}
}

// Between yields the edges from source to target, oldest first. Either may be 0.
func (g *Graph) Between(source, target Node) iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		switch {
		case source == 0 || target == 0:
		case g.isHub(source):
			g.pairs.rings.each(g.pairs.newest[pairKey(source, target)], yield)
		default:
			for e, to := range g.Out(source) {
				if to == target && !yield(e) {
					return
				}
			}
		}
	}
}

// NthBetween returns edge number index of Between, or 0.
func (g *Graph) NthBetween(source, target Node, index int) Edge {
	for e := range g.Between(source, target) {
		if index == 0 {
			return e
		}
		index--
	}
	return 0
}
