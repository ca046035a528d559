package exec

import (
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A side is one half of a two-sided breadth-first search.
type side struct {
	backwards bool
	depth     int
	frontier  []graph.Node
	reached   map[graph.Node]*arrival
	held      int
}

// An arrival is all the last steps of the shortest ways to a node.
type arrival struct {
	depth int
	edges []graph.Edge
}

func newSide(from graph.Node, backwards bool) *side {
	return &side{backwards: backwards, frontier: []graph.Node{from}, reached: map[graph.Node]*arrival{from: {}}}
}

// grow goes one level further, and returns the nodes at which it meets the other side.
func (s *side) grow(r *run, h *hops, other *side) (met []graph.Node) {
	s.depth++
	var next []graph.Node
	for _, n := range s.frontier {
		h.each(r, n, s.backwards, func(e graph.Edge, far graph.Node) bool {
			a := s.reached[far]
			if a == nil {
				a = &arrival{depth: s.depth}
				s.reached[far] = a
				next = append(next, far)
				if other.reached[far] != nil {
					met = append(met, far)
				}
			}
			if a.depth == s.depth {
				a.edges = append(a.edges, e)
				s.held += 2 * mapEntryBytes
				r.Hold(2 * mapEntryBytes)
			}
			return true
		})
	}
	s.frontier = next
	return met
}

// walkBack yields each shortest way from n to the side's start, appended to edges.
func (s *side) walkBack(r *run, n graph.Node, edges []value.Value, yield func([]value.Value) bool) bool {
	a := s.reached[n]
	if a.depth == 0 {
		return yield(edges)
	}
	if a.depth > maxTrail {
		panic(errLongTrail)
	}
	for _, e := range a.edges {
		r.Spend(1)
		if !s.walkBack(r, r.Other(e, n), append(edges, value.OfEdge(e)), yield) {
			return false
		}
	}
	return true
}

// shortest yields the shortest chains between the ends, and returns their length, or -1.
func (h *hops) shortest(r *run, yield func(edges []value.Value) bool) (length int) {
	from := r.row[h.from].Node()
	to := r.row[h.to].Node()
	if from == to && h.least > 0 {
		panic(status.Errorf(status.Unclassified, "a shortest path's start and end are the same node; rule that out with WHERE, or allow a length of 0"))
	}
	forth, back := newSide(from, false), newSide(to, true)
	defer func() { r.Hold(-forth.held - back.held) }()
	var met []graph.Node
	if from == to {
		met = append(met, from)
	}
	for len(met) == 0 {
		switch {
		case forth.depth+back.depth >= h.most || len(forth.frontier) == 0 || len(back.frontier) == 0:
			return -1
		case len(forth.frontier) <= len(back.frontier):
			met = forth.grow(r, h, back)
		default:
			met = back.grow(r, h, forth)
		}
	}
	for _, middle := range met {
		more := forth.walkBack(r, middle, nil, func(firstHalf []value.Value) bool {
			firstHalf = slices.Clone(firstHalf)
			slices.Reverse(firstHalf)
			return back.walkBack(r, middle, firstHalf, yield)
		})
		if !more {
			break
		}
	}
	return forth.depth + back.depth
}

func (c compiler) avoids(list []plan.Avoidance) func(*run, value.Value) bool {
	if len(list) == 0 {
		return nil
	}
	var conditions []expr
	for _, a := range list {
		conditions = append(conditions, c.expr(a.Condition))
	}
	return func(r *run, element value.Value) bool {
		for i, a := range list {
			r.row[a.Item.Slot] = element
			if a.Kind == element.Kind() && !value.Equal(boolean(conditions[i](r)), value.OfBool(a.Wanted)).IsTrue() {
				return true
			}
		}
		return false
	}
}

func (c compiler) shortestPath(step *plan.ShortestPath) operator {
	h := c.chainOf(&step.VarLengthExpand)
	passes := c.all(step.Conditions)
	makePath := operator(once)
	h.avoids = c.avoids(step.Avoid)
	if step.Path != nil {
		makePath = namedPath(step.Path)
	}
	return func(r *run, emit func() bool) bool {
		found, more := false, true
		to := r.row[h.to].Node()
		offer := func(edges []value.Value) bool {
			h.arrive(r, to, edges, keepGoing)
			makePath(r, keepGoing)
			if passes(r) {
				found = true
				more = emit()
			}
			return more && (step.All || !found)
		}
		if h.avoids != nil && (h.avoids(r, r.row[h.from]) || h.avoids(r, r.row[h.to])) {
			return true
		}
		// If no shortest chain passes the conditions, longer ones are tried, a length at a time.
		length := h.shortest(r, offer)
		for longer := length >= 0; longer && !found && length < h.most; {
			length++
			longer = false
			h.trails(r, length, length, func(end graph.Node, edges []value.Value) bool {
				longer = true
				return end != to || offer(edges)
			})
		}
		return more
	}
}
