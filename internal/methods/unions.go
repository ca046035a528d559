package methods

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
)

// eachGraph calls fn under the read lock of each listed graph in turn, until it
// returns false. Absent graphs are skipped.
func (c *Call) eachGraph(fn func(g *state.Graph) (more bool)) error {
	c.reserveLists("graphs", "node_ids")
	names := c.texts("graphs")
	more := true
	for i := 0; c.err == nil && more && !c.overflowed() && i < len(names); i++ {
		if g, err := c.graph(names[i]); err == nil {
			_ = c.pipeline.Read(g, func(g *state.Graph) error { // fails only if just deleted
				more = fn(g)
				return nil
			})
		}
	}
	return c.err
}

// firstSeen reports whether a node's id is new to seen, and adds it.
func (r *Result) firstSeen(seen map[string]bool, g *state.Graph, n graph.Node) bool {
	id := g.ID(n)
	if seen[string(id)] || !r.Hold(bytesPerLookUp+len(id)) {
		return false
	}
	seen[string(id)] = true
	return true
}

func unionGetNodeProperties(c *Call) error {
	id := c.text("node_id")
	found := false
	err := c.eachGraph(func(g *state.Graph) bool {
		found = g.Find(id) != 0
		if found {
			c.putPropertiesOf(g, id)
		}
		return !found
	})
	if !found {
		c.putNil()
	}
	return err
}

func unionGetNeighbors(c *Call) error {
	id := c.text("node_id")
	seen := map[string]bool{}
	ids := c.openList()
	defer ids.close()
	return c.eachGraph(func(g *state.Graph) bool {
		if n := g.Find(id); n != 0 {
			for _, other := range c.neighbors(g.View, n) {
				if c.firstSeen(seen, g, other) {
					ids.add().putText(g.ID(other))
				}
			}
		}
		return true
	})
}

func unionGetNodesByLabel(c *Call) error {
	label := c.text("label")
	limit := c.count("limit", 0)
	seen := map[string]bool{}
	nodes := c.openList()
	defer nodes.close()
	return c.eachGraph(func(g *state.Graph) bool {
		for _, n := range c.withLabel(g, label, limit) {
			if c.firstSeen(seen, g, n) {
				nodes.add().putNode(g.View, n)
				if nodes.length == limit {
					return false
				}
			}
		}
		return true
	})
}
