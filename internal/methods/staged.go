package methods

import (
	"bytes"
	"errors"

	"github.com/graphd/graphd/internal/txn"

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
	db          *Database
	graph       Graph
	transaction txn.Transaction
	size        int64
	doomed      bool // it holds a CAS that cannot win
}

func (t *stagedTxn) close() { t.db.stagedBytes.Add(-t.size) }

func beginTxn(c *Call) error {
	c.graphName = []byte(c.textOr("graph", string(c.graphName)))
	g, err := c.target()
	if err != nil {
		return err
	}
	c.pipeline.RequireDurable(g.State().Created())
	id, err := c.db.staged.open(c.Client, &stagedTxn{db: c.db, graph: g})
	c.putString(id)
	return err
}

// stageOf returns the handler that stages one kind of op.
func stageOf(kind txn.OpKind) func(*Call) error {
	return func(c *Call) error {
		id := string(c.text("txn_id"))
		graph := c.textOr("graph", "")
		op := txn.Op{Kind: kind}
		c.readOp(&op, methodNames)
		doomed := errors.Is(c.err, errUndecodableCAS)
		if c.err != nil && !doomed {
			return c.err
		}
		c.putBool(true)
		return c.db.staged.use(c.Client, id, func(t *stagedTxn) (bool, error) {
			if name := t.graph.State().Name; graph != "" && graph != name {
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

func (c *Call) stage(t *stagedTxn, op txn.Op) error {
	size := int64(len(op.ID) + len(op.Target) + len(op.Properties) + stagedOpBytes)
	if s := op.Selector; s != nil {
		size += int64(len(s.Type) + len(s.Conditions))
		s.Type = bytes.Clone(s.Type)
		s.Conditions = bytes.Clone(s.Conditions)
	}
	most := int64(c.server.Limit.Share(16, maxStagedBytes))
	switch err := c.mayGrow(); {
	case err != nil && op.Grows():
		return err
	case len(t.transaction.Ops) >= wire.MaxOperations:
		return wire.Errorf(wire.TooLarge, "the transaction has reached the limit of %d operations", wire.MaxOperations)
	case c.db.stagedBytes.Add(size) > most:
		c.db.stagedBytes.Add(-size)
		return wire.Errorf(wire.Busy, "BUSY: staged transactions already hold %d bytes, the limit", most)
	}
	t.size += size
	op.ID = bytes.Clone(op.ID)
	op.Target = bytes.Clone(op.Target)
	op.Properties = bytes.Clone(op.Properties)
	g := t.graph.State()
	g.RLock()
	version := g.Version()
	g.RUnlock()
	t.transaction.Ops = append(t.transaction.Ops, op)
	t.transaction.Preconditions = append(t.transaction.Preconditions, txn.Precondition{Begin: op.ID, Version: version})
	if op.Kind == txn.AddEdge || op.Kind == txn.RemoveEdge {
		t.transaction.Preconditions = append(t.transaction.Preconditions, txn.Precondition{Begin: op.Target, Version: version})
	}
	return nil
}

func commit(c *Call) error {
	id := string(c.text("txn_id"))
	if c.err != nil {
		return c.err
	}
	return c.db.staged.use(c.Client, id, func(t *stagedTxn) (bool, error) {
		if t.doomed {
			c.putBool(false)
		} else {
			c.pipeline.Buffer(int(t.size))
			c.enqueueTransaction(t.graph, &t.transaction)
		}
		return true, nil
	})
}

// answerCommit is false for a race that was lost, and an error for an op that
// could never have worked.
func answerCommit(w *Writes, db *Database, r *Result) error {
	for _, conflict := range w.One.Transaction.Conflicts {
		if conflict.On == txn.OnPrecondition || errors.Is(conflict.Err, txn.ErrConditionsDiffer) {
			db.conflicts.Add(1)
			r.putBool(false)
			return nil
		}
	}
	if conflicts := w.One.Transaction.Conflicts; len(conflicts) > 0 {
		return conflicts[0].Err
	}
	r.putBool(true)
	return nil
}

func rollback(c *Call) error {
	id := string(c.text("txn_id"))
	if c.err != nil {
		return c.err
	}
	c.putBool(true)
	return c.db.staged.end(id)
}
