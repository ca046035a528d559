package client

import (
	"context"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// Apply makes one write, and returns when it is durable (or applied, in an async
// namespace). yes says that a CompareAndSet won, or that a merge created its node
// or edge; for other ops it is true. Under WithExactlyOnce, a merge whose reply
// was lost reports false, since the server keeps only that it committed.
func (g *Graph) Apply(ctx context.Context, op Op) (yes bool, err error) {
	r := g.newRequest("", make([]byte, 0, 128))
	if err := g.prepare(ctx, r, op); err != nil {
		return false, err
	}
	g.client.submit(r)
	result, err := r.wait(ctx)
	return op.outcome(result, err)
}

// prepare makes r carry op, in the memory of r.params.
func (g *Graph) prepare(ctx context.Context, r *request, op Op) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case op.kind == nil:
		return errorf(wire.Invalid, "%v", errEmptyOp)
	case op.kind == atomically && op.selector != nil:
		return errorf(wire.Invalid, "%v: %v", op, op.selector.check(op.kind))
	case op.kind == atomically:
		return g.prepareTransaction(ctx, r, &Transaction{Ops: op.payload.([]Op)}, false)
	case op.kind.method == "" || g.client.exactlyOnce:
		return g.prepareTransaction(ctx, r, &Transaction{Ops: []Op{op}}, op.kind.count != "")
	}
	m := openMap(r.params[:0])
	m.op(op, methodKeys)
	if m.err != nil {
		return errorf(wire.Invalid, "%v: %v", op, m.err)
	}
	r.method = op.kind.method
	r.params = m.b
	r.selectsEdges = m.selectsEdges
	return nil
}

// outcome reads op's reply, so that a write sent as a transaction looks like the plain one.
func (op Op) outcome(result Value, err error) (yes bool, _ error) {
	switch {
	case err != nil:
		return false, err
	case mp.KindOf(result) != mp.Map:
		yes, isBool := mp.AsBool(result)
		return yes || !isBool, nil
	case committed(result):
		return op.kind.count == "" || uintOf(mp.Field(mp.Field(result, "counts"), op.kind.count)) > 0, nil
	}
	conflict := conflictsOf(result)
	if op.kind.method == "" || len(conflict.Conflicts) == 0 {
		return false, conflict
	}
	if op.kind == cas {
		return false, nil
	}
	reason := conflict.Conflicts[0].Reason
	code := wire.Code(stringOf(mp.Field(tupleOf(mp.Field(result, "conflicts"))[0], "code")))
	if code == "" {
		code = legacyCode(reason)
	}
	return false, errorf(code, "%s", reason)
}

// legacyCode stands in for the code of a failed op, from a server that sends only its text.
func legacyCode(reason string) wire.Code {
	if strings.HasSuffix(reason, "not found") {
		return wire.NotFound
	}
	return wire.Invalid
}

func (g *Graph) apply(ctx context.Context, op Op) error {
	_, err := g.Apply(ctx, op)
	return err
}

// AddNode applies the Op of that name.
func (g *Graph) AddNode(ctx context.Context, id string, properties any) error {
	return g.apply(ctx, AddNode(id, properties))
}

// MergeNode applies the Op of that name.
func (g *Graph) MergeNode(ctx context.Context, id string, properties any) (created bool, err error) {
	return g.Apply(ctx, MergeNode(id, properties))
}

// RemoveNode applies the Op of that name.
func (g *Graph) RemoveNode(ctx context.Context, id string) error { return g.apply(ctx, RemoveNode(id)) }

// AddEdge applies the Op of that name.
func (g *Graph) AddEdge(ctx context.Context, source, target string, properties any) error {
	return g.apply(ctx, AddEdge(source, target, properties))
}

// MergeEdge applies the Op of that name.
func (g *Graph) MergeEdge(ctx context.Context, source, target string, properties any) (added bool, err error) {
	return g.Apply(ctx, MergeEdge(source, target, properties))
}

// RemoveEdge removes every edge from source to target. To choose among them, Apply
// the Op of that name with Op.OfType, Op.Where or Op.AtIndex.
func (g *Graph) RemoveEdge(ctx context.Context, source, target string) error {
	return g.apply(ctx, RemoveEdge(source, target))
}

// CompareAndSet applies the Op of that name. It loses if the node is absent.
func (g *Graph) CompareAndSet(ctx context.Context, id string, conditions, updates any) (won bool, err error) {
	return g.Apply(ctx, CompareAndSet(id, conditions, updates))
}

// AddEmbedding applies the Op of that name.
func (g *Graph) AddEmbedding(ctx context.Context, id string, vector []float32) error {
	return g.apply(ctx, AddEmbedding(id, vector))
}

// A BatchResult counts the ops of a batch that succeeded, and in RemovedEdges the
// edges that its RemoveEdge ops removed.
type BatchResult struct {
	AddedNodes   int      `json:"added_nodes"`
	AddedEdges   int      `json:"added_edges"`
	RemovedNodes int      `json:"removed_nodes"`
	RemovedEdges int      `json:"removed_edges"`
	Errors       []string `json:"errors"` // each as "op[3]: cause"
	Codes        []string `json:"codes"`  // the Error.Code of each of Errors; nil from an older server
}

// BatchUpdate applies ops in one request. Each stands alone, and those that fail
// are listed in the result.
func (g *Graph) BatchUpdate(ctx context.Context, ops ...Op) (result BatchResult, err error) {
	m := openMap(nil)
	m.operations(ops)
	if m.err != nil {
		return result, errorf(wire.Invalid, "%v", m.err)
	}
	m.value("codes", true)
	err = g.Call(ctx, "BatchUpdate", Value(m.b), &result)
	return result, err
}

// Clear removes every node and edge. Index definitions stay.
func (g *Graph) Clear(ctx context.Context) error { return g.Call(ctx, "ClearGraph", nil, nil) }
