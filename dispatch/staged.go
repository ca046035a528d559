package dispatch

import (
	"bytes"
	"errors"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

const (
	maxStagedTxns  = 1024
	maxStagedBytes = 256 << 20
	stagedOpBytes  = 256 // an op and its preconditions, besides their text
)

// A stagedTxn gathers a Transact call by call. Each op brings a precondition on
// the nodes it touches, as of its staging.
type stagedTxn struct {
	shell  *shell
	txn    state.Transaction
	size   int64
	doomed bool // it holds a CAS that cannot win
}

func (t *stagedTxn) close() { t.shell.term.stagedBytes.Add(-t.size) }

func beginTxn(c *call) error {
	c.graphName = []byte(c.textOr("graph", string(c.graphName)))
	s, err := c.target()
	if err != nil {
		return err
	}
	c.rely(s.graph.Created())
	id, err := c.term.staged.open(&stagedTxn{shell: s})
	c.putString(id)
	return err
}

// stageOf returns the handler that stages one kind of op.
func stageOf(kind state.OpKind) func(*call) error {
	return func(c *call) error {
		id := string(c.text("txn_id"))
		graph := c.textOr("graph", "")
		op := state.Op{Kind: kind}
		c.readOp(&op, methodNames)
		doomed := errors.Is(c.err, errUndecodableCAS)
		if c.err != nil && !doomed {
			return c.err
		}
		c.putBool(true)
		return c.term.staged.use(id, func(t *stagedTxn) (bool, error) {
			if name := t.shell.graph.Name; graph != "" && graph != name {
				return false, wire.Errorf(wire.Invalid, "the transaction belongs to graph '%s' and cannot write to '%.255s': there are no transactions across graphs", name, graph)
			}
			if doomed {
				t.doomed = true
				return false, nil
			}
			return false, c.stage(t, op)
		})
	}
}

func (c *call) stage(t *stagedTxn, op state.Op) error {
	size := int64(len(op.ID) + len(op.Target) + len(op.Properties) + stagedOpBytes)
	switch err := c.session.dispatcher.mayGrow(); {
	case err != nil && op.Grows():
		return err
	case len(t.txn.Ops) >= wire.MaxOperations:
		return wire.Errorf(wire.TooLarge, "the transaction has reached the limit of %d operations", wire.MaxOperations)
	case c.term.stagedBytes.Add(size) > maxStagedBytes:
		c.term.stagedBytes.Add(-size)
		return wire.Errorf(wire.Busy, "BUSY: staged transactions already hold %d bytes, the limit", maxStagedBytes)
	}
	t.size += size
	op.ID = bytes.Clone(op.ID)
	op.Target = bytes.Clone(op.Target)
	op.Properties = bytes.Clone(op.Properties)
	g := t.shell.graph
	g.RLock()
	version := g.Version()
	g.RUnlock()
	t.txn.Ops = append(t.txn.Ops, op)
	t.txn.Preconditions = append(t.txn.Preconditions, state.Precondition{Begin: op.ID, Version: version})
	if op.Kind == state.AddEdge || op.Kind == state.RemoveEdge {
		t.txn.Preconditions = append(t.txn.Preconditions, state.Precondition{Begin: op.Target, Version: version})
	}
	return nil
}

func commit(c *call) error {
	id := string(c.text("txn_id"))
	if c.err != nil {
		return c.err
	}
	return c.term.staged.use(id, func(t *stagedTxn) (bool, error) {
		if t.doomed {
			c.putBool(false)
		} else {
			c.batch.weight += int(t.size)
			c.enqueueTransaction(t.shell, &t.txn)
		}
		return true, nil
	})
}

// answerCommit is false for a race that was lost, and an error for an op that
// could never have worked.
func answerCommit(s *slot, t *term, r *result) error {
	for _, conflict := range s.write.txn.Conflicts {
		if conflict.On == state.OnPrecondition || errors.Is(conflict.Err, state.ErrConditionsDiffer) {
			t.conflicts.Add(1)
			r.putBool(false)
			return nil
		}
	}
	if conflicts := s.write.txn.Conflicts; len(conflicts) > 0 {
		return conflicts[0].Err
	}
	r.putBool(true)
	return nil
}

func rollback(c *call) error {
	id := string(c.text("txn_id"))
	if c.err != nil {
		return c.err
	}
	c.putBool(true)
	return c.term.staged.end(id)
}
