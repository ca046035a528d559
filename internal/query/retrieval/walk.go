// Package retrieval answers the questions that pick some nodes out of a graph:
// paths, neighbourhoods, rankings, and searches by text, property and vector.
//
// Each function reads a graph.View, live or frozen, and reports to a
// work.Budget. Walks keep what they have seen in maps, so that they cost what
// they touch and not the size of the graph.
package retrieval

import (
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
)

// A Direction says which of a node's edges to follow.
type Direction uint8

// The directions.
const (
	Out Direction = 1 << iota
	In
	Both = Out | In
)

var directions = map[string]Direction{"out": Out, "in": In, "both": Both}

// DirectionNamed returns the direction that clients call out, in or both.
func DirectionNamed(name string) (d Direction, known bool) {
	d, known = directions[name]
	return d, known
}

func (d Direction) reversed() Direction {
	if d == Both {
		return d
	}
	return Both &^ d
}

// Degree counts a node's edges in this direction.
func (d Direction) Degree(v *graph.View, n graph.Node) (degree int) {
	if d&Out != 0 {
		degree += v.OutDegree(n)
	}
	if d&In != 0 {
		degree += v.InDegree(n)
	}
	return degree
}

// stepsPerEdge is the cost of following an edge and looking its end up in a map.
const stepsPerEdge = 8

// What a walk holds in memory, with room for its maps and lists to grow.
const (
	BytesPerNode   = 40 // for each that it has seen
	bytesPerListed = 10 // for a number that is only in a list
	bytesPerHit    = 40
)

// follow calls visit with each edge of n and its other end, outgoing edges
// first. It stops, and returns false, when visit does.
func (d Direction) follow(m *work.Budget, v *graph.View, n graph.Node, visit func(graph.Edge, graph.Node) bool) bool {
	m.Spend(stepsPerEdge)
	if d&Out != 0 {
		for e, target := range v.Out(n) {
			m.Spend(stepsPerEdge)
			if !visit(e, target) {
				return false
			}
		}
	}
	if d&In != 0 {
		for e, source := range v.In(n) {
			m.Spend(stepsPerEdge)
			if !visit(e, source) {
				return false
			}
		}
	}
	return true
}

// A nodeSet keeps nodes in the order they were added, each once.
type nodeSet struct {
	nodes  []graph.Node
	holds  map[graph.Node]bool
	budget *work.Budget
}

func newNodeSet(m *work.Budget) *nodeSet { return &nodeSet{holds: map[graph.Node]bool{}, budget: m} }

// add suits Direction.follow.
func (s *nodeSet) add(_ graph.Edge, n graph.Node) bool {
	if !s.holds[n] {
		s.budget.Hold(BytesPerNode)
		s.holds[n] = true
		s.nodes = append(s.nodes, n)
	}
	return true
}

// Neighbors returns the nodes next to n, each once.
func Neighbors(m *work.Budget, v *graph.View, n graph.Node, d Direction) []graph.Node {
	found := newNodeSet(m)
	d.follow(m, v, n, found.add)
	return found.nodes
}

// BlastRadius returns the nodes within some outgoing hops of start, nearest
// first and without start, which may be 0.
func BlastRadius(m *work.Budget, v *graph.View, start graph.Node, hops int) []graph.Node {
	if start == 0 {
		return nil
	}
	found := newNodeSet(m)
	found.add(0, start)
	for expanded := 0; hops > 0 && expanded < len(found.nodes); hops-- {
		for _, n := range found.nodes[expanded:] {
			Out.follow(m, v, n, found.add)
			expanded++
		}
	}
	return found.nodes[1:]
}

// A front is one end of a search that grows from both.
type front struct {
	direction    Direction
	parent       map[graph.Node]graph.Node // 0 for the end itself
	level, spare []graph.Node
	edges        int // that lead on from level
}

func newFront(v *graph.View, end graph.Node, d Direction) *front {
	return &front{direction: d, parent: map[graph.Node]graph.Node{end: 0}, level: []graph.Node{end}, edges: d.Degree(v, end)}
}

// grow adds a level, unless it meets the other front: then it returns where.
func (f *front) grow(m *work.Budget, v *graph.View, other *front) (meeting graph.Node) {
	level := f.level
	f.level = f.spare[:0]
	f.spare = level
	f.edges = 0
	for _, from := range level {
		apart := f.direction.follow(m, v, from, func(_ graph.Edge, n graph.Node) bool {
			if _, seen := f.parent[n]; seen {
				return true
			}
			m.Hold(BytesPerNode)
			f.parent[n] = from
			f.level = append(f.level, n)
			f.edges += f.direction.Degree(v, n)
			if _, met := other.parent[n]; met {
				meeting = n
			}
			return meeting == 0
		})
		if !apart {
			break
		}
	}
	return meeting
}

// trail appends the nodes from n back to the front's end.
func (f *front) trail(m *work.Budget, path []graph.Node, n graph.Node) []graph.Node {
	for ; n != 0; n = f.parent[n] {
		m.Spend(stepsPerEdge)
		path = append(path, n)
	}
	return path
}

// ShortestPath returns a path of fewest hops, or nil. Either end may be 0.
func ShortestPath(m *work.Budget, v *graph.View, source, target graph.Node, d Direction) []graph.Node {
	if source == 0 || target == 0 {
		return nil
	} else if source == target {
		return []graph.Node{source}
	}
	forward := newFront(v, source, d)
	backward := newFront(v, target, d.reversed())
	for forward.edges > 0 && backward.edges > 0 {
		cheaper, other := forward, backward
		if backward.edges < forward.edges {
			cheaper, other = backward, forward
		}
		// Whole levels grow in turn, so the first meeting is as short as any.
		if meeting := cheaper.grow(m, v, other); meeting != 0 {
			path := forward.trail(m, nil, meeting)
			slices.Reverse(path)
			return backward.trail(m, path, backward.parent[meeting])
		}
	}
	return nil
}
