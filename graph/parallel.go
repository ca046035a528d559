package graph

import "github.com/graphd/graphd/internal/codec/mp"

// manyParallel is how many edges a pair may have before they are indexed.
const manyParallel = 32

// parallelEdges indexes the edges of one pair by position and by type, so that
// neither a merge nor its replay walks them.
type parallelEdges struct {
	all    edgeList
	byType map[uint64]edgeList // by hash, so readers check each edge
}

func (g *Graph) typeHash(e Edge) uint64 { return hashValue(EdgeType(g.EdgeProperties(e))) }

func (p *parallelEdges) addNewest(g *Graph, e Edge) {
	hash := g.typeHash(e)
	p.all = p.all.withNewest(e)
	p.byType[hash] = p.byType[hash].withNewest(e)
}

func (p *parallelEdges) removeFromType(g *Graph, e Edge, hash uint64) {
	p.byType[hash] = p.byType[hash].without(&g.View, e)
	if len(p.byType[hash]) == 0 {
		delete(p.byType, hash)
	}
}

// parallel returns the index of a pair's edges, or nil if it has few.
func (g *Graph) parallel(source, target Node) *parallelEdges {
	if len(g.pairs.parallel) == 0 {
		return nil
	}
	return g.pairs.parallel[pairKey(source, target)]
}

// indexParallel records the newest of a pair's many edges, or all of them the first time.
func (g *Graph) indexParallel(e Edge, source, target Node) {
	if p := g.parallel(source, target); p != nil {
		p.addNewest(g, e)
		return
	}
	p := &parallelEdges{byType: map[uint64]edgeList{}}
	for e := range g.Between(source, target) {
		p.addNewest(g, e)
	}
	if g.pairs.parallel == nil {
		g.pairs.parallel = map[uint64]*parallelEdges{}
	}
	g.pairs.parallel[pairKey(source, target)] = p
}

// retype moves an edge to the list of the type that it is about to have.
func (g *Graph) retype(e Edge, properties []byte) {
	p := g.parallel(g.Ends(e))
	if p == nil {
		return
	}
	from := g.typeHash(e)
	if to := hashValue(EdgeType(properties)); to != from {
		p.removeFromType(g, e, from)
		p.byType[to] = p.byType[to].with(&g.View, e)
	}
}

// NthBetween returns edge number index of Between, or 0.
func (g *Graph) NthBetween(source, target Node, index int) Edge {
	if p := g.parallel(source, target); p != nil && index >= 0 {
		return p.all.nth(index)
	}
	for e := range g.Between(source, target) {
		if index == 0 {
			return e
		}
		index--
	}
	return 0
}

// position counts the older edges between e's ends.
func (g *Graph) position(e Edge) (older int) {
	source, target := g.Ends(e)
	if p := g.parallel(source, target); p != nil {
		return p.all.position(&g.View, e)
	}
	for other := range g.Between(source, target) {
		if other == e {
			break
		}
		older++
	}
	return older
}

func (g *Graph) countBetween(source, target Node) (count int) {
	if source != 0 && g.isHub(source) {
		return int(g.pairs.byEnds[pairKey(source, target)].count)
	}
	for range g.Between(source, target) {
		count++
	}
	return count
}

func (g *Graph) eachOfType(source, target Node, edgeType []byte, yield func(Edge) bool) {
	visit := func(e Edge) bool { return !mp.Equal(EdgeType(g.EdgeProperties(e)), edgeType) || yield(e) }
	p := g.parallel(source, target)
	if p == nil {
		g.Between(source, target)(visit)
		return
	}
	for _, block := range p.byType[hashValue(edgeType)] {
		for _, e := range block {
			if !visit(e) {
				return
			}
		}
	}
}
