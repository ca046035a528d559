package store

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
)

var errIDTaken = status.Errorf(status.Outdated, "another write has taken an id that this transaction was told; nothing was written")

// Flush makes the changes to an overlay of the version that they were made on.
func (g *Graph) Flush(o *txn.Overlay) error {
	// Removals come first, since a new node may take the id of one that goes.
	removes := false
	for i, e := range g.edges.numbers {
		source, target := o.Ends(e)
		removes = removes || g.edges.changed[i].removed
		if changed := &g.edges.changed[i]; !changed.removed {
			o.SetEdgeProperties(e, changed.properties)
		} else if !g.nodes.gone(source) && !g.nodes.gone(target) {
			o.RemoveEdge(e)
		}
	}
	for i, n := range g.nodes.numbers {
		if changed := &g.nodes.changed[i]; changed.removed {
			o.RemoveNode(n)
			removes = true
		} else {
			o.SetProperties(n, changed.properties)
		}
	}
	if removes {
		g.reserveAll()
	}
	return g.flushAdded(o)
}

// reserveAll keeps what is added from the numbers of what is removed, so that no
// client sees one id stand for two things across a single commit.
func (g *Graph) reserveAll() {
	for i := range g.nodes.added {
		g.reserve(effect.AddNode, identityAt(&g.identities.nodes, uint32(i)))
	}
	for i := range g.edges.added {
		g.reserve(effect.AddEdge, identityAt(&g.identities.edges, uint32(i)))
	}
}

func (g *Graph) flushAdded(o *txn.Overlay) error {
	nodes := make([]graph.Node, len(g.nodes.added))
	for i, added := range g.nodes.added {
		if added.removed {
			continue
		}
		told := g.identities.nodes[i]
		id := []byte(told.id)
		if o.Find(id) != 0 || !o.NumberNode(graph.Node(told.number)) {
			return errIDTaken
		}
		nodes[i] = o.AddNode(id, added.properties)
	}
	inOverlay := func(n graph.Node) graph.Node {
		if provisional(n) {
			return nodes[n&^state.Provisional]
		}
		return n
	}
	for i, added := range g.edges.added {
		if added.removed {
			continue
		}
		if i < len(g.identities.edges) && !o.NumberEdge(graph.Edge(g.identities.edges[i].number)) {
			return errIDTaken
		}
		o.AddEdge(inOverlay(added.source), inOverlay(added.target), added.properties)
	}
	return nil
}

// Grows reports whether the changes can need more memory.
func (g *Graph) Grows() bool {
	return !g.nodes.each(func(graph.Node) bool { return false }) || !g.edges.each(func(graph.Edge) bool { return false })
}
