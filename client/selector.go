package client

import (
	"bytes"
	"errors"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// An edgeSelector chooses among the edges from one node to another.
type edgeSelector struct {
	edgeType, conditions             any
	index                            int
	hasType, hasConditions, hasIndex bool
}

// withSelector edits a copy, since Ops are values that may share one.
func (op Op) withSelector(edit func(*edgeSelector)) Op {
	var selector edgeSelector
	if op.selector != nil {
		selector = *op.selector
	}
	edit(&selector)
	op.selector = &selector
	return op
}

// OfType limits a RemoveEdge to the edges whose "type" equals edgeType, which is not
// nil. Any other op fails with it.
func (op Op) OfType(edgeType any) Op {
	return op.withSelector(func(s *edgeSelector) {
		s.edgeType = edgeType
		s.hasType = true
	})
}

// Where limits a RemoveEdge or MergeEdge to the edges whose fields equal those of
// conditions, a map or struct. A MergeEdge that finds none adds an edge with the
// conditions and its properties. Any other op fails with it.
func (op Op) Where(conditions any) Op {
	return op.withSelector(func(s *edgeSelector) {
		s.conditions = conditions
		s.hasConditions = true
	})
}

// AtIndex limits a RemoveEdge to one position among all the edges from its source to
// its target, oldest first, as in Effect.Index. Any other op fails with it.
func (op Op) AtIndex(index int) Op {
	return op.withSelector(func(s *edgeSelector) {
		s.index = index
		s.hasIndex = true
	})
}

// check refuses a selector that an op would ignore.
func (s *edgeSelector) check(kind *opKind) error {
	switch {
	case kind == removeEdge:
		return nil
	case s.hasType || s.hasIndex:
		return errors.New("only a RemoveEdge takes OfType and AtIndex")
	case kind != mergeEdge:
		return errors.New("only a RemoveEdge or MergeEdge takes Where")
	}
	return nil
}

func (m *mapBuilder) selector(s *edgeSelector, kind *opKind) {
	m.err = errors.Join(m.err, s.check(kind))
	m.selectsEdges = true
	if s.hasType {
		encoded := m.value("type", s.edgeType)
		if m.err == nil && mp.Absent(encoded) { // to the server that is no selector, and every edge would go
			m.err = errors.New(`OfType was given nil; for the edges that have no type, use Where with a nil "type"`)
		}
	}
	if s.hasConditions {
		m.properties("conditions", s.conditions)
	}
	if s.hasIndex {
		m.b = mp.AppendInt(m.key("index"), s.index)
	}
}

// selectsEdges reports whether a request's encoded params hold a selector.
func selectsEdges(method string, params []byte) bool {
	switch method {
	case "RemoveEdge", "TxnRemoveEdge", "MergeEdge":
		return hasSelector(params)
	case "BatchUpdate", "Transact":
		return anySelects(operationsOf(params))
	}
	return false
}

func anySelects(operations []byte) bool {
	// Most batches name neither op, and a search for bytes is far quicker than parsing.
	if !bytes.Contains(operations, []byte(removeEdge.name)) && !bytes.Contains(operations, []byte(mergeEdge.name)) {
		return false
	}
	for _, op := range mp.Elements(operations) {
		name, _ := mp.AsStr(mp.Field(op, "op"))
		if (string(name) == removeEdge.name || string(name) == mergeEdge.name) && hasSelector(op) {
			return true
		}
	}
	return false
}

func hasSelector(params []byte) bool {
	for key, value := range mp.Pairs(params) {
		switch name, _ := mp.AsStr(key); string(name) {
		case "type", "index", "conditions", "conditions" + catalog.EncodedSuffix:
			if !mp.Absent(value) {
				return true
			}
		}
	}
	return false
}

// operationsOf returns the list of operations in params, in whichever form it comes.
func operationsOf(params []byte) []byte {
	wrapped := mp.Field(params, "operations"+catalog.EncodedSuffix)
	if wrapped == nil {
		return mp.Field(params, "operations")
	}
	encoded, isBin := mp.AsBin(wrapped)
	if !isBin {
		encoded = listOf(wrapped, func(v []byte) byte { return byte(uintOf(v)) })
	}
	if mp.Check(encoded, mp.MaxDepth) != nil {
		return nil // the server will refuse it
	}
	return encoded
}

// selectorSupport returns nil if the server that answered health knows selectors. An
// older one would ignore them, and remove or overwrite other edges.
func selectorSupport(health *request) error {
	if health.err != nil {
		return errorf(wire.Unavailable, "not sent, since asking whether the server can choose among edges failed: %v", health.err)
	}
	for _, feature := range mp.Elements(mp.Field(health.result, "features")) {
		if stringOf(feature) == "edge_selectors" {
			return nil
		}
	}
	return errorf(wire.UnknownMethod, "not sent: this server is too old to choose among edges by type, conditions or index; upgrade it")
}
