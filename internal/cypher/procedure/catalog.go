package procedure

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
)

func catalog() []*Procedure {
	return []*Procedure{
		{Name: "db.labels", Description: "Lists the labels in use.", Outputs: columns(value.Strings, "label"), Call: labels},
		{Name: "db.relationshipTypes", Description: "Lists the relationship types in use.", Outputs: columns(value.Strings, "relationshipType"), Call: types},
		{Name: "db.propertyKeys", Description: "Lists the property keys in use.", Outputs: columns(value.Strings, "propertyKey"), Call: keys},
	}
}

// onceEach returns a function that emits each name the first time that it is given.
func onceEach(g *store.Graph, emit Emit) func(name string) bool {
	const entryBytes = 64
	seen := map[string]bool{}
	return func(name string) bool {
		if seen[name] {
			return true
		}
		seen[name] = true
		g.Scratch.Hold(entryBytes)
		return emit(value.OfString(name))
	}
}

func labels(g *store.Graph, _ []value.Value, emit Emit) bool {
	found := onceEach(g, emit)
	return g.Nodes(func(n graph.Node) bool {
		for _, label := range g.Labels(value.OfNode(n)) {
			if !found(label) {
				return false
			}
		}
		return true
	})
}

func types(g *store.Graph, _ []value.Value, emit Emit) bool {
	found := onceEach(g, emit)
	return g.Edges(func(e graph.Edge) bool { return found(g.Type(value.OfEdge(e))) })
}

func keys(g *store.Graph, _ []value.Value, emit Emit) bool {
	found := onceEach(g, emit)
	keysOf := func(element value.Value) bool {
		for _, entry := range g.Properties(element).Entries() {
			if !found(entry.Key) {
				return false
			}
		}
		return true
	}
	return g.Nodes(func(n graph.Node) bool { return keysOf(value.OfNode(n)) }) &&
		g.Edges(func(e graph.Edge) bool { return keysOf(value.OfEdge(e)) })
}
