package exporter

import (
	"bytes"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/transfer/native"
)

// Properties beyond these limits go in the column native.Rest. Otherwise a graph whose
// nodes each have their own keys would make a file quadratic in its size.
const (
	maxColumns   = 500
	maxNameBytes = 256
)

// A table is CSV with a row for each node and each edge.
type table struct {
	only             string
	names            []string
	types            []valueType
	index            map[string]int
	rest, embeddings bool

	splitter    splitter
	values      [][]byte
	text, guard []byte
}

func noNUL(text []byte) bool { return bytes.IndexByte(text, 0) < 0 }

func cellType(value []byte) valueType {
	if _, ok := jsonpack.AppendTimestampText(nil, value); ok {
		return asTimestamp
	}
	return typeOf(value, noNUL)
}

// appendCellText is appendValue with timestamps that a person can read.
func appendCellText(b, value []byte, t valueType) []byte {
	switch t {
	case asTimestamp:
		b, _ = jsonpack.AppendTimestampText(b, value) // cellType has tried it
		return b
	case asJSON:
		return jsonpack.AppendReadableJSON(b, value)
	default:
		return appendValue(b, value, t)
	}
}

func (t *table) addToSchema(e *element) {
	if t.index == nil {
		t.index = map[string]int{}
	}
	rest := t.splitter.split(e.properties, func(name, value []byte) bool {
		i, known := t.index[string(name)]
		switch typ := cellType(value); {
		case known && t.types[i] != typ:
			t.types[i] = asJSON
		case known:
		case len(t.names) == maxColumns || len(name) > maxNameBytes || !noNUL(name):
			return false
		default:
			t.index[string(name)] = len(t.names)
			t.names = append(t.names, string(name))
			t.types = append(t.types, typ)
		}
		return true
	})
	t.rest = t.rest || rest != nil
	t.embeddings = t.embeddings || e.embedding != nil
}

func (t *table) start(b []byte, _ *View) []byte {
	b = append(b, "\ufeff"+native.Record...) // without the mark, Excel does not read UTF-8
	if t.only != "edges" {
		b = append(b, ",id"...)
	}
	if t.only != "nodes" {
		b = append(b, ",source,target"...)
	}
	for i, name := range t.names {
		if t.types[i] != asText || strings.Contains(name, ":") || slices.Contains([]string{"", "id", "source", "target", native.Record}, name) {
			name += ":" + [...]string{asText: "string", asInt: "int", asFloat: "float", asBool: "boolean", asJSON: "json", asTimestamp: native.TimestampType}[t.types[i]]
		}
		b = t.appendCell(b, []byte(name))
	}
	if t.rest {
		b = append(b, ","+native.Rest...)
	}
	if t.embeddings {
		b = append(b, ","+native.Embedding...)
	}
	t.values = make([][]byte, len(t.names))
	return append(b, '\n')
}

// appendCell appends a comma and text. It quotes text that holds any spreadsheet's separator.
func (t *table) appendCell(b, text []byte) []byte {
	t.guard = native.AppendGuarded(t.guard[:0], text)
	b = append(b, ',')
	if !bytes.ContainsAny(t.guard, ",\";\t\r\n") {
		return append(b, t.guard...)
	}
	b = append(b, '"')
	for _, c := range t.guard {
		b = append(b, c)
		if c == '"' {
			b = append(b, c)
		}
	}
	return append(b, '"')
}

func (t *table) element(b []byte, e *element) []byte {
	b = append(b, e.kind()...)
	switch {
	case e.edge && t.only == "edges":
		b = t.appendCell(t.appendCell(b, e.id), e.target)
	case e.edge:
		b = t.appendCell(t.appendCell(append(b, ','), e.id), e.target)
	case t.only == "nodes":
		b = t.appendCell(b, e.id)
	default:
		b = append(t.appendCell(b, e.id), ",,"...)
	}
	clear(t.values)
	rest := t.splitter.split(e.properties, func(name, value []byte) bool {
		i, known := t.index[string(name)]
		if known {
			t.values[i] = value
		}
		return known
	})
	for i, value := range t.values {
		if value == nil {
			b = append(b, ',')
		} else if t.types[i] == asInt || t.types[i] == asFloat { // -5 is no formula
			b = appendValue(append(b, ','), value, t.types[i])
		} else {
			t.text = appendCellText(t.text[:0], value, t.types[i])
			b = t.appendCell(b, t.text)
		}
	}
	b = t.appendOptional(b, t.rest, rest, jsonpack.AppendReadableJSON)
	return append(t.appendOptional(b, t.embeddings, e.embedding, appendVector), '\n')
}

func (t *table) appendOptional(b []byte, hasColumn bool, value []byte, encode func(b, value []byte) []byte) []byte {
	if !hasColumn {
		return b
	} else if value == nil {
		return append(b, ',')
	}
	t.text = encode(t.text[:0], value)
	return t.appendCell(b, t.text)
}

func (t *table) end(b []byte) []byte { return b }
