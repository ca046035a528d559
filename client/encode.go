package client

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"sync"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A mapBuilder appends a map of at most 15 pairs, counting them as they come.
type mapBuilder struct {
	b            []byte
	header       int
	err          error
	selectsEdges bool // an op in it has a selector
}

func openMap(b []byte) mapBuilder { return mapBuilder{b: mp.AppendMap(b, 0), header: len(b)} }

// key returns the bytes to append its value to.
func (m *mapBuilder) key(name string) []byte {
	m.b[m.header]++
	return mp.AppendStr(m.b, name)
}

func (m *mapBuilder) text(name, value string) { m.b = mp.AppendStr(m.key(name), value) }

// value appends any Go value, and returns its encoding.
func (m *mapBuilder) value(name string, value any) []byte {
	m.b = m.key(name)
	start := len(m.b)
	var err error
	m.b, err = appendValue(m.b, value)
	if err != nil {
		m.err = errors.Join(m.err, fmt.Errorf("%s: %w", name, err))
	}
	return m.b[start:]
}

// properties appends value, or {} for nil in any of its Go forms. A Value goes as it is.
func (m *mapBuilder) properties(name string, value any) {
	encoded := m.value(name, value)
	if m.err != nil || mp.KindOf(encoded) == mp.Map {
		return
	}
	given, _ := value.(Value)
	switch {
	case len(given) > 0:
	case mp.Absent(encoded):
		m.b = mp.AppendMap(m.b[:len(m.b)-len(encoded)], 0)
	default:
		warnNotAMap(name, value)
	}
}

var warnedTypes sync.Map // each reflect.Type that warnNotAMap has logged

// warnNotAMap logs once for each type. Such properties are valid, but seldom what was meant.
func warnNotAMap(name string, value any) {
	t := reflect.TypeOf(value)
	_, warned := warnedTypes.LoadOrStore(t, true)
	if !warned {
		slog.Warn("graphd: a value that is not a map has no fields, so no type, label or condition matches it; pass a map, a struct or a json.RawMessage",
			"parameter", name, "type", t.String())
	}
}

// opKeys is what an op's parts are called.
type opKeys struct{ id, source, target string }

var (
	methodKeys    = opKeys{"node_id", "source_id", "target_id"}
	operationKeys = opKeys{"id", "source", "target"}
)

func (m *mapBuilder) op(op Op, keys opKeys) {
	switch {
	case op.kind.edge:
		m.text(keys.source, op.id)
		m.text(keys.target, op.target)
	case op.kind == progress:
		m.text("key", op.id)
	default:
		m.text(keys.id, op.id)
	}
	switch op.kind.shape {
	case propertiesShape:
		m.properties("properties", op.payload)
	case casShape:
		m.properties("conditions", op.payload.([2]any)[0])
		m.properties("updates", op.payload.([2]any)[1])
	case embeddingShape:
		m.b = mp.AppendFloat32s(m.key("embedding"), op.payload.([]float32))
	case progressShape:
		m.b = mp.AppendUint(m.key("from"), op.payload.([2]uint64)[0])
		m.b = mp.AppendUint(m.key("to"), op.payload.([2]uint64)[1])
	}
	if op.flagged {
		m.b = mp.AppendBool(m.key(op.kind.flag), true)
	}
	if op.selector != nil {
		m.selector(op.selector, op.kind)
	}
}

var errEmptyOp = errors.New("the Op is empty: make one with AddNode or its like")

func (m *mapBuilder) operations(ops []Op) {
	m.b = mp.AppendArray(m.key("operations"), len(ops))
	for i, op := range ops {
		element := openMap(m.b)
		switch op.kind {
		case nil:
			element.err = errEmptyOp
		case atomically:
			element.err = errors.New("an Atomic cannot be part of a batch or another transaction")
		default:
			element.text("op", op.kind.name)
			element.op(op, operationKeys)
		}
		m.b = element.b
		m.selectsEdges = m.selectsEdges || element.selectsEdges
		if element.err != nil {
			m.err = fmt.Errorf("operations[%d]: %w", i, element.err)
			return
		}
	}
}
