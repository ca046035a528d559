package methods

import (
	"bytes"
	"fmt"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

func (p *params) direction(fallback string) retrieval.Direction {
	name := p.textOr("direction", fallback)
	d, known := retrieval.DirectionNamed(name)
	if !known {
		p.fail("'direction' must be out, in or both, not '%.40s'", name)
	}
	return d
}

// label returns a copy of the optional label, or nil.
func (p *params) label() []byte {
	if !p.has("label") {
		return nil
	}
	label := p.text("label")
	p.reserveCopy(len(label))
	return append([]byte{}, label...)
}

// strings returns copies of the strings in an optional list.
func (p *params) strings(name string, fallback ...string) (all []string) {
	if !p.has(name) {
		return fallback
	}
	p.reserveCopy(len(p.raw(name)))
	for _, text := range p.texts(name) {
		all = append(all, string(text))
	}
	return all
}

func (p *params) requiredCount(name string) int {
	p.unsigned(name)
	return p.count(name, 0)
}

func getShortestPath(c *Call) error {
	sourceID := c.text("source_id")
	targetID := c.text("target_id")
	d := c.direction("out")
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		source := g.Find(sourceID)
		target := g.Find(targetID)
		return func(a answer) error {
			if path := retrieval.ShortestPath(a.budget, a.view, source, target, d); path != nil {
				a.putNodeIDs(path)
			} else {
				a.putNil()
			}
			return nil
		}
	})
}

func getBlastRadius(c *Call) error {
	id := c.text("node_id")
	hops := c.requiredCount("max_depth")
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		start := g.Find(id)
		return func(a answer) error {
			a.putNodeIDs(retrieval.BlastRadius(a.budget, a.view, start, hops))
			return nil
		}
	})
}

func getDegreesBatch(c *Call) error {
	ids := c.texts("node_ids")
	d := c.direction("both")
	return c.look(func(g *state.Graph) {
		c.putList(len(ids))
		for _, n := range findAll(g.ReadOnly, ids) {
			if n != 0 {
				c.putInt(d.Degree(g.View, n))
			} else {
				c.putNil()
			}
		}
	})
}

func getNeighborsBatch(c *Call) error {
	ids := c.texts("node_ids")
	d := c.direction("both")
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		nodes := findAll(g, ids)
		return func(a answer) error {
			putEach(a, nodes, func(_ int, n graph.Node) {
				if n != 0 {
					neighbors := retrieval.Neighbors(a.budget, a.view, n, d)
					a.putNodeIDs(neighbors)
					a.budget.Hold(-retrieval.BytesPerNode * len(neighbors))
				} else {
					a.putNil()
				}
			})
			return nil
		}
	})
}

func (a answer) putProperties(n graph.Node, wanted bool) {
	if wanted {
		a.putValue(a.view.Properties(n))
	} else {
		a.putNil()
	}
}

// putRecord starts {id, properties, degree}, with room for more keys.
func (a answer) putRecord(n graph.Node, properties bool, d retrieval.Direction, more int) {
	a.putMap(3 + more)
	a.key("id").putText(a.view.ID(n))
	a.key("properties")
	a.putProperties(n, properties)
	a.key("degree").putInt(d.Degree(a.view, n))
}

// putExcerpt writes {nodes, edges, truncated}.
func (a answer) putExcerpt(nodes []graph.Node, putNode func(int, graph.Node), edges []graph.Edge, truncated bool) {
	a.putMap(3)
	a.key("nodes")
	putEach(a, nodes, putNode)
	a.putEdgeRecords(edges)
	a.key("truncated").putBool(truncated)
}

// putEdgeRecords writes the key edges, with its list.
func (a answer) putEdgeRecords(edges []graph.Edge) {
	a.key("edges")
	putEach(a, edges, func(_ int, e graph.Edge) {
		source, target := a.view.Ends(e)
		a.putMap(3)
		a.key("source").putText(a.view.ID(source))
		a.key("target").putText(a.view.ID(target))
		a.key("properties").putValue(a.view.EdgeProperties(e))
	})
}

func (a answer) edgesAmong(nodes []graph.Node, types map[string]bool) []graph.Edge {
	var between retrieval.Between
	if a.live != nil {
		between = a.live.Between
	}
	return retrieval.EdgesAmong(a.budget, a.view, between, nodes, types)
}

func traverse(c *Call) error {
	c.reserveLists("start_ids", "edge_types", "node_labels")
	ids := c.texts("start_ids")
	t := retrieval.Traversal{
		Direction: c.direction("both"), EdgeTypes: map[string]bool{},
		MaxDepth: c.count("max_depth", 1), MaxNodes: c.count("max_nodes", 1000), Ranked: c.flag("ranked", false),
	}
	for _, name := range c.strings("edge_types") {
		t.EdgeTypes[name] = true
	}
	for _, label := range c.strings("node_labels") {
		t.NodeLabels = append(t.NodeLabels, []byte(label))
	}
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		starts := findAll(g, ids)
		return func(a answer) error {
			nodes, depths, truncated := t.Walk(a.budget, a.view, starts)
			a.putExcerpt(nodes, func(i int, n graph.Node) {
				a.putRecord(n, true, retrieval.Both, 1)
				a.key("depth").putInt(depths[i])
			}, a.edgesAmong(nodes, t.EdgeTypes), truncated)
			return nil
		}
	})
}

func topNodesByDegree(c *Call) error {
	limit := c.count("limit", 10)
	d := c.direction("both")
	label := c.label()
	properties := c.flag("properties", true)
	wantEdges := c.flag("edges", false)
	asked := limit
	if limit > 0 {
		asked++ // to learn whether any is left out
	}
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		scope := retrieval.Labelled(g, label)
		return func(a answer) error {
			var nodes []graph.Node
			for _, hit := range retrieval.TopByDegree(a.budget, a.view, scope, d, asked) {
				nodes = append(nodes, hit.Node)
			}
			truncated := limit > 0 && len(nodes) > limit
			if truncated {
				nodes = nodes[:limit]
			}
			var edges []graph.Edge
			if wantEdges {
				edges = a.edgesAmong(nodes, nil)
			}
			a.putExcerpt(nodes, func(_ int, n graph.Node) { a.putRecord(n, properties, d, 0) }, edges, truncated)
			return nil
		}
	})
}

func searchNodes(c *Call) error {
	c.reserveLists("fields")
	query := bytes.Clone(c.text("query"))
	fields := c.strings("fields", "name")
	label := c.label()
	limit := c.count("limit", 50)
	properties := c.flag("properties", true)
	if len(query) > 0 {
		c.checkName("query", query, wire.MaxID)
	}
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		scope := retrieval.Labelled(g, label)
		return func(a answer) error {
			putEach(a, retrieval.Search(a.budget, a.view, scope, query, fields, limit), func(_ int, hit retrieval.Hit) {
				a.putRecord(hit.Node, properties, retrieval.Both, 1)
				a.key("score").putInt(int(hit.Score))
			})
			return nil
		}
	})
}

func findNodes(c *Call) error {
	c.reserveLists()
	f := retrieval.Filter{Conditions: bytes.Clone(c.conditions("conditions_msgpack")), Label: c.label(), Limit: c.count("limit", 0)}
	c.reserve(len(f.Conditions))
	properties := c.flag("properties", true)
	return c.queryOrDefer(elementsOnly, func(g graph.ReadOnly) queryFunc {
		scope := f.Plan(g)
		return func(a answer) error {
			found := f.Find(a.budget, a.view, scope)
			if len(found) == 0 { // until then, what looks like a faulty operator may be stored data
				if err := retrieval.CheckOperators(a.budget, f.Conditions); err != nil {
					return invalidConditions(err)
				}
			}
			putEach(a, found, func(_ int, n graph.Node) {
				a.putList(2)
				a.putText(a.view.ID(n))
				a.putProperties(n, properties)
			})
			return nil
		}
	})
}

func invalidConditions(cause error) error {
	return wire.Errorf(wire.Invalid, "Invalid request: %s", validText(cause.Error()))
}

func noOperators(key []byte) string {
	return fmt.Sprintf("'%.100s' in 'conditions' looks like an operator, but conditions only test for equal values", key)
}

func semanticSearch(c *Call) error {
	query := c.vector("query_embedding")
	count := c.count("n_results", 5)
	label := c.label()
	return c.queryOrDefer(elementsOnly, func(g graph.ReadOnly) queryFunc {
		scope := retrieval.Labelled(g, label)
		return func(a answer) error {
			if want := a.view.Dimension(); want != 0 && want != len(query) {
				return wire.Errorf(wire.Invalid, "'query_embedding' has %d dimensions, but this graph's embeddings have dimension %d", len(query), want)
			}
			putEach(a, retrieval.Nearest(a.budget, a.view, scope, query, count), func(_ int, hit retrieval.Hit) {
				a.putScore(hit.Node, hit.Score)
			})
			return nil
		}
	})
}

// putScore writes [id, score].
func (a answer) putScore(n graph.Node, score float64) {
	a.putList(2)
	a.putText(a.view.ID(n))
	a.putFloat(score)
}
