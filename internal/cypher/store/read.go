package store

import (
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// stored returns the encoded properties of a node or relationship.
func (g *Graph) stored(v value.Value) (properties []byte, removed bool) {
	var changed *element
	if v.Kind() == value.Node {
		changed = g.nodes.find(v.Node())
		if changed == nil {
			return g.view.Properties(v.Node()), false
		}
	} else {
		changed = g.edges.find(v.Edge())
		if changed == nil {
			return g.view.EdgeProperties(v.Edge()), false
		}
	}
	return changed.properties, changed.removed
}

// Removed reports whether the transaction has deleted a node or relationship.
func (g *Graph) Removed(v value.Value) bool {
	_, removed := g.stored(v)
	return removed
}

// present is stored for an element that must still exist.
func (g *Graph) present(v value.Value) []byte {
	properties, removed := g.stored(v)
	if removed {
		panic(status.Errorf(status.EntityNotFound, "this %v has been deleted in this transaction", v.Kind()))
	}
	g.Budget.Spend(1 + len(properties)/64)
	return properties
}

// hiddenKey returns v's reserved key, if it has one of the right shape.
func hiddenKey(v value.Value, properties []byte) (key string, has bool) {
	if v.Kind() == value.Node {
		return reserved.LabelsKey, reserved.Labels(properties) != nil
	}
	return reserved.TypeKey, reserved.Type(properties) != nil
}

// Property returns one property of a node or relationship, or null.
func (g *Graph) Property(v value.Value, key string) value.Value {
	properties := g.present(v)
	field := mp.Field(properties, key)
	if key == "id" && mp.Absent(field) && v.Kind() == value.Node && reserved.Labels(properties) == nil {
		return value.OfText(g.view.ID(v.Node()))
	}
	if key == reserved.LabelsKey || key == reserved.TypeKey {
		return g.Properties(v).Get(key)
	}
	return g.decode(field)
}

func (g *Graph) decode(encoded []byte) value.Value {
	const small = 1 << 10
	if len(encoded) > small {
		g.Budget.Spend(len(encoded) / 4)
		g.Scratch.Fit(value.DecodedSize(encoded))
	}
	return value.Decode(encoded)
}

// Properties returns a map without nulls, and without the reserved key.
func (g *Graph) Properties(v value.Value) value.Value {
	properties := g.present(v)
	key, hidden := hiddenKey(v, properties)
	var entries []value.Entry
	if mp.KindOf(properties) == mp.Map {
		entries = slices.DeleteFunc(g.decode(properties).Entries(), func(e value.Entry) bool { return e.Value.IsNull() || hidden && e.Key == key })
	}
	if v.Kind() == value.Node && !hidden && mp.Absent(mp.Field(properties, "id")) {
		entries = append(entries, value.Entry{Key: "id", Value: value.OfText(g.view.ID(v.Node()))})
	}
	return value.OfMap(entries)
}

// Labels returns a node's labels.
func (g *Graph) Labels(node value.Value) (labels []string) {
	reserved.EachLabel(g.present(node), func(label []byte) {
		g.Budget.Spend(len(labels))
		if name := value.OfText(label).Str(); !slices.Contains(labels, name) {
			labels = append(labels, name)
		}
	})
	return labels
}

// HasLabel reports whether a node has a label.
func (g *Graph) HasLabel(n graph.Node, label string) bool {
	if g.nodes.find(n) == nil {
		if nodes, known := g.labelSet(label); known {
			return nodes.Has(n)
		}
	}
	properties, removed := g.stored(value.OfNode(n))
	g.Budget.Spend(len(properties) / 64)
	return !removed && graph.HasLabel(properties, []byte(label))
}

// Type returns a relationship's type, even after it is deleted.
func (g *Graph) Type(relationship value.Value) string {
	properties, _ := g.stored(relationship)
	return reserved.TypeName(properties)
}

// Ends returns a relationship's start and end.
func (g *Graph) Ends(e graph.Edge) (source, target graph.Node) {
	if provisional(e) {
		added := g.edges.find(e)
		return added.source, added.target
	}
	return g.view.Ends(e)
}

// Other returns the end of e that is not n, or n for a loop.
func (g *Graph) Other(e graph.Edge, n graph.Node) graph.Node {
	source, target := g.Ends(e)
	if source == n {
		return target
	}
	return source
}
