package analytics

import (
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/graphd/graphd/internal/query/work"
)

// Betweenness returns, for each node, the share of shortest paths between other
// nodes that pass through it. It is Brandes's method; parallel edges count once.
//
// Sums are kept in fixed point. Unlike floats they add up the same in any order,
// so the answer does not depend on how the sources were shared among cores.
func (g *Graph) Betweenness(m *work.Budget) []float64 {
	if g.N < 3 {
		return make([]float64, g.N)
	}
	unit := math.Ldexp(1, 62-2*bits.Len(uint(g.N))) // no sum passes N squared
	if g.Weights != nil {
		return g.weightedBetweenness(m, unit)
	}
	values := make([]float64, g.N)
	successors := distinct(m, g.successors(m))
	weight, folded := foldSources(m, successors)
	reach := make([]int32, g.N) // how many other nodes each can get to

	var mu sync.Mutex
	var idle []*pathCounter
	take := func() (c *pathCounter) {
		mu.Lock()
		defer mu.Unlock()
		if len(idle) == 0 {
			return &pathCounter{nodes: make([]pathNode, g.N), sums: make([]int64, g.N)}
		}
		c, idle = idle[len(idle)-1], idle[:len(idle)-1]
		return c
	}
	m.Split(g.N, 16, func(m *work.Budget, from, to int) {
		counter := take()
		for source := int32(from); source < int32(to); source++ {
			m.Spend(1)
			if !folded.holds[source] {
				reach[source] = counter.addSource(m, successors, source, unit*float64(weight[source]))
			}
		}
		mu.Lock()
		defer mu.Unlock()
		idle = append(idle, counter)
	})

	sums := idle[0].sums
	for _, n := range slices.Backward(folded.order) {
		m.Spend(4)
		gate := successors.Of(n)[0]
		reach[n] = reach[gate] + 1
		sums[gate] += int64(unit) * int64(weight[n]) * int64(reach[gate])
	}
	for n := range values {
		m.Spend(len(idle))
		for _, counter := range idle[1:] {
			sums[n] += counter.sums[n]
		}
		values[n] = float64(sums[n]) / unit / (float64(g.N-1) * float64(g.N-2))
	}
	return values
}

// distinct drops repeats from each list, and each list's own number, in place.
func distinct(m *work.Budget, l Lists) Lists {
	lastIn := make([]int32, l.Len()) // 1 + the last list that held each number
	kept := l.items[:0]
	for i := range int32(l.Len()) {
		m.Spend(1)
		list := l.Of(i)
		l.start[i], lastIn[i] = uint32(len(kept)), i+1
		for _, item := range list {
			m.Spend(1)
			if lastIn[item] != i+1 {
				lastIn[item] = i + 1
				kept = append(kept, item)
			}
		}
	}
	l.start[l.Len()] = uint32(len(kept))
	return l
}

type foldedSources struct {
	order []int32 // each before its successor
	holds []bool
}

// foldSources finds the nodes that need no search of their own. Every path from
// a node with one successor, and no way back to it, is a path from that successor
// with one step in front; so it only adds to the successor's weight as a source.
// That makes leaves and chains cost next to nothing.
func foldSources(m *work.Budget, successors Lists) (weight []int32, folded foldedSources) {
	n := successors.Len()
	weight = slices.Repeat([]int32{1}, n)
	folded.holds = make([]bool, n)
	unfolded := make([]int32, n) // predecessors that are not folded
	for _, target := range successors.items[:successors.start[n]] {
		m.Spend(1)
		unfolded[target]++
	}
	for first := range int32(n) {
		m.Spend(1)
		for at := first; unfolded[at] == 0 && !folded.holds[at] && len(successors.Of(at)) == 1; {
			m.Spend(4)
			gate := successors.Of(at)[0]
			folded.holds[at], folded.order = true, append(folded.order, at)
			weight[gate] += weight[at]
			unfolded[gate]--
			at = gate
		}
	}
	return weight, folded
}

// A pathNode is what one search knows of a node.
type pathNode struct {
	level int32 // 1 + its distance from the source; 0 if not reached
	// The number of shortest paths to it is paths * 2^exponent. A float64 alone
	// would overflow on a grid a few hundred nodes wide.
	exponent int32
	paths    float64
	pull     float64 // (1 + its dependency) / paths
}

const rescaleBits = 256

func (n *pathNode) rescale() {
	if n.paths > 1<<rescaleBits {
		n.paths /= 1 << rescaleBits
		n.exponent += rescaleBits
	}
}

func (n *pathNode) addPaths(from *pathNode) {
	switch gap := int(n.exponent - from.exponent); {
	case gap == 0:
		n.paths += from.paths
	case gap > 0:
		n.paths += math.Ldexp(from.paths, -gap)
	default:
		n.paths = math.Ldexp(n.paths, gap) + from.paths
		n.exponent = from.exponent
	}
}

// A pathCounter is one goroutine's scratch space and its part of the sums.
type pathCounter struct {
	nodes []pathNode
	queue []int32
	sums  []int64
}

// addSource adds scale times the source's dependency on each node, and returns
// how many nodes it reaches.
func (c *pathCounter) addSource(m *work.Budget, successors Lists, source int32, scale float64) int32 {
	nodes := c.nodes
	queue := append(c.queue[:0], source)
	nodes[source] = pathNode{level: 1, paths: 1}
	for i := 0; i < len(queue); i++ {
		from := &nodes[queue[i]]
		targets := successors.Of(queue[i])
		m.Spend(2 + 2*len(targets))
		from.rescale()
		for _, target := range targets {
			to := &nodes[target]
			if to.level == 0 {
				to.level = from.level + 1
				queue = append(queue, target)
			}
			if to.level == from.level+1 {
				to.addPaths(from)
			}
		}
	}
	for _, n := range slices.Backward(queue[1:]) {
		from := &nodes[n]
		targets := successors.Of(n)
		m.Spend(2 + 2*len(targets))
		var pull float64
		for _, target := range targets {
			if to := &nodes[target]; to.level != from.level+1 {
				continue
			} else if to.exponent == from.exponent {
				pull += to.pull
			} else {
				pull += math.Ldexp(to.pull, int(from.exponent-to.exponent))
			}
		}
		dependency := from.paths * pull
		from.pull = (1 + dependency) / from.paths
		c.sums[n] += int64(dependency*scale + 0.5)
	}
	for _, n := range queue {
		m.Spend(1)
		nodes[n] = pathNode{}
	}
	c.queue = queue
	return int32(len(queue) - 1)
}
