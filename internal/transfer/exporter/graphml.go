package exporter

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/transfer/native"
)

const maxKeys = 10_000

// graphML declares a key for each name and type, as networkx does.
type graphML struct {
	keys  []graphKey
	index map[graphKey]int
	// networkx tells parallel edges apart by their "key", unless they have ids.
	edgeIDs  bool
	edges    int64
	splitter splitter
	text     []byte
}

type graphKey struct {
	domain, name string
	typ          valueType
}

// legalInXML reports whether XML 1.0 has a way to write UTF-8 text.
func legalInXML(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff })
}

var escapes = [256]string{'<': "&lt;", '>': "&gt;", '&': "&amp;", '"': "&quot;", '\t': "&#9;", '\n': "&#10;", '\r': "&#13;"}

func appendEscaped(b, text []byte) []byte {
	for _, c := range text {
		if escape := escapes[c]; escape != "" {
			b = append(b, escape...)
		} else {
			b = append(b, c)
		}
	}
	return b
}

// appendJSONEscaped also spells out the two characters that JSON allows and XML does not.
func appendJSONEscaped(b, json []byte) []byte {
	if !legalInXML(json) {
		json = bytes.ReplaceAll(bytes.ReplaceAll(json, []byte("\ufffe"), []byte(`\ufffe`)), []byte("\uffff"), []byte(`\uffff`))
	}
	return appendEscaped(b, json)
}

// each declares a key for each value of an element, and gives use, if there is
// one, the key's number and the value's text.
func (g *graphML) each(e *element, use func(key int, t valueType, text []byte)) {
	offer := func(name string, t valueType, text func() []byte, always bool) bool {
		key := graphKey{e.kind(), name, t}
		i, known := g.index[key]
		if !known && (always || len(g.keys) < maxKeys) {
			known = true
			i = len(g.keys)
			g.index[key] = i
			g.keys = append(g.keys, key)
		}
		if known && use != nil {
			g.text = text()
			use(i, t, g.text)
		}
		return known
	}
	rest := g.splitter.split(e.properties, func(name, value []byte) bool {
		t := typeOf(value, legalInXML)
		g.edgeIDs = g.edgeIDs || e.edge && string(name) == "key"
		usable := len(name) > 0 && len(name) <= maxNameBytes && legalInXML(name) && string(name) != "self" && string(name) != "node_for_adding"
		return usable && offer(string(name), t, func() []byte { return appendValue(g.text[:0], value, t) }, false)
	})
	if rest != nil {
		offer(native.Rest, asJSON, func() []byte { return jsonpack.AppendJSON(g.text[:0], rest) }, true)
	}
	if e.embedding != nil {
		offer(native.Embedding, asJSON, func() []byte { return appendVector(g.text[:0], e.embedding) }, true)
	}
}

func (g *graphML) addToSchema(e *element) {
	if g.index == nil {
		g.index = map[graphKey]int{}
	}
	g.each(e, nil)
}

func (g *graphML) start(b []byte, _ *View) []byte {
	b = fmt.Appendf(b, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\" xmlns:graphd=%q>\n", native.Namespace)
	for i, k := range g.keys {
		typ := [...]string{asText: `"string"`, asInt: `"long"`, asFloat: `"double"`, asBool: `"boolean"`, asJSON: `"string" graphd:values="json"`}[k.typ]
		b = fmt.Appendf(b, "  <key id=\"d%d\" for=%q attr.name=\"%s\" attr.type=%s/>\n", i, k.domain, appendEscaped(nil, []byte(k.name)), typ)
	}
	return append(b, "  <graph edgedefault=\"directed\">\n"...)
}

// appendID appends an attribute. An id that XML cannot hold is written as JSON, and marked so.
func appendID(b []byte, attribute string, id []byte) []byte {
	b = append(append(append(b, ' '), attribute...), `="`...)
	if legalInXML(id) {
		return append(appendEscaped(b, id), '"')
	}
	return fmt.Appendf(appendJSONEscaped(b, jsonpack.AppendString(nil, id)), `" graphd:%s="json"`, attribute)
}

func (g *graphML) element(b []byte, e *element) []byte {
	b = append(append(b, "    <"...), e.kind()...)
	if !e.edge {
		b = appendID(b, "id", e.id)
	} else {
		b = appendID(b, "source", e.id)
		b = appendID(b, "target", e.target)
	}
	if e.edge && g.edgeIDs {
		b = fmt.Appendf(b, ` id="e%d"`, g.edges)
		g.edges++
	}
	b = append(b, '>')
	g.each(e, func(key int, t valueType, text []byte) {
		b = append(strconv.AppendInt(append(b, `<data key="d`...), int64(key), 10), `">`...)
		if t == asJSON {
			b = appendJSONEscaped(b, text)
		} else {
			b = appendEscaped(b, text)
		}
		b = append(b, "</data>"...)
	})
	return append(append(append(b, "</"...), e.kind()...), ">\n"...)
}

func (g *graphML) end(b []byte) []byte { return append(b, "  </graph>\n</graphml>\n"...) }
