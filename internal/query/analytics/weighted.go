package analytics

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/graphd/graphd/internal/query/work"
)

// Weight returns the weight of the edge at a position.
func (g *Graph) Weight(edge int) float64 {
	if g.Weights == nil {
		return 1
	}
	return g.Weights[edge]
}

// Strengths adds up, for each node, the weights of the edges that have it among
// some ends, which are g's Sources, Targets or both.
func (g *Graph) Strengths(m *work.Budget, ends ...[]int32) []float64 {
	sums := make([]float64, g.N)
	for _, nodes := range ends {
		for edge, n := range nodes {
			m.Spend(1)
			sums[n] += g.Weight(edge)
		}
	}
	return sums
}

// weightedPageRank shares each node's score among its edges by their weights.
func (g *Graph) weightedPageRank(m *work.Budget, damping float64, rounds int, jump []float64) []float64 {
	strengths := g.Strengths(m, g.Sources)
	scores := slices.Repeat([]float64{1 / float64(g.N)}, g.N)
	if jump == nil {
		jump = slices.Clone(scores)
	}
	next := make([]float64, g.N)
	for range rounds {
		jumping := 1 - damping
		for n, strength := range strengths {
			m.Spend(2)
			if strength == 0 {
				jumping += damping * scores[n]
			}
		}
		for n, chance := range jump {
			next[n] = jumping * chance
		}
		for edge, source := range g.Sources {
			m.Spend(3)
			next[g.Targets[edge]] += damping * scores[source] * (g.Weights[edge] / strengths[source])
		}
		scores, next = next, scores
	}
	return scores
}

// lightestEdges lists the positions of each node's outgoing edges, without loops,
// and with only the lightest of parallel ones.
func (g *Graph) lightestEdges(m *work.Budget) Lists {
	l := group(m, g.N, column{keys: g.Sources})
	placeOf := make([]uint32, g.N) // by target: 1 + its latest place in kept
	kept := l.items[:0]
	for n := range int32(g.N) {
		edges := l.Of(n)
		m.Spend(1 + 2*len(edges))
		l.start[n] = uint32(len(kept))
		for _, edge := range edges {
			target := g.Targets[edge]
			switch place := placeOf[target]; {
			case target == n:
			case place <= l.start[n]:
				kept = append(kept, edge)
				placeOf[target] = uint32(len(kept))
			case g.Weights[edge] < g.Weights[kept[place-1]]:
				kept[place-1] = edge
			}
		}
	}
	l.start[g.N] = uint32(len(kept))
	return l
}

// weightedBetweenness takes weights as lengths. unit is 1 in fixed point.
func (g *Graph) weightedBetweenness(m *work.Budget, unit float64) []float64 {
	edges := g.lightestEdges(m)
	sums := make([]atomic.Int64, g.N)
	var idle sync.Pool
	m.Split(g.N, 16, func(m *work.Budget, from, to int) {
		search, reused := idle.Get().(*weightedSearch)
		if !reused {
			search = &weightedSearch{Graph: g, edges: edges, nodes: make([]pathNode, g.N), distances: slices.Repeat([]float64{math.Inf(1)}, g.N)}
		}
		for source := int32(from); source < int32(to); source++ {
			search.settle(m, source)
			search.addDependencies(m, sums, unit)
		}
		idle.Put(search)
	})
	values := make([]float64, g.N)
	for n := range values {
		m.Spend(1)
		values[n] = float64(sums[n].Load()) / unit / (float64(g.N-1) * float64(g.N-2))
	}
	return values
}

// A weightedSearch is one goroutine's scratch space. A node's level is its place
// in order, counted from 1.
type weightedSearch struct {
	*Graph
	edges     Lists
	nodes     []pathNode
	distances []float64
	order     []int32
	frontier  Frontier
}

// settle finds the distance of all that source reaches, and lists it nearest first.
func (s *weightedSearch) settle(m *work.Budget, source int32) {
	s.distances[source] = 0
	s.nodes[source].paths = 1
	s.frontier.Add(m, source, 0)
	for s.frontier.Len() > 0 {
		n := s.frontier.TakeNearest(m)
		if s.nodes[n].level != 0 {
			continue
		}
		s.order = append(s.order, n)
		from := &s.nodes[n]
		from.level = int32(len(s.order))
		from.rescale()
		for _, edge := range s.edges.Of(n) {
			m.Spend(3)
			target := s.Targets[edge]
			distance := s.distances[n] + s.Weights[edge]
			if distance < s.distances[target] {
				s.distances[target] = distance
				s.nodes[target] = pathNode{paths: from.paths, exponent: from.exponent}
				s.frontier.Add(m, target, distance)
			} else if distance == s.distances[target] && s.nodes[target].level == 0 {
				s.nodes[target].addPaths(from)
			}
		}
	}
}

// addDependencies adds the source's dependency on each node, and clears the search.
func (s *weightedSearch) addDependencies(m *work.Budget, sums []atomic.Int64, unit float64) {
	for _, n := range slices.Backward(s.order[1:]) {
		from := &s.nodes[n]
		var pull float64
		for _, edge := range s.edges.Of(n) {
			m.Spend(3)
			target := s.Targets[edge]
			if to := &s.nodes[target]; to.level > from.level && s.distances[n]+s.Weights[edge] == s.distances[target] {
				pull += math.Ldexp(to.pull, int(from.exponent-to.exponent))
			}
		}
		dependency := from.paths * pull
		from.pull = (1 + dependency) / from.paths
		sums[n].Add(int64(dependency*unit + 0.5))
	}
	for _, n := range s.order {
		m.Spend(2)
		s.nodes[n] = pathNode{}
		s.distances[n] = math.Inf(1)
	}
	s.order = s.order[:0]
}

// weightedLevel is the first level of the Louvain method. Weights are scaled to a
// mean of 1, so that their total and the least gain mean what they do for counts.
func (g *Graph) weightedLevel(m *work.Budget) *level[float64] {
	var total float64
	for _, weight := range g.Weights {
		m.Spend(1)
		total += weight
	}
	edges := group(m, g.N, column{keys: g.Sources}, column{keys: g.Targets})
	l := &level[float64]{g.neighbours(m), make([]float64, len(edges.items)), make([]float64, g.N)}
	for n := range int32(g.N) {
		m.Spend(1)
		for at := edges.start[n]; at < edges.start[n+1]; at++ {
			m.Spend(2)
			share := g.Weights[edges.items[at]] / total
			l.weights[at] = max(share*float64(len(g.Weights)), math.SmallestNonzeroFloat64)
			l.degrees[n] += l.weights[at]
		}
	}
	return l
}
