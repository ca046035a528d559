package dispatch

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// writeOf returns the handler of a method that is one op.
func writeOf(kind state.OpKind) func(*call) error {
	return func(c *call) error {
		w := &c.slot.write
		w.op.Kind, w.strict = kind, kind == state.CAS
		c.readOp(&w.op, methodNames)
		undecodable := c.err != nil && errors.Is(c.err, errUndecodableCAS)
		if undecodable {
			c.err = nil
		}
		s, err := c.target()
		if err == nil && w.op.Grows() && !undecodable {
			err = c.session.dispatcher.mayGrow()
		}
		switch {
		case err != nil:
		case undecodable:
			c.rely(s.graph.Created())
			c.putBool(false)
		default:
			c.enqueue(s)
		}
		return err
	}
}

func answerOK(_ *slot, _ *term, r *result) error {
	r.putString("ok")
	return nil
}

func answerYes(s *slot, _ *term, r *result) error {
	r.putBool(s.write.outcome.Yes)
	return nil
}

// batchUpdate queues each operation as a write of its own, so that one may fail
// alone and readers get turns during a long batch.
func batchUpdate(c *call) error {
	const name = "operations_msgpack"
	encoded := c.unchecked(name)
	if err := mp.Check(encoded, mp.MaxDepth); err != nil {
		c.fail("'%s': %v", name, err)
	} else if n, _, ok := mp.AsArray(encoded); !ok {
		c.mismatch(name, "a list", encoded)
	} else if n > wire.MaxOperations {
		c.failWith(wire.TooLarge, "'%s' has %d operations; the limit is %d", name, n, wire.MaxOperations)
	}
	s, err := c.target()
	if err != nil {
		return err
	}
	n, _, _ := mp.AsArray(encoded)
	c.rely(s.graph.Created())
	c.slot.observed = n == 0
	parts := make([]write, n)
	c.slot.composite().parts, c.slot.queued = parts, true
	c.batch.weight += n * int(unsafe.Sizeof(write{}))
	for i, element := range mp.Elements(encoded) {
		w := &parts[i]
		w.outcome.Err = c.readOperation(element, &w.op)
		if w.outcome.Err != nil {
			w.relaxed = true
			continue
		}
		w.strict = w.op.Kind == state.CAS
		c.batch.enqueue(s, w)
	}
	return nil
}

func answerBatch(s *slot, _ *term, r *result) error {
	var done [state.Progress + 1]int
	r.putMap(5)
	failures := r.key("errors").openList()
	for i := range s.many.parts {
		w := &s.many.parts[i]
		err := w.outcome.Err
		if err == nil && w.op.Kind == state.CAS && !w.outcome.Yes {
			err = state.ErrConditionsDiffer
		}
		if err != nil {
			failures.add().putString(fmt.Sprintf("op[%d]: %s", i, validText(cause(err))))
		} else {
			done[w.op.Kind]++
		}
	}
	failures.close()
	r.key("added_nodes").putInt(done[state.AddNode] + done[state.MergeNode])
	r.key("added_edges").putInt(done[state.AddEdge] + done[state.MergeEdge])
	r.key("removed_nodes").putInt(done[state.RemoveNode])
	r.key("removed_edges").putInt(done[state.RemoveEdge])
	return nil
}
