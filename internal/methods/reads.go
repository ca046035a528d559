package methods

import (
	"cmp"
	"slices"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
)

// look is read for a function that cannot fail.
func (c *Call) look(fn func(g *state.Graph)) error {
	return c.read(func(g *state.Graph) error {
		fn(g)
		return nil
	})
}

// readNode calls fn with the node that node_id names, which must exist.
func (c *Call) readNode(fn func(v *graph.View, n graph.Node)) error {
	id := c.text("node_id")
	return c.read(func(g *state.Graph) error {
		n := g.Find(id)
		if n == 0 {
			return txn.NodeNotFound(id)
		}
		fn(g.View, n)
		return nil
	})
}

func hasNodesBatch(c *Call) error {
	ids := c.texts("node_ids")
	return c.look(func(g *state.Graph) {
		c.putList(len(ids))
		for _, id := range ids {
			c.putBool(g.Find(id) != 0)
		}
	})
}

func hasEdge(c *Call) error {
	source := c.text("source_id")
	target := c.text("target_id")
	return c.look(func(g *state.Graph) { c.putBool(g.NthBetween(g.Find(source), g.Find(target), 0) != 0) })
}

func nodeCount(c *Call) error { return c.look(func(g *state.Graph) { c.putInt(g.NodeCount()) }) }
func edgeCount(c *Call) error { return c.look(func(g *state.Graph) { c.putInt(g.EdgeCount()) }) }

func graphMetrics(c *Call) error {
	return c.look(func(g *state.Graph) {
		_, _, mutations := g.Counts()
		c.putMap(4)
		c.key("node_count").putInt(g.NodeCount())
		c.key("edge_count").putInt(g.EdgeCount())
		c.key("embedding_count").putInt(g.EmbeddingCount())
		c.key("total_mutations").putInt(mutations)
	})
}

func getProgress(c *Call) error {
	key := c.text("key")
	return c.look(func(g *state.Graph) { c.putUint(g.Progress(key)) })
}

func (r *Result) putPropertiesOf(g *state.Graph, id []byte) {
	if n := g.Find(id); n != 0 {
		r.putBin(g.Properties(n))
	} else {
		r.putNil()
	}
}

func getNodePropertiesBatch(c *Call) error {
	ids := c.texts("node_ids")
	return c.look(func(g *state.Graph) {
		c.putList(len(ids))
		for _, id := range ids {
			c.putList(2)
			c.putText(id)
			c.putPropertiesOf(g, id)
		}
	})
}

func (r *Result) putEdgesBetween(g *state.Graph, source, target []byte, put func(*Result, []byte)) {
	edges := r.openList()
	for e := range g.Between(g.Find(source), g.Find(target)) {
		put(edges.add(), g.EdgeProperties(e))
		if r.overflowed() {
			break
		}
	}
	edges.close()
}

func getEdgeProperties(c *Call) error {
	source := c.text("source_id")
	target := c.text("target_id")
	return c.look(func(g *state.Graph) { c.putEdgesBetween(g, source, target, (*Result).putValue) })
}

func getEdgePropertiesBatch(c *Call) error {
	pairs := c.pairs("edges")
	return c.look(func(g *state.Graph) {
		c.putList(len(pairs))
		for i := 0; i < len(pairs) && !c.overflowed(); i++ {
			c.putEdgesBetween(g, pairs[i][0], pairs[i][1], (*Result).putBin)
		}
	})
}

func getNodesByLabel(c *Call) error {
	label := c.text("label")
	limit := c.count("limit", 0)
	return c.look(func(g *state.Graph) {
		nodes := c.withLabel(g, label, limit)
		c.putList(len(nodes))
		for _, n := range nodes {
			c.putNode(g.View, n)
		}
	})
}

// neighbors returns the nodes next to n in either direction, each once.
func (r *Result) neighbors(v *graph.View, n graph.Node) []graph.Node {
	if !r.Hold(retrieval.BytesPerNode * min(retrieval.Both.Degree(v, n), v.NodeCount())) {
		return nil
	}
	return retrieval.Neighbors(work.Unlimited(), v, n, retrieval.Both)
}

// withLabel is graph.Graph.WithLabel within the request's memory.
func (r *Result) withLabel(g *state.Graph, label []byte, limit int) []graph.Node {
	const few = 4096
	if nodes := g.WithLabel(label, min(cmp.Or(limit, few), few)); len(nodes) < few {
		return nodes
	}
	if !r.Hold(2 * bytesPerNumber * min(cmp.Or(limit, g.NodeCount()), g.NodeCount())) {
		return nil
	}
	return g.WithLabel(label, limit)
}

func getSubgraph(c *Call) error {
	ids := c.texts("node_ids")
	return c.queryOrDefer(withAdjacency, func(g graph.ReadOnly) queryFunc {
		seen := map[graph.Node]bool{0: true}
		nodes := slices.DeleteFunc(findAll(g, ids), func(n graph.Node) (drop bool) {
			drop, seen[n] = seen[n], true
			return drop
		})
		return func(a answer) error {
			edges := a.edgesAmong(nodes, nil)
			a.putMap(2)
			a.key("nodes")
			putEach(a, nodes, func(_ int, n graph.Node) {
				a.putMap(2)
				a.key("id").putText(a.view.ID(n))
				a.key("properties").putValue(a.view.Properties(n))
			})
			a.putEdgeRecords(edges)
			return nil
		}
	})
}
