package procedure

import (
	"math"
	"slices"
	"strings"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/retrieval"
)

// An algorithm is a graphd.* procedure. It finishes reading before it emits a row,
// so what the statement writes for one row does not change the next.
type algorithm struct {
	name, description string
	parameters        []function.Parameter // before the options
	options           string               // beside labels, types and those of weighting
	weighting         *weighting           // nil if weights mean nothing to it
	outputs           []function.Parameter
	run               func(s *selection, args []value.Value, emit Emit) bool
}

func algorithms() (procedures []*Procedure) {
	nodeWith := func(t value.Type, name string) []function.Parameter {
		return append(columns(value.Nodes, "node"), columns(t, name)...)
	}
	for _, a := range []algorithm{{
		name: "pageRank", description: "Scores each node by PageRank, which seeds personalise.",
		options: "direction damping iterations seeds", weighting: asStrengths, outputs: nodeWith(value.Floats, "score"), run: pageRank,
	}, {
		name: "betweenness", description: "Scores each node by its share of the shortest paths.",
		options: "direction", weighting: asLengths, outputs: nodeWith(value.Floats, "score"), run: betweenness,
	}, {
		name: "degree", description: "Counts each node's relationships, or adds up their weights.",
		options: "direction", weighting: asAmounts, outputs: append(nodeWith(value.Numbers, "degree"), columns(value.Floats, "score")...), run: degree,
	}, {
		name: "connectedComponents", description: "Groups the nodes that are connected, ignoring direction.",
		outputs: nodeWith(value.Ints, "component"), run: connectedComponents,
	}, {
		name: "stronglyConnectedComponents", description: "Groups the nodes that reach each other.",
		outputs: nodeWith(value.Ints, "component"), run: strongComponents,
	}, {
		name: "communities", description: "Groups the nodes by the Louvain method, ignoring direction.",
		options: "resolution seed", weighting: asStrengths, outputs: nodeWith(value.Ints, "community"), run: communities,
	}, {
		name: "topologicalSort", description: "Orders the nodes so that every relationship points forward.",
		options: "direction", outputs: nodeWith(value.Ints, "position"), run: topologicalSort,
	}, {
		name: "findCycle", description: "Gives one cycle, if there is any.",
		options: "direction", outputs: columns(value.Paths, "path"), run: findCycle,
	}, {
		name: "spanningTree", description: "Gives the lightest spanning forest, ignoring direction.",
		weighting: asTreeCosts, outputs: append(columns(value.Relationships, "relationship"), columns(value.Floats, "weight")...), run: spanningTree,
	}, {
		name: "coloring", description: "Colours the nodes so that neighbours differ.",
		outputs: nodeWith(value.Ints, "color"), run: coloring,
	}, {
		name: "shortestPath", description: "Gives the path of least weight, if there is any.", parameters: columns(value.Nodes, "source", "target"),
		options: "direction stopEarly", weighting: asRouteCosts, outputs: append(columns(value.Paths, "path"), columns(value.Floats, "cost")...), run: shortestPath,
	}} {
		procedures = append(procedures, a.procedure())
	}
	return procedures
}

func (a algorithm) procedure() *Procedure {
	name := "graphd." + a.name
	known := strings.Fields("labels types " + a.options)
	if a.weighting != nil {
		known = append(known, "weight", "defaultWeight")
	}
	return &Procedure{
		Name:        name,
		Description: a.description + " Options: " + strings.Join(known, ", ") + ".",
		Parameters:  append(a.parameters, function.Parameter{Name: "options", Type: value.Maps, Optional: true}),
		Outputs:     a.outputs,
		Call: func(g *store.Graph, args []value.Value, emit Emit) bool {
			s := newSelection(g, readOptions(name, args[len(args)-1], known), a.weighting)
			defer s.release()
			return a.run(s, args, emit)
		},
	}
}

func emitScores(g *analytics.Graph, scores []float64, emit Emit) bool {
	for n, score := range scores {
		if !emit(value.OfNode(g.Nodes[n]), value.OfFloat(score)) {
			return false
		}
	}
	return true
}

func emitNumbered(g *analytics.Graph, n int32, number int, emit Emit) bool {
	return emit(value.OfNode(g.Nodes[n]), value.OfInt(number))
}

func emitGroups(g *analytics.Graph, groups analytics.Lists, emit Emit) bool {
	for i := range groups.Len() {
		for _, n := range groups.Of(int32(i)) {
			if !emitNumbered(g, n, i, emit) {
				return false
			}
		}
	}
	return true
}

// projectAlong is project with the edges pointing in a direction.
func (s *selection) projectAlong(d retrieval.Direction, order analytics.Order, cost analytics.Cost) *analytics.Graph {
	return s.project(order, cost.Along(d)).Along(s.store.Budget, d)
}

func pageRank(s *selection, _ []value.Value, emit Emit) bool {
	damping := s.number("damping", value.Numbers, 0.85, 0, 1)
	rounds := int(s.number("iterations", value.Ints, 100, 0, math.MaxInt32))
	seeds := s.seeds()
	g := s.projectAlong(s.direction(retrieval.Out), analytics.AnyOrder, analytics.PageRankCost)
	return emitScores(g, g.PageRank(s.store.Budget, damping, rounds, g.Chances(s.store.Budget, seeds)), emit)
}

// seeds returns the weights above 0 among the option's nodes and [node, weight] pairs.
func (s *selection) seeds() map[graph.Node]float64 {
	const bytesPerSeed = 48
	given := s.get("seeds", value.Lists)
	s.hold(bytesPerSeed * len(given.List()))
	weights := map[graph.Node]float64{}
	for i, node := range given.List() {
		s.store.Budget.Spend(16)
		weight := value.OfInt(1)
		if node.Kind() == value.List && len(node.List()) == 2 {
			weight = node.List()[1]
			node = node.List()[0]
		}
		switch {
		case node.Kind() != value.Node || !weight.Is(value.Numbers) || !asStrengths.allows(weight.Float()):
			s.fail("`seeds[%d]` must be a node, or a list of a node and a weight %s", i, asStrengths.describe())
		case !s.hasNode(node.Node()):
			s.fail("`seeds[%d]` has none of `labels`, or has been deleted", i)
		case weight.Float() > 0:
			weights[node.Node()] = weight.Float()
		default:
			delete(weights, node.Node())
		}
	}
	if !given.IsNull() && len(weights) == 0 {
		s.fail("`seeds` has no node with a weight above 0")
	}
	return weights
}

func betweenness(s *selection, _ []value.Value, emit Emit) bool {
	cost := analytics.BetweennessCost()
	if s.weightKey != "" {
		cost = analytics.WeightedBetweennessCost()
	}
	g := s.projectAlong(s.direction(retrieval.Out), analytics.AnyOrder, cost)
	return emitScores(g, g.Betweenness(s.store.Budget), emit)
}

func degree(s *selection, _ []value.Value, emit Emit) bool {
	d := s.direction(retrieval.Both)
	g := s.project(analytics.AnyOrder, analytics.OrderCost)
	var ends [][]int32
	if d != retrieval.In {
		ends = append(ends, g.Sources)
	}
	if d != retrieval.Out {
		ends = append(ends, g.Targets)
	}
	for n, sum := range g.Strengths(s.store.Budget, ends...) {
		amount := value.OfFloat(sum)
		if s.weightKey == "" {
			amount = value.OfInt(int64(sum))
		}
		var score float64
		if g.N > 1 {
			score = sum / float64(g.N-1)
		}
		if !emit(value.OfNode(g.Nodes[n]), amount, value.OfFloat(score)) {
			return false
		}
	}
	return true
}

func connectedComponents(s *selection, _ []value.Value, emit Emit) bool {
	g := s.project(analytics.AnyOrder, analytics.ComponentsCost)
	return emitGroups(g, g.Components(s.store.Budget), emit)
}

func strongComponents(s *selection, _ []value.Value, emit Emit) bool {
	g := s.project(analytics.AnyOrder, analytics.ComponentsCost)
	return emitGroups(g, g.StrongComponents(s.store.Budget), emit)
}

func communities(s *selection, _ []value.Value, emit Emit) bool {
	resolution := s.number("resolution", value.Numbers, 1, 0, 1e12)
	seed := uint64(s.get("seed", value.Ints).Int())
	g := s.project(analytics.OldestFirst, analytics.CommunitiesCost)
	return emitGroups(g, g.Communities(s.store.Budget, resolution, seed), emit)
}

func topologicalSort(s *selection, _ []value.Value, emit Emit) bool {
	g := s.projectAlong(s.oneWay(), analytics.OldestFirst, analytics.OrderCost)
	order, acyclic := g.TopologicalOrder(s.store.Budget)
	if !acyclic {
		panic(status.Errorf(status.ProcedureFailed, "%s: the graph contains a cycle; graphd.findCycle gives one", s.procedure))
	}
	for position, n := range order {
		if !emitNumbered(g, n, position, emit) {
			return false
		}
	}
	return true
}

func findCycle(s *selection, _ []value.Value, emit Emit) bool {
	g := s.projectAlong(s.oneWay(), analytics.OldestFirst, analytics.OrderCost)
	cycle := g.Cycle(s.store.Budget)
	if cycle == nil {
		return true
	}
	s.hold(2 * value.Overhead * len(cycle))
	path := make([]value.Value, 2*len(cycle)-1)
	stepFrom := make([]int32, g.N) // 1 + a node's first place in the cycle
	for i, n := range slices.Backward(cycle) {
		s.store.Budget.Spend(2)
		path[2*i] = value.OfNode(g.Nodes[n])
		stepFrom[n] = int32(i + 1)
	}
	for i, source := range slices.Backward(g.Sources) { // so the oldest of parallel edges stays
		s.store.Budget.Spend(2)
		if step := stepFrom[source]; step != 0 && cycle[step] == g.Targets[i] {
			path[2*step-1] = value.OfEdge(g.Edges[i])
		}
	}
	return emit(value.OfPath(path))
}

func spanningTree(s *selection, _ []value.Value, emit Emit) bool {
	g := s.project(analytics.OldestFirst, analytics.SpanningForestCost)
	for _, branch := range g.SpanningForest(s.store.Budget, g.Weight) {
		if !emit(value.OfEdge(g.Edges[branch.Edge]), value.OfFloat(branch.Weight)) {
			return false
		}
	}
	return true
}

func coloring(s *selection, _ []value.Value, emit Emit) bool {
	g := s.project(analytics.AnyOrder, analytics.ColoursCost)
	for n, colour := range g.Colours(s.store.Budget) {
		if !emitNumbered(g, int32(n), int(colour), emit) {
			return false
		}
	}
	return true
}
