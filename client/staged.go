package client

import (
	"context"

	"github.com/graphd/graphd/internal/wire"
)

// A Staged transaction is built up on the server, one request for each op.
// Prefer Transact, which takes one request and survives a lost reply.
type Staged struct {
	graph *Graph
	id    string
}

var stagingMethods = map[*opKind]string{
	addNode: "TxnAddNode", removeNode: "TxnRemoveNode", addEdge: "TxnAddEdge",
	removeEdge: "TxnRemoveEdge", cas: "TxnCas", addEmbedding: "TxnAddEmbedding",
}

// Begin opens a staged transaction. It lapses after five minutes unused.
func (g *Graph) Begin(ctx context.Context) (*Staged, error) {
	id, err := ask[string](ctx, g, "BeginTxn", nil)
	if err != nil {
		return nil, err
	}
	return &Staged{g, id}, nil
}

// Stage adds an op. Merges, Progress and Atomic cannot be staged.
func (s *Staged) Stage(ctx context.Context, op Op) error {
	method, ok := stagingMethods[op.kind]
	if !ok {
		return errorf(wire.Invalid, "%v cannot be staged; use Transact", op)
	}
	m := openMap(nil)
	m.text("txn_id", s.id)
	m.op(op, methodKeys)
	if m.err != nil {
		return errorf(wire.Invalid, "%v: %v", op, m.err)
	}
	return s.graph.Call(ctx, method, Value(m.b), nil)
}

// Commit applies every op. It returns false, with nothing applied, if one fails or
// a node was written after an op on it was staged.
func (s *Staged) Commit(ctx context.Context) (bool, error) {
	return ask[bool](ctx, s.graph, "Commit", args{"txn_id": s.id})
}

// Rollback drops the transaction.
func (s *Staged) Rollback(ctx context.Context) error {
	return s.graph.Call(ctx, "Rollback", args{"txn_id": s.id}, nil)
}
