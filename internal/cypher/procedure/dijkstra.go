package procedure

import (
	"math"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/retrieval"
)

// A visit is the cheapest known way to a node.
type visit struct {
	node    graph.Node
	edge    graph.Edge // the last one on the way; 0 at the source
	cost    float64
	settled bool
}

// A routeSearch is Dijkstra's method. It expands the graph itself, and so costs
// only what the source can reach.
type routeSearch struct {
	*selection
	along    retrieval.Direction
	visits   []visit
	position map[graph.Node]int32 // in visits
	frontier analytics.Frontier
}

// shortestPath goes on past the target, unless it is told to stop early: a negative
// weight further out could make another path cheaper, and must be an error.
func shortestPath(s *selection, args []value.Value, emit Emit) bool {
	r := &routeSearch{selection: s, along: s.direction(retrieval.Out), position: map[graph.Node]int32{}}
	stopEarly := s.get("stopEarly", value.Bools).IsTrue()
	if args[0].IsNull() || args[1].IsNull() || !s.hasNode(args[0].Node()) || !s.hasNode(args[1].Node()) {
		return true
	}
	target := args[1].Node()
	r.offer(visit{node: args[0].Node()})
	for r.frontier.Len() > 0 {
		v := &r.visits[r.frontier.TakeNearest(s.store.Budget)]
		if stopEarly && v.node == target {
			break
		}
		if !v.settled {
			v.settled = true
			r.expand(v.node, v.cost)
		}
	}
	at, reached := r.position[target]
	return !reached || emit(r.pathTo(r.visits[at]), value.OfFloat(r.visits[at].cost))
}

func (r *routeSearch) expand(n graph.Node, cost float64) {
	r.store.Expand(n, r.along != retrieval.In, r.along != retrieval.Out, func(e graph.Edge, far graph.Node) bool {
		if r.hasType(e) && r.hasNode(far) {
			r.offer(visit{node: far, edge: e, cost: cost + r.weight(e)})
		}
		return true
	})
}

// offer keeps v if it is the cheapest way to its node so far.
func (r *routeSearch) offer(v visit) {
	const bytesPerVisit, bytesPerEntry = 96, 40
	r.store.Budget.Spend(8)
	at, known := r.position[v.node]
	if !known {
		r.hold(bytesPerVisit)
		at = int32(len(r.visits))
		r.position[v.node] = at
		r.visits = append(r.visits, visit{cost: math.Inf(1)})
	}
	if v.cost < r.visits[at].cost {
		r.hold(bytesPerEntry)
		r.visits[at] = v
		r.frontier.Add(r.store.Budget, at, v.cost)
	}
}

func (r *routeSearch) pathTo(v visit) value.Value {
	path := []value.Value{value.OfNode(v.node)}
	for v.edge != 0 {
		r.store.Budget.Spend(8)
		r.hold(4 * value.Overhead)
		before := r.store.Other(v.edge, v.node)
		path = append(path, value.OfEdge(v.edge), value.OfNode(before))
		v = r.visits[r.position[before]]
	}
	slices.Reverse(path)
	return value.OfPath(path)
}
