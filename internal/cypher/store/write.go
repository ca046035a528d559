package store

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/wire"
)

// A draft is an element's properties while they are rewritten.
type draft struct {
	pairs []byte
	count int
}

func (d *draft) add(key string, v value.Value) {
	d.pairs = value.Append(mp.AppendStr(d.pairs, key), v, nil)
	d.count++
}

func checkName(name string) string {
	if name == "" || strings.ContainsRune(name, 0) {
		panic(status.Errorf(status.TokenName, "a label, type or property key cannot be empty or hold a zero byte"))
	}
	return name
}

// draftWith starts with a reserved key, so that readers find it at once.
func (g *Graph) draftWith(key string, v value.Value) draft {
	d := draft{pairs: g.buffer[:0]}
	d.add(key, v)
	return d
}

// addEntries adds those that are not null.
func (g *Graph) addEntries(d *draft, entries []value.Entry) {
	for _, e := range entries {
		if e.Key == reserved.LabelsKey || e.Key == reserved.TypeKey {
			panic(status.Errorf(status.TokenName, "the property key `%s` is reserved", e.Key))
		}
		if !e.Value.IsNull() {
			g.Scratch.Fit(len(d.pairs) + e.Value.Size())
			d.add(checkName(e.Key), e.Value)
			g.Counts.PropertiesSet++
		}
	}
}

func (g *Graph) finish(d *draft) []byte {
	const maxHeader = 5
	if len(d.pairs) > wire.MaxProperties-maxHeader {
		panic(status.Errorf(status.Limit, "the properties of one node or relationship may take at most %d MiB", wire.MaxProperties>>20))
	}
	g.Budget.Spend(8 + len(d.pairs)/16)
	g.Kept.Hold(len(d.pairs))
	g.buffer = d.pairs
	return append(mp.AppendMap(make([]byte, 0, maxHeader+len(d.pairs)), d.count), d.pairs...)
}

// CreateNode adds a node.
func (g *Graph) CreateNode(labels []string, entries []value.Entry) graph.Node {
	labels = g.withLabels(nil, labels)
	d := g.draftWith(reserved.LabelsKey, value.OfStrings(labels))
	g.addEntries(&d, entries)
	g.Kept.Hold(elementBytes)
	n := g.nodes.add(element{properties: g.finish(&d)})
	g.Counts.NodesCreated++
	g.reindex(n)
	return n
}

// CreateEdge adds a relationship.
func (g *Graph) CreateEdge(source, target graph.Node, edgeType string, entries []value.Entry) graph.Edge {
	g.present(value.OfNode(source))
	g.present(value.OfNode(target))
	d := g.draftWith(reserved.TypeKey, value.OfString(checkName(edgeType)))
	g.addEntries(&d, entries)
	g.Kept.Hold(elementBytes)
	g.Counts.EdgesCreated++
	return g.edges.add(element{properties: g.finish(&d), source: source, target: target})
}

// edit returns the element for v, whose properties are as given.
func (g *Graph) edit(v value.Value, properties []byte) *element {
	if v.Kind() == value.Node {
		if g.nodes.find(v.Node()) == nil {
			g.Kept.Hold(elementBytes + len(properties))
		}
		return g.nodes.edit(v.Node(), properties)
	}
	if g.edges.find(v.Edge()) == nil {
		g.Kept.Hold(elementBytes + len(properties))
	}
	return g.edges.edit(v.Edge(), properties)
}

func (g *Graph) replace(v value.Value, before []byte, d *draft) {
	g.edit(v, before).properties = g.finish(d)
	g.Kept.Hold(-len(before))
	if v.Kind() == value.Node {
		g.reindex(v.Node())
	}
}

// keep copies the pairs of before, byte for byte, that drop does not choose.
func (d *draft) keep(before []byte, drop func(key string, encoded []byte) bool) {
	for key, encoded := range mp.Pairs(before) {
		if name, isText := mp.AsStr(key); !isText || !drop(value.OfText(name).Str(), encoded) {
			d.pairs = append(append(d.pairs, key...), encoded...)
			d.count++
		}
	}
}

// writtenOut returns v's properties with its labels or type under the reserved
// key, and a node's id as a property, so that they no longer follow other fields.
func (g *Graph) writtenOut(v value.Value, before []byte) []byte {
	key, has := hiddenKey(v, before)
	if has {
		return before
	}
	var d draft
	addsID := v.Kind() == value.Node && mp.Absent(mp.Field(before, "id"))
	if v.Kind() == value.Node {
		d = g.draftWith(key, value.OfStrings(g.Labels(v)))
	} else {
		d = g.draftWith(key, value.OfString(g.Type(v)))
	}
	if addsID {
		d.add("id", value.OfText(g.view.ID(v.Node())))
	}
	d.keep(before, func(name string, _ []byte) bool { return name == key || addsID && name == "id" })
	g.replace(v, before, &d)
	return g.present(v)
}

// SetProperties sets the entries of a map on a node or relationship. A null removes
// a property, and with only, so does the lack of an entry.
func (g *Graph) SetProperties(v, properties value.Value, only bool) {
	before := g.present(v)
	entries := properties.Entries()
	derives := func(e value.Entry) bool {
		return e.Key == "type" || v.Kind() == value.Node && (e.Key == "id" || reserved.GivesLabels(e.Key))
	}
	if only || slices.ContainsFunc(entries, derives) {
		before = g.writtenOut(v, before)
	}
	key, hidden := hiddenKey(v, before)
	d := draft{pairs: g.buffer[:0]}
	d.keep(before, func(name string, encoded []byte) bool {
		after, named := properties.Lookup(name)
		dropped := (named || only) && (name != key || !hidden)
		if dropped && after.IsNull() && !mp.Absent(encoded) {
			g.Counts.PropertiesSet++
		}
		return dropped
	})
	g.addEntries(&d, entries)
	g.replace(v, before, &d)
}

func (g *Graph) withLabels(labels, more []string) []string {
	for _, label := range more {
		g.Budget.Spend(len(labels))
		if !slices.Contains(labels, checkName(label)) {
			labels = append(labels, label)
			g.Counts.LabelsAdded++
		}
	}
	return labels
}

// SetLabels adds labels to a node, or removes them.
func (g *Graph) SetLabels(node value.Value, named []string, add bool) {
	labels := g.Labels(node)
	had := len(labels)
	if add {
		labels = g.withLabels(labels, named)
	} else {
		g.Budget.Spend(had * len(named))
		labels = slices.DeleteFunc(labels, func(label string) bool { return slices.Contains(named, label) })
		g.Counts.LabelsRemoved += had - len(labels)
	}
	if len(labels) == had {
		return
	}
	before := g.writtenOut(node, g.present(node))
	d := g.draftWith(reserved.LabelsKey, value.OfStrings(labels))
	d.keep(before, func(name string, _ []byte) bool { return name == reserved.LabelsKey })
	g.replace(node, before, &d)
}

// Delete removes a node or relationship. A node's relationships must be gone by
// the end of the statement, unless detach removes them now.
func (g *Graph) Delete(v value.Value, detach bool) {
	if detach && v.Kind() == value.Node {
		g.Expand(v.Node(), true, true, func(e graph.Edge, _ graph.Node) bool {
			g.Delete(value.OfEdge(e), false)
			return true
		})
	}
	properties, removed := g.stored(v)
	if removed {
		return
	}
	g.edit(v, properties).removed = true
	if v.Kind() == value.Relationship {
		g.Counts.EdgesDeleted++
		return
	}
	g.Counts.NodesDeleted++
	if !detach {
		g.removed = append(g.removed, v.Node())
	}
}
