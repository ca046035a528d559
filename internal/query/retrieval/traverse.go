package retrieval

import (
	"cmp"
	"iter"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

// A Traversal is a breadth-first walk with filters and a cap.
type Traversal struct {
	Direction  Direction
	EdgeTypes  map[string]bool // empty allows all
	NodeLabels [][]byte        // empty allows all
	MaxDepth   int
	MaxNodes   int  // 0 is no cap
	Ranked     bool // each level comes by rank, not as found
}

// Walk returns the nodes reached from the starts that are not 0, nearest first,
// with the depth of each, and whether MaxNodes left any out.
func (t *Traversal) Walk(m *work.Budget, v *graph.View, starts []graph.Node) (nodes []graph.Node, depths []int, truncated bool) {
	seen := map[graph.Node]bool{}
	overfull := func() bool { return t.MaxNodes > 0 && len(nodes) > t.MaxNodes }
	enter := func(e graph.Edge, n graph.Node) bool {
		if !seen[n] && hasType(m, v, e, t.EdgeTypes) {
			m.Hold(BytesPerNode + 2*bytesPerListed)
			seen[n] = true
			if t.admits(m, v, n) {
				nodes = append(nodes, n)
			}
		}
		return t.Ranked || !overfull()
	}
	for _, n := range starts {
		m.Spend(stepsPerEdge)
		if n != 0 && !seen[n] {
			seen[n] = true
			nodes = append(nodes, n)
		}
	}
	for depth := 0; len(depths) < len(nodes); depth++ {
		first := len(depths)
		truncated = overfull()
		if t.Ranked {
			room := len(nodes) - first
			if truncated {
				room = t.MaxNodes - first
			}
			putBestFirst(m, v, nodes[first:], room)
		}
		if truncated {
			nodes = nodes[:t.MaxNodes]
		}
		for range nodes[first:] {
			depths = append(depths, depth)
		}
		if truncated || depth == t.MaxDepth {
			break
		}
		for _, n := range nodes[first:] {
			// With no room left, one more node settles it: there is nothing to rank.
			if !t.Direction.follow(m, v, n, enter) || overfull() && len(depths) == t.MaxNodes {
				break
			}
		}
	}
	return nodes, depths, truncated
}

// putBestFirst overwrites the first count nodes with the best of them all, by rank.
func putBestFirst(m *work.Budget, v *graph.View, nodes []graph.Node, count int) {
	if count == 0 {
		return
	}
	top := topK{limit: count, tieBreak: byID(v)}
	for _, n := range nodes {
		top.offer(m, Hit{n, float64(Both.Degree(v, n))})
	}
	for i, hit := range top.ranking(m) {
		nodes[i] = hit.Node
	}
}

func (t *Traversal) admits(m *work.Budget, v *graph.View, n graph.Node) bool {
	for _, label := range t.NodeLabels {
		if hasLabel(m, v, n, label) {
			return true
		}
	}
	return len(t.NodeLabels) == 0
}

func hasType(m *work.Budget, v *graph.View, e graph.Edge, types map[string]bool) bool {
	if len(types) == 0 {
		return true
	}
	properties := v.EdgeProperties(e)
	m.Read(properties)
	name, ok := mp.AsStr(graph.EdgeType(properties))
	return ok && types[string(name)]
}

// Between is graph.Graph.Between, which only a live graph has.
type Between func(source, target graph.Node) iter.Seq[graph.Edge]

// EdgesAmong returns the edges of some types (empty: all) that join two of the
// nodes, oldest first. With between, which may be nil, it does not walk the
// whole list of a hub.
func EdgesAmong(m *work.Budget, v *graph.View, between Between, nodes []graph.Node, types map[string]bool) (edges []graph.Edge) {
	const walkAnyway = 64
	kept := newNodeSet(m)
	for _, n := range nodes {
		m.Spend(stepsPerEdge)
		kept.add(0, n)
	}
	collect := func(e graph.Edge, target graph.Node) bool {
		if kept.holds[target] && hasType(m, v, e, types) {
			m.Hold(bytesPerListed)
			edges = append(edges, e)
		}
		return true
	}
	for _, source := range nodes {
		if between == nil || v.OutDegree(source) <= len(nodes)+walkAnyway {
			Out.follow(m, v, source, collect)
			continue
		}
		for _, target := range nodes {
			m.Spend(stepsPerEdge)
			for e := range between(source, target) {
				m.Spend(stepsPerEdge)
				collect(e, target)
			}
		}
	}
	work.Sort(m, edges, func(a, b graph.Edge) int { return cmp.Compare(v.EdgeAge(a), v.EdgeAge(b)) })
	return edges
}
