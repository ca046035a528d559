package client

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/graphd/graphd/internal/wire"
)

// A Tx gathers the reads and writes of one attempt of Graph.Update. It is for one goroutine.
type Tx struct {
	ctx         context.Context
	graph       *Graph
	version     uint64
	transaction Transaction
	written     map[string]bool // the nodes that it writes; true once one is read after that
	err         error
}

// Node decodes a node's properties into what into points at, and watches the node.
// It does not see this transaction's own writes.
func (tx *Tx) Node(id string, into any) (found bool, err error) {
	tx.Watch(id)
	if _, written := tx.written[id]; written {
		tx.written[id] = true
	}
	properties, err := tx.graph.NodeProperties(tx.ctx, id)
	if properties == nil || into == nil {
		return properties != nil, err
	}
	return true, properties.Decode(into)
}

// Watch starts the transaction again if one of these nodes, or an edge at one, is
// written meanwhile. Call it for whatever you read through the Graph itself.
func (tx *Tx) Watch(ids ...string) {
	for _, id := range ids {
		tx.transaction.Preconditions = append(tx.transaction.Preconditions, Unchanged(id, tx.version))
	}
}

// WatchRange is Watch for every id from begin up to but not including end.
func (tx *Tx) WatchRange(begin, end string) {
	tx.transaction.Preconditions = append(tx.transaction.Preconditions, RangeUnchanged(begin, end, tx.version))
}

// Write adds ops to the transaction. Their properties are encoded at the commit.
//
// If a node is written, read with Node and written again, Update fails with
// ErrInvalid: the second write would rest on a read that missed the first.
func (tx *Tx) Write(ops ...Op) {
	for _, op := range ops {
		switch op.kind {
		case addNode, mergeNode, removeNode, cas:
			if tx.written[op.id] && tx.err == nil {
				tx.err = errorf(wire.Invalid, "the transaction wrote node %q, read it, and wrote it again; the read did not see "+
					"the first write, so read the node once, before writing it, and keep its value in a variable", op.id)
			}
			tx.written[op.id] = false
		}
	}
	tx.transaction.Ops = append(tx.transaction.Ops, ops...)
}

// Update reads, modifies and writes. It runs change and commits its writes, and
// starts again for as long as ctx lasts if something it watched was written
// meanwhile. So change may run many times, and only the run that commits is sure to
// have seen one consistent state. If it fails, or writes nothing, nothing is committed.
func (g *Graph) Update(ctx context.Context, change func(*Tx) error) (Commit, error) {
	for attempt := 0; ; attempt++ {
		now := g.client.Version
		if attempt > 0 {
			// Flush costs a sync, but its version includes the writes that caused the conflict.
			now = g.client.Flush
		}
		position, err := now(ctx)
		if err != nil {
			return Commit{}, err
		}
		tx := &Tx{ctx: ctx, graph: g.client.Graph(g.name), version: position.Version, written: map[string]bool{}}
		err = change(tx)
		if err == nil {
			err = tx.err
		}
		if err != nil || len(tx.transaction.Ops) == 0 {
			return Commit{}, err
		}
		commit, err := g.Transact(ctx, tx.transaction)
		conflict, ok := errors.AsType[*ConflictError](err)
		if !ok || !slices.ContainsFunc(conflict.Conflicts, func(c Conflict) bool { return c.Type != "" }) {
			return commit, err
		}
		select {
		case <-time.After(rand.N(time.Millisecond << min(attempt, 6))):
		case <-ctx.Done():
			return Commit{}, errors.Join(ctx.Err(), err)
		}
	}
}
