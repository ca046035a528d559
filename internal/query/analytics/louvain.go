package analytics

import (
	"math/rand/v2"
	"slices"

	"github.com/graphd/graphd/internal/query/work"
)

// Communities partitions the nodes for high modularity, ignoring direction, by
// the Louvain method: move nodes between communities while that helps, shrink
// each community to a node, and repeat.
//
// Louvain can leave a community in pieces. They are parted at the end, which
// never lowers modularity.
func (g *Graph) Communities(m *work.Budget, resolution float64, seed uint64) Lists {
	if g.Weights != nil {
		return louvain(m, g, g.weightedLevel(m), resolution, seed)
	}
	neighbours := g.neighbours(m)
	counted := &level[uint32]{neighbours, slices.Repeat([]uint32{1}, len(neighbours.items)), g.tally(m, g.Sources, g.Targets)}
	return louvain(m, g, counted, resolution, seed)
}

// An edgeWeight is a count of edges, whose sums are exact, or a weight above 0.
type edgeWeight interface{ uint32 | float64 }

// louvain starts from a level whose weights have a mean of 1.
func louvain[W edgeWeight](m *work.Budget, g *Graph, l *level[W], resolution float64, seed uint64) Lists {
	random := rand.New(rand.NewPCG(seed, 0))
	labels := upTo(m, g.N)
	for len(g.Sources) > 0 {
		community := l.moveNodes(m, resolution/float64(2*len(g.Sources)), random)
		count := renumber(m, community)
		if count == len(community) {
			break
		}
		for n, label := range labels {
			m.Spend(1)
			labels[n] = community[label]
		}
		l = l.shrink(m, community, count)
	}
	return g.componentsOf(m, func(source, target int32) bool { return labels[source] == labels[target] })
}

// A level is a weighted undirected graph, each of whose nodes stands for a
// community of the level before.
type level[W edgeWeight] struct {
	neighbours Lists
	weights    []W // beside neighbours.items
	degrees    []W // of all that a node stands for, inner edges too
}

// ties adds up the weight of some nodes' edges to each community.
type ties[W edgeWeight] struct {
	weight      []W
	communities []int32 // those with any
}

func (t *ties[W]) add(m *work.Budget, l *level[W], n int32, community []int32) {
	m.Spend(2)
	weights := l.weights[l.neighbours.start[n]:]
	for i, other := range l.neighbours.Of(n) {
		m.Spend(3)
		if other != n {
			c := community[other]
			if t.weight[c] == 0 {
				t.communities = append(t.communities, c)
			}
			t.weight[c] += weights[i]
		}
	}
}

func (t *ties[W]) reset() {
	for _, c := range t.communities {
		t.weight[c] = 0
	}
	t.communities = t.communities[:0]
}

// moveNodes starts each node alone and returns its community once no move is
// wanted. After the first visit, only nodes whose neighbour moved get another.
// crowding is the modularity lost for each pair of degrees that share a community.
func (l *level[W]) moveNodes(m *work.Budget, crowding float64, random *rand.Rand) []int32 {
	const leastGain = 1e-6 // above rounding, so that no two moves undo each other for ever
	n := len(l.degrees)
	community := upTo(m, n)
	volume := slices.Clone(l.degrees)
	ring := upTo(m, n)
	queued := slices.Repeat([]bool{true}, n)
	random.Shuffle(n, func(i, j int) {
		m.Spend(2)
		ring[i], ring[j] = ring[j], ring[i]
	})
	t := ties[W]{weight: make([]W, n)}
	for head, tail := 0, n; head < tail; head++ {
		node := ring[head%n]
		queued[node] = false
		t.add(m, l, node, community)
		old, degree := community[node], l.degrees[node]
		volume[old] -= degree
		gain := func(c int32) float64 { return float64(t.weight[c]) - float64(volume[c])*float64(degree)*crowding }
		best, bestGain := old, gain(old)+leastGain
		for _, c := range t.communities {
			if gained := gain(c); gained > bestGain {
				best, bestGain = c, gained
			}
		}
		t.reset()
		community[node] = best
		volume[best] += degree
		if best == old {
			continue
		}
		for _, other := range l.neighbours.Of(node) {
			m.Spend(2)
			if !queued[other] && community[other] != best {
				queued[other], ring[tail%n] = true, other
				tail++
			}
		}
	}
	return community
}

// shrink returns the level that has a node for each of count communities.
func (l *level[W]) shrink(m *work.Budget, community []int32, count int) *level[W] {
	members := group(m, count, column{keys: community})
	next := &level[W]{neighbours: Lists{start: make([]uint32, count+1)}, degrees: make([]W, count)}
	t := ties[W]{weight: make([]W, count)}
	for c := range int32(count) {
		for _, n := range members.Of(c) {
			t.add(m, l, n, community)
			next.degrees[c] += l.degrees[n]
		}
		for _, other := range t.communities {
			if other != c {
				next.neighbours.items = append(next.neighbours.items, other)
				next.weights = append(next.weights, t.weight[other])
			}
		}
		t.reset()
		next.neighbours.start[c+1] = uint32(len(next.weights))
	}
	return next
}
