package methods

import (
	"strings"

	"github.com/graphd/graphd/internal/query/retrieval"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire/catalog"

	"github.com/graphd/graphd/internal/codec/mp"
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
func (p *params) readOp(op *txn.Op, names *opNames) {
	switch op.Kind {
	case txn.AddNode, txn.MergeNode:
		op.ID, op.Properties = p.id(names.id), p.properties(op, names)
		op.Collect = op.Kind == txn.MergeNode && p.flag("collect", false)
	case txn.AddEdge, txn.MergeEdge:
		op.ID = p.id(names.source)
		op.Target = p.id(names.target)
		op.Properties = p.properties(op, names)
		op.CreateMissing = p.flag("create_missing", false)
		if op.Kind == txn.MergeEdge {
			op.Selector = p.selector(false)
		}
	case txn.RemoveNode:
		op.ID = p.id(names.id)
	case txn.RemoveEdge:
		op.ID = p.id(names.source)
		op.Target = p.id(names.target)
		op.Selector = p.selector(true)
	case txn.CAS:
		op.ID = p.id(names.id)
		p.readCAS(op, names)
	case txn.AddEmbedding:
		op.ID = p.id(names.id)
		op.Properties = p.storedVector("embedding")
	case txn.Progress:
		op.ID = p.id("key")
		op.From = p.unsigned("from")
		op.To = p.unsigned("to")
	}
}

// selector reads what narrows the edges of a pair, and returns nil if nothing does.
func (p *params) selector(removal bool) *txn.Selector {
	const name, longestKey = "conditions_msgpack", 100
	s := txn.Selector{Index: -1}
	if p.has(name) || p.has("conditions") {
		s.Conditions = p.conditions(name)
		if n, _, _ := mp.AsMap(s.Conditions); n == 0 {
			s.Conditions = nil
		}
	}
	if removal {
		s.Index = p.count("index", -1)
		if p.has("type") {
			s.Type = p.checkProperties("type", p.raw("type"))
		}
	}
	if s.Type == nil && s.Conditions == nil && s.Index < 0 {
		return nil
	}
	if key := retrieval.OperatorIn(s.Conditions); key != nil {
		p.fail("%s", validText(noOperators(key[:min(len(key), longestKey)]))) // a batch keeps each error
	}
	return new(s)
}

// conditions reads a map of fields and the values that they must have.
func (p *params) conditions(name string) []byte {
	value := p.checkProperties(name, p.unchecked(name))
	if mp.KindOf(value) != mp.Map {
		p.mismatch(name, "a map", value)
	}
	return value
}

func (p *params) properties(op *txn.Op, names *opNames) []byte {
	var value []byte
	if names.encoded {
		value = p.unchecked(names.properties)
	} else {
		value = p.raw(names.properties)
		if value == nil {
			return txn.NoProperties
		}
	}
	value = p.checkProperties(names.properties, value)
	if (op.Kind == txn.MergeNode || op.Kind == txn.MergeEdge) && mp.KindOf(value) != mp.Map {
		p.mismatch(names.properties, "a map", value)
	}
	return value
}

func (p *params) readCAS(op *txn.Op, names *opNames) {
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

// An operation is what a name in a list of operations stands for.
type operation struct {
	kind txn.OpKind
	keys *keySet
}

var operations = map[string]operation{}

func init() {
	for name, kind := range map[string]txn.OpKind{
		"add_node": txn.AddNode, "merge_node": txn.MergeNode, "remove_node": txn.RemoveNode,
		"add_edge": txn.AddEdge, "merge_edge": txn.MergeEdge, "remove_edge": txn.RemoveEdge,
		"cas": txn.CAS, "add_embedding": txn.AddEmbedding, "progress": txn.Progress,
	} {
		operations[name] = operation{kind, newKeySet(catalog.FindOperation(name))}
	}
}

// element returns a reader for one map in a list. It shares c's memory, and
// lasts until the next call.
func (c *Call) element(encoded []byte) *params {
	p := &c.inner
	p.load(encoded, c.pipeline)
	if mp.KindOf(encoded) != mp.Map {
		p.fail("it must be a map, not %v", mp.KindOf(encoded))
	}
	return p
}

// readOperation reads one element of a list of operations.
func (c *Call) readOperation(encoded []byte, op *txn.Op) error {
	p := c.element(encoded)
	name := p.text("op")
	known, found := operations[string(name)]
	if !found {
		p.fail("unknown operation '%.100s'", name)
		return p.err
	}
	op.Kind = known.kind
	c.checkKeys(p, known.keys)
	c.checkNamedGraph(p)
	p.readOp(op, operationNames)
	if p.err == nil && op.Grows() {
		return c.mayGrow()
	}
	return p.err
}

// cause returns an error's text without the prefix of a whole request's.
func cause(err error) string { return strings.TrimPrefix(err.Error(), "Invalid request: ") }

// inElement places an error within a list parameter.
func inElement(list string, index int, err error) error {
	if wire.CodeOf(err) == wire.MemoryLimit {
		return err
	}
	return wire.Errorf(wire.CodeOf(err), "Invalid request: %s[%d]: %s", list, index, cause(err))
}

// validText makes a message that may quote client bytes safe to send as a string.
func validText(text string) string { return strings.ToValidUTF8(text, "\ufffd") }
