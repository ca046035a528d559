package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

const (
	cypherAttempts  = 20
	rollbackTimeout = time.Second
)

// A CypherTx is an open transaction of Cypher statements, for one goroutine.
type CypherTx struct {
	graph *Graph
	id    string
	ended error // why no more can be run
}

// CypherTransaction calls work in a transaction, and commits it if work returns nil.
//
// After a transient failure, which wrote nothing, it calls work again in a new
// transaction, up to 20 times in all. After a lost reply to the commit it asks the
// server what happened, and returns ErrOutcomeUnknown only if none can tell.
func (g *Graph) CypherTransaction(ctx context.Context, work func(*CypherTx) error) error {
	start := time.Now()
	for attempt := 1; ; attempt++ {
		minVersion, err := g.client.recentVersion(ctx)
		if err != nil {
			return err
		}
		id, err := ask[string](ctx, g, "CypherBegin", args{"timeout_ms": timeLeft(ctx)})
		if err != nil {
			return err
		}
		tx := &CypherTx{graph: g, id: id}
		transient, err := tx.attempt(ctx, work, minVersion)
		if !transient || attempt == cypherAttempts {
			return err
		}
		if !pause(ctx, time.Since(start)) {
			return errors.Join(ctx.Err(), err)
		}
	}
}

// Run runs a statement, which sees what the earlier ones wrote. It is never sent
// twice. An error ends the transaction, whatever work then returns.
func (tx *CypherTx) Run(ctx context.Context, query string, parameters any) (CypherResult, error) {
	if tx.ended != nil {
		return CypherResult{}, tx.ended
	}
	result, err := tx.graph.runStatement(ctx, query, parameters, args{"txn_id": tx.id})
	tx.ended = err
	return result, err
}

// attempt reports as transient only a failure of the transaction itself, not one of work's own.
func (tx *CypherTx) attempt(ctx context.Context, work func(*CypherTx) error, minVersion uint64) (transient bool, err error) {
	committing := false
	defer func() {
		tx.ended = errorf(wire.Invalid, "the transaction has ended")
		if !committing {
			tx.rollBack(ctx)
		}
	}()
	err = work(tx)
	if err != nil || tx.ended != nil {
		return isTransient(tx.ended), cmp.Or(err, tx.ended)
	}
	committing = true
	err = tx.commit(ctx, minVersion)
	return isTransient(err), err
}

func (tx *CypherTx) rollBack(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), rollbackTimeout)
	defer cancel()
	_ = tx.graph.Call(ctx, "CypherRollback", args{"txn_id": tx.id}, nil) // it also lapses by itself
}

func (tx *CypherTx) commit(ctx context.Context, minVersion uint64) error {
	requestID := rand.Text()
	err := tx.graph.Call(ctx, "CypherCommit", args{"txn_id": tx.id, "request_id": requestID}, nil)
	if !errors.Is(err, ErrOutcomeUnknown) {
		return err
	}
	fate, err := ask[Value](ctx, tx.graph, "CommitStatus", args{"request_id": requestID, "min_version": minVersion})
	switch stringOf(mp.Field(fate, "status")) {
	case "committed":
		return nil
	case "id_not_found": // asking has banned the id
		tx.rollBack(ctx)
		return errorf(wire.Unavailable, "the transaction did not commit, and now never will")
	default:
		return unresolvedError(requestID, err)
	}
}

func isTransient(err error) bool {
	return errors.Is(err, ErrUnavailable) || errors.Is(err, ErrConflict) && strings.HasPrefix(err.Error(), "Neo.TransientError.")
}
