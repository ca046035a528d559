package cypher

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/value"
)

// The fields of each kind of element, in the order of their typed form.
var (
	nodeFields         = []string{"id", "element_id", "labels", "properties"}
	relationshipFields = []string{"id", "element_id", "type", "start_id", "start", "end_id", "end", "properties"}
	pathFields         = []string{"nodes", "relationships"}
)

func (e *encoder) appendElement(b []byte, v value.Value) []byte {
	g := e.graph
	if v.Kind() == value.Path {
		var halves [2][]value.Value
		for i, element := range v.List() {
			halves[i%2] = append(halves[i%2], element)
		}
		return e.appendFields(b, typed.Path, pathFields, value.OfList(halves[0]), value.OfList(halves[1]))
	}
	id := value.OfInt(g.ID(v))
	elementID := value.OfString(g.ElementID(v))
	labels := value.OfList(nil)
	properties := value.OfMap(nil) // as of one that has been deleted
	if !g.Removed(v) {
		properties = g.Properties(v)
	}
	e.makeRoom(b, properties.Size())
	if v.Kind() == value.Relationship {
		source, target := g.Ends(v.Edge())
		start := value.OfNode(source)
		end := value.OfNode(target)
		return e.appendFields(b, typed.Relationship, relationshipFields, id, elementID, value.OfString(g.Type(v)),
			value.OfInt(g.ID(start)), value.OfString(g.ElementID(start)), value.OfInt(g.ID(end)), value.OfString(g.ElementID(end)), properties)
	}
	if !g.Removed(v) {
		labels = value.OfStrings(g.Labels(v))
	}
	return e.appendFields(b, typed.Node, nodeFields, id, elementID, labels, properties)
}

func (e *encoder) appendFields(b []byte, tag typed.Tag, names []string, fields ...value.Value) []byte {
	if !e.request.Format.Typed {
		b = mp.AppendMap(b, len(fields))
		for i, field := range fields {
			b = value.Append(mp.AppendStr(b, names[i]), field, e.element)
		}
		return b
	}
	b, at := typed.OpenElement(b, tag)
	b = mp.AppendArray(b, len(fields))
	for _, field := range fields {
		b = value.Append(b, field, e.element)
	}
	typed.CloseElement(b, at)
	return b
}
