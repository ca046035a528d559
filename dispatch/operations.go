package dispatch

import (
	"errors"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// opNames is what an op's parts are called: as a method's parameters, or as the
// keys of an operation in a list.
type opNames struct {
	id, source, target, properties, conditions, updates string
	encoded                                             bool
}

var (
	methodNames    = &opNames{"node_id", "source_id", "target_id", "properties_msgpack", "conditions_msgpack", "updates_msgpack", true}
	operationNames = &opNames{"id", "source", "target", "properties", "conditions", "updates", false}
)

// errUndecodableCAS marks a CAS that is false whatever the node holds.
var errUndecodableCAS = wire.Errorf(wire.Invalid, "'conditions' and 'updates' must be maps")

// readOp fills in op, whose Kind is set.
func (p *params) readOp(op *state.Op, names *opNames) {
	switch op.Kind {
	case state.AddNode, state.MergeNode:
		op.ID, op.Properties = p.id(names.id), p.properties(op, names)
		op.Collect = op.Kind == state.MergeNode && p.flag("collect", false)
	case state.AddEdge, state.MergeEdge:
		op.ID, op.Target, op.Properties = p.id(names.source), p.id(names.target), p.properties(op, names)
		op.CreateMissing = p.flag("create_missing", false)
	case state.RemoveNode:
		op.ID = p.id(names.id)
	case state.RemoveEdge:
		op.ID = p.id(names.source)
		op.Target = p.id(names.target)
	case state.CAS:
		op.ID = p.id(names.id)
		p.readCAS(op, names)
	case state.AddEmbedding:
		op.ID = p.id(names.id)
		op.Properties = p.storedVector("embedding")
	case state.Progress:
		op.ID = p.id("key")
		op.From = p.unsigned("from")
		op.To = p.unsigned("to")
	}
}

func (p *params) properties(op *state.Op, names *opNames) (value []byte) {
	if names.encoded {
		value = p.unchecked(names.properties)
	} else if value = p.raw(names.properties); value == nil {
		return state.NoProperties
	}
	value = p.checkProperties(names.properties, value)
	if (op.Kind == state.MergeNode || op.Kind == state.MergeEdge) && mp.KindOf(value) != mp.Map {
		p.mismatch(names.properties, "a map", value)
	}
	return value
}

func (p *params) readCAS(op *state.Op, names *opNames) {
	op.Target = p.raw(names.conditions)
	op.Properties = p.raw(names.updates)
	if names.encoded {
		op.Target = p.unchecked(names.conditions)
		op.Properties = p.unchecked(names.updates)
	}
	for _, part := range [][]byte{op.Target, op.Properties} {
		if p.err == nil && (mp.KindOf(part) != mp.Map || mp.Check(part, mp.MaxDepth) != nil) {
			p.err = errUndecodableCAS
		}
	}
	p.checkProperties(names.conditions, op.Target)
	p.checkProperties(names.updates, op.Properties)
}

func operationKind(name []byte) state.OpKind {
	switch string(name) {
	case "add_node":
		return state.AddNode
	case "merge_node":
		return state.MergeNode
	case "remove_node":
		return state.RemoveNode
	case "add_edge":
		return state.AddEdge
	case "merge_edge":
		return state.MergeEdge
	case "remove_edge":
		return state.RemoveEdge
	case "cas":
		return state.CAS
	case "add_embedding":
		return state.AddEmbedding
	case "progress":
		return state.Progress
	}
	return 0
}

// element returns a reader for one map in a list. It shares c's memory, and
// lasts until the next call.
func (c *call) element(encoded []byte) *params {
	p := &c.inner
	p.load(encoded, c.batch)
	if mp.KindOf(encoded) != mp.Map {
		p.fail("it must be a map, not %v", mp.KindOf(encoded))
	}
	return p
}

// readOperation reads one element of a list of operations.
func (c *call) readOperation(encoded []byte, op *state.Op) error {
	p := c.element(encoded)
	name := p.text("op")
	op.Kind = operationKind(name)
	if op.Kind == 0 {
		p.fail("unknown operation '%.100s'", name)
	}
	p.readOp(op, operationNames)
	if p.err == nil && op.Grows() {
		return c.session.dispatcher.mayGrow()
	}
	return p.err
}

// cause returns an error's text without the prefix of a whole request's.
func cause(err error) string { return strings.TrimPrefix(err.Error(), "Invalid request: ") }

// inElement places an error within a list parameter.
func inElement(list string, index int, err error) error {
	if refusal, ok := errors.AsType[*wire.Error](err); ok && refusal.Code == wire.MemoryLimit {
		return err
	}
	return wire.Errorf(wire.CodeOf(err), "Invalid request: %s[%d]: %s", list, index, cause(err))
}

// validText makes a message that may quote client bytes safe to send as a string.
func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }
