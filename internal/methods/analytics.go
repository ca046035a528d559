package methods

import (
	"bytes"
	"math"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/analytics"
	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// A analyticsJob is an answer about a whole graph, which it has in flat form.
type analyticsJob struct {
	answer
	graph *analytics.Graph
}

// analyticsQuery returns the query that loads its view for fn.
func analyticsQuery(order analytics.Order, cost analytics.Cost, fn func(s analyticsJob) error) queryFunc {
	return func(a answer) error {
		a.budget.Hold(cost.Bytes(int(a.view.NodeLimit()), a.view.EdgeCount()))
		return fn(analyticsJob{a, analytics.Load(a.budget, a.view, order)})
	}
}

// analyse answers q in the background, from the graph's elements as they are now.
func (c *Call) analyse(q queryFunc) error {
	return c.read(func(g *state.Graph) error { return c.answerLater(&c.server.analytics, g, g.FreezeElements(), q) })
}

// analysis returns the handler of a method that has no parameters.
func analysis(order analytics.Order, cost analytics.Cost, fn func(s analyticsJob) error) func(*Call) error {
	return func(c *Call) error { return c.analyse(analyticsQuery(order, cost, fn)) }
}

func (s analyticsJob) id(n int32) []byte { return s.view.ID(s.graph.Nodes[n]) }

func (a answer) putMembers(nodes []int32, id func(int32) []byte) {
	putEach(a, nodes, func(_ int, n int32) { a.putText(id(n)) })
}

func (a answer) putGroups(groups analytics.Lists, id func(int32) []byte) {
	a.putList(groups.Len())
	for i := 0; i < groups.Len() && !a.overflowed(); i++ {
		a.putMembers(groups.Of(int32(i)), id)
	}
}

func (s analyticsJob) putScores(scores []float64) {
	putEach(s.answer, scores, func(n int, score float64) { s.putScore(s.graph.Nodes[n], score) })
}

var errCycles = wire.Errorf(wire.Conflict, "Graph contains cycles")

func topologicalSort(s analyticsJob) error {
	order, acyclic := s.graph.TopologicalOrder(s.budget)
	if !acyclic {
		return errCycles
	}
	s.putMembers(order, s.id)
	return nil
}

func findCycle(s analyticsJob) error {
	if cycle := s.graph.Cycle(s.budget); cycle != nil {
		s.putMembers(cycle, s.id)
	} else {
		s.putNil()
	}
	return nil
}

func connectedComponents(s analyticsJob) error {
	s.putGroups(s.graph.Components(s.budget), s.id)
	return nil
}

func stronglyConnectedComponents(s analyticsJob) error {
	s.putGroups(s.graph.StrongComponents(s.budget), s.id)
	return nil
}

func minimumSpanningTree(s analyticsJob) error {
	forest := s.graph.SpanningForest(s.budget, func(edge int) float64 {
		properties := s.view.EdgeProperties(s.graph.Edges[edge])
		s.budget.Read(properties)
		if weight, ok := mp.AsNumber(mp.Field(properties, "weight")); ok && math.Abs(weight) <= math.MaxFloat64 {
			return weight
		}
		return 1
	})
	putEach(s.answer, forest, func(_ int, b analytics.Branch) { s.putEnds(s.view, s.graph.Edges[b.Edge]).putFloat(b.Weight) })
	return nil
}

func graphColoring(s analyticsJob) error {
	putEach(s.answer, s.graph.Colours(s.budget), func(n int, colour int32) {
		s.putList(2)
		s.putText(s.id(int32(n)))
		s.putInt(int(colour))
	})
	return nil
}

func degreeCentrality(c *Call) error {
	return c.readNode(func(v *graph.View, n graph.Node) {
		c.putFloat(analytics.DegreeCentrality(retrieval.Both.Degree(v, n), v.NodeCount()))
	})
}

func degreeCentralityAll(s analyticsJob) error {
	s.putScores(s.graph.DegreeCentralities(s.budget))
	return nil
}

func betweennessCentrality(c *Call) error {
	d := c.direction("out")
	return c.analyse(analyticsQuery(analytics.AnyOrder, analytics.BetweennessCost().Along(d), func(s analyticsJob) error {
		s.putScores(s.graph.Along(s.budget, d).Betweenness(s.budget))
		return nil
	}))
}

// numberOr reads an optional number within [low, high].
func (p *params) numberOr(name string, fallback, low, high float64) float64 {
	if !p.has(name) {
		return fallback
	}
	return p.number(name, low, high)
}

// rankQuery reads PageRank's parameters. By the time it is asked, seeds must
// hold the weight of each node to jump to, or nothing for all alike.
func (p *params) rankQuery(seeds map[graph.Node]float64) queryFunc {
	damping := p.numberOr("damping", 0.85, 0, 1)
	rounds := p.count("iterations", 100)
	d := p.direction("out")
	return analyticsQuery(analytics.AnyOrder, analytics.PageRankCost.Along(d), func(s analyticsJob) error {
		s.putScores(s.graph.Along(s.budget, d).PageRank(s.budget, damping, rounds, s.graph.Chances(s.budget, seeds)))
		return nil
	})
}

func pageRank(c *Call) error { return c.analyse(c.rankQuery(nil)) }

// maxSeedWeight keeps the sum of a list's weights finite.
const maxSeedWeight = 1e300

func (p *params) seeds(name string) (ids [][]byte, weights []float64) {
	encoded, length := p.list(name, maxLookUps)
	if !p.reserve(length * bytesPerLookUp) {
		return nil, nil
	}
	for i, element := range mp.Elements(encoded) {
		if n, parts, _ := mp.AsArray(element); n == 2 {
			first, second := mp.Next(parts)
			id, isText := mp.AsStr(first)
			if weight, isNumber := mp.AsNumber(second); isText && isNumber && weight >= 0 && weight <= maxSeedWeight {
				ids = append(ids, id)
				weights = append(weights, weight)
				continue
			}
		}
		p.fail("'%s[%d]' must be a list of an id and a weight from 0 to %g", name, i, maxSeedWeight)
		break
	}
	return ids, weights
}

func personalizedPageRank(c *Call) error {
	ids, weights := c.seeds("seed_nodes")
	seeds := map[graph.Node]float64{}
	q := c.rankQuery(seeds)
	return c.read(func(g *state.Graph) error {
		present := false
		for i, n := range findAll(g.ReadOnly, ids) {
			present = present || n != 0
			if n != 0 && weights[i] > 0 {
				seeds[n] = weights[i]
			} else {
				delete(seeds, n)
			}
		}
		switch {
		case len(ids) > 0 && !present:
			return wire.Errorf(wire.NotFound, "Node '%.*s' not found, nor any other of 'seed_nodes'", wire.MaxID, ids[0])
		case len(ids) > 0 && len(seeds) == 0:
			return wire.Errorf(wire.Invalid, "Invalid request: the weights of 'seed_nodes' are all 0")
		}
		return c.answerLater(&c.server.analytics, g, g.FreezeElements(), q)
	})
}

func (p *params) communityOptions() (resolution float64, seed uint64) {
	if p.has("seed") {
		seed = p.unsigned("seed")
	}
	return p.numberOr("resolution", 1, 0, 1e12), seed
}

func communityDetection(c *Call) error {
	resolution, seed := c.communityOptions()
	return c.analyse(analyticsQuery(analytics.OldestFirst, analytics.CommunitiesCost, func(s analyticsJob) error {
		s.putGroups(s.graph.Communities(s.budget, resolution, seed), s.id)
		return nil
	}))
}

func communityDetectEphemeral(c *Call) error {
	resolution, seed := c.communityOptions()
	c.reserveLists("node_ids", "edges")
	if !c.reserve(c.encodedSize) {
		return c.err
	}
	for i := range c.fields { // the lists are used after the request's bytes are gone
		c.fields[i].value = bytes.Clone(c.fields[i].value)
	}
	ids := c.texts("node_ids")
	edges := c.pairs("edges")
	if c.err != nil {
		return c.err
	}
	return c.answerLater(&c.server.analytics, nil, nil, func(a answer) error {
		const bytesPerID = 96
		a.budget.Hold(bytesPerID*len(ids) + analytics.CommunitiesCost.Bytes(len(ids), len(edges)))
		g, ids := analytics.FromLists(a.budget, ids, edges)
		a.putGroups(g.Communities(a.budget, resolution, seed), func(n int32) []byte { return ids[n] })
		return nil
	})
}
