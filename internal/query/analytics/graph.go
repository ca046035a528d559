// Package analytics computes over a whole graph: components, orders,
// centralities and communities.
//
// Load copies a view's edges into flat arrays, where nodes are numbered from 0,
// oldest first. Every algorithm speaks of nodes by those numbers, keeps its own
// stack so that depth costs only memory, reports to a work.Budget, and gives the
// same answer on any number of cores.
package analytics

import (
	"cmp"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
)

// A Graph is a directed multigraph as a list of edges.
type Graph struct {
	N                int
	Sources, Targets []int32
	// Weights is nil if each edge counts 1. PageRank, Betweenness and Communities
	// need them above 0.
	Weights []float64

	// Load also says what each node and edge was in its view.
	Nodes []graph.Node
	Edges []graph.Edge
}

// An Order is how Load lists edges.
type Order bool

// Only some answers depend on the order of edges, and it may cost a sort.
const (
	AnyOrder    Order = false
	OldestFirst Order = true
)

// Load reads a view, which needs no adjacency.
func Load(m *work.Budget, v *graph.View, order Order) *Graph {
	g := &Graph{
		N:     v.NodeCount(),
		Nodes: inUse(m, v.NodeLimit(), v.NodeCount(), v.NodeAge, OldestFirst),
		Edges: inUse(m, v.EdgeLimit(), v.EdgeCount(), v.EdgeAge, order),
	}
	number := make([]int32, v.NodeLimit())
	for i, n := range g.Nodes {
		m.Spend(1)
		number[n] = int32(i)
	}
	g.Sources, g.Targets = make([]int32, len(g.Edges)), make([]int32, len(g.Edges))
	m.Split(len(g.Edges), 1<<15, func(m *work.Budget, from, to int) {
		for i := from; i < to; i++ {
			m.Spend(1)
			source, target := v.Ends(g.Edges[i])
			g.Sources[i], g.Targets[i] = number[source], number[target]
		}
	})
	return g
}

func inUse[E graph.Node | graph.Edge](m *work.Budget, limit E, count int, age func(E) uint64, order Order) []E {
	all := make([]E, 0, count)
	sorted := true
	last := uint64(0)
	for e := range limit {
		m.Spend(1)
		if born := age(e); born != 0 {
			all = append(all, e)
			sorted = sorted && born > last
			last = born
		}
	}
	if order == OldestFirst && !sorted {
		work.Sort(m, all, func(a, b E) int { return cmp.Compare(age(a), age(b)) })
	}
	return all
}

// FromLists makes a Graph that is not stored, and returns its ids without
// repeats. It skips an edge with an end that is not among them.
func FromLists(m *work.Budget, ids [][]byte, edges [][2][]byte) (g *Graph, distinct [][]byte) {
	const stepsPerLookUp = 16
	g, number := &Graph{}, map[string]int32{}
	for _, id := range ids {
		m.Spend(stepsPerLookUp)
		if _, seen := number[string(id)]; !seen {
			number[string(id)] = int32(len(distinct))
			distinct = append(distinct, id)
		}
	}
	for _, ends := range edges {
		m.Spend(2 * stepsPerLookUp)
		source, hasSource := number[string(ends[0])]
		if target, hasTarget := number[string(ends[1])]; hasSource && hasTarget {
			g.Sources = append(g.Sources, source)
			g.Targets = append(g.Targets, target)
		}
	}
	g.N = len(distinct)
	return g, distinct
}

// Lists holds a list of numbers for each of 0 to Len, in two flat arrays.
type Lists struct {
	start []uint32 // Len + 1 of them
	items []int32
}

// Len returns the number of lists.
func (l Lists) Len() int { return len(l.start) - 1 }

// Of returns list i.
func (l Lists) Of(i int32) []int32 { return l.items[l.start[i]:l.start[i+1]] }

// A column pairs keys[i] with values[i], or with i if values is nil.
type column struct{ keys, values []int32 }

// group lists the values under each of n keys, keeping their order.
func group(m *work.Budget, n int, columns ...column) Lists {
	// Counting two places ahead lets one array serve as cursors and then as starts.
	start := make([]uint32, n+2)
	for _, c := range columns {
		for _, key := range c.keys {
			m.Spend(1)
			start[key+2]++
		}
	}
	for i := 1; i < len(start); i++ {
		m.Spend(1)
		start[i] += start[i-1]
	}
	items, next := make([]int32, start[n+1]), start[1:]
	for _, c := range columns {
		for i, key := range c.keys {
			m.Spend(1)
			value := int32(i)
			if c.values != nil {
				value = c.values[i]
			}
			items[next[key]] = value
			next[key]++
		}
	}
	return Lists{start[:n+1], items}
}

func (g *Graph) successors(m *work.Budget) Lists { return group(m, g.N, column{g.Sources, g.Targets}) }

func (g *Graph) predecessors(m *work.Budget) Lists {
	return group(m, g.N, column{g.Targets, g.Sources})
}

// neighbours lists each edge at both of its ends.
func (g *Graph) neighbours(m *work.Budget) Lists {
	return group(m, g.N, column{g.Sources, g.Targets}, column{g.Targets, g.Sources})
}

// tally counts how often each node occurs among some ends.
func (g *Graph) tally(m *work.Budget, ends ...[]int32) []uint32 {
	counts := make([]uint32, g.N)
	for _, nodes := range ends {
		for _, n := range nodes {
			m.Spend(1)
			counts[n]++
		}
	}
	return counts
}

// renumber rewrites labels, each below len(labels), to count from 0 in the order
// they first occur. It returns how many there are.
func renumber(m *work.Budget, labels []int32) int {
	renamed, count := make([]int32, len(labels)), int32(0) // 1 + the new label
	for i, label := range labels {
		m.Spend(1)
		if renamed[label] == 0 {
			count++
			renamed[label] = count
		}
		labels[i] = renamed[label] - 1
	}
	return int(count)
}

// partition lists the nodes that share each label, by their oldest member.
func partition(m *work.Budget, labels []int32) Lists {
	return group(m, renumber(m, labels), column{keys: labels})
}

// upTo returns 0, 1, ... n-1.
func upTo(m *work.Budget, n int) []int32 {
	numbers := make([]int32, n)
	for i := range numbers {
		m.Spend(1)
		numbers[i] = int32(i)
	}
	return numbers
}
