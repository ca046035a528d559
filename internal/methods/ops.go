package methods

import (
	"errors"
	"fmt"
	"slices"

	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// writeOf returns the handler of a method that is one op.
func writeOf(kind txn.OpKind) func(*Call) error {
	return func(c *Call) error {
		w := &c.writes.One
		w.Op.Kind = kind
		w.Strict = kind == txn.CAS
		c.readOp(&w.Op, methodNames)
		undecodable := c.err != nil && errors.Is(c.err, errUndecodableCAS)
		if undecodable {
			c.err = nil
		}
		g, err := c.target()
		if err == nil && w.Op.Grows() && !undecodable {
			err = c.mayGrow()
		}
		switch {
		case err != nil:
		case undecodable:
			c.pipeline.RequireDurable(g.State().Created())
			c.putBool(false)
		default:
			c.enqueue(g)
		}
		return err
	}
}

func answerBool(w *Writes, _ *Database, r *Result) error {
	r.putBool(w.One.Outcome.OK)
	return nil
}

// batchUpdate queues each operation as a write of its own, so that one may fail
// alone and readers get turns during a long batch.
func batchUpdate(c *Call) error {
	const name = "operations_msgpack"
	encoded := c.unchecked(name)
	if err := mp.Check(encoded, mp.MaxDepth); err != nil {
		c.fail("'%s': %v", name, err)
	} else if n, _, ok := mp.AsArray(encoded); !ok {
		c.mismatch(name, "a list", encoded)
	} else if n > wire.MaxOperations {
		c.failWith(wire.TooLarge, "'%s' has %d operations; the limit is %d", name, n, wire.MaxOperations)
	}
	n, _, _ := mp.AsArray(encoded)
	c.writes.composite().codes = c.flag("codes", false)
	if c.err == nil {
		c.reserve(n*bytesPerOperation + failureBytes(encoded, false))
	}
	g, err := c.target()
	if err != nil {
		return err
	}
	if n == 0 {
		c.pipeline.RequireDurable(g.State().Created())
	}
	parts := make([]Write, n)
	c.writes.many.parts = parts
	c.writes.Queued = true
	for i, element := range mp.Elements(encoded) {
		w := &parts[i]
		if err := c.readOperation(element, &w.Op); err != nil {
			// It saw nothing but that the graph exists.
			*w = Write{Outcome: txn.Outcome{Err: err}, Async: true, PolicyVersion: g.State().Created()}
			continue
		}
		w.Strict = w.Op.Kind == txn.CAS
		c.pipeline.Enqueue(g, w)
	}
	return nil
}

// failure returns why one part of a batch failed, or nil.
func (w *Write) failure() error {
	if w.Outcome.Err == nil && w.Op.Kind == txn.CAS && !w.Outcome.OK {
		return txn.ErrConditionsDiffer
	}
	return w.Outcome.Err
}

func answerBatch(w *Writes, _ *Database, r *Result) error {
	var done [txn.Progress + 1]int
	var codes []string
	removedEdges := 0
	size := 0
	for i := range w.many.parts {
		if err := w.many.parts[i].failure(); err != nil {
			size += failureOverhead + len(err.Error())
		}
	}
	if size > 0 {
		r.b = slices.Grow(r.b, size+2*failureOverhead) // and the counts
	}
	fields := r.openMap()
	failures := fields.key("errors").openList()
	for i := range w.many.parts {
		part := &w.many.parts[i]
		if err := part.failure(); err != nil {
			failures.add().putString(fmt.Sprintf("op[%d]: %s", i, validText(cause(err))))
			codes = append(codes, string(wire.CodeOf(err)))
			continue
		}
		done[part.Op.Kind]++
		if part.Op.Kind == txn.RemoveEdge {
			removedEdges += int(part.Outcome.RemovedEdges)
		}
	}
	failures.close()
	fields.key("added_nodes").putInt(done[txn.AddNode] + done[txn.MergeNode])
	fields.key("added_edges").putInt(done[txn.AddEdge] + done[txn.MergeEdge])
	fields.key("removed_nodes").putInt(done[txn.RemoveNode])
	fields.key("removed_edges").putInt(removedEdges)
	if w.many.codes {
		fields.key("codes").putStrings(codes)
	}
	return nil
}
