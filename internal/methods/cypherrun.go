package methods

import (
	"context"
	"errors"
	"time"

	"github.com/graphd/graphd/internal/cypher"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

// How long Cypher may keep others waiting. What needs longer starts again on a view.
const (
	underReadLock  = 2 * time.Millisecond
	underWriteLock = 250 * time.Millisecond
	holdingBack    = 5 * time.Second
	triesOnViews   = 3
)

// A cypherRun is one statement, or one commit, on its way through the graph.
type cypherRun struct {
	*Call
	txn       *cypherTxn
	request   *cypher.Request // nil for a commit
	requestID []byte
	strict    bool

	result   *cypher.Result
	version  uint64
	repeated bool
}

var (
	errTooSlow    = errors.New("it needs longer than it may hold the lock")
	errTxnTimeout = wire.Errorf(wire.Timeout, "the transaction passed its time limit")
	errContended  = status.Errorf(status.Limit, "the graph kept changing while the statement ran, and it needs over %v; nothing was written. Split it into smaller transactions", holdingBack)
)

// step runs the request, or for a commit brings the transaction up to source.
func (r *cypherRun) step(source store.Source, budget *work.Budget) (err error) {
	if r.request == nil {
		return r.txn.CatchUp(source, budget)
	}
	r.result, err = r.txn.Run(source, budget, r.request)
	r.version = source.Version
	return err
}

func (r *cypherRun) stepLocked(g *state.Graph, limit time.Duration) (err error) {
	left := time.Until(r.txn.deadline)
	if left <= 0 {
		return errTxnTimeout
	}
	if !work.Within(min(limit, left), func(b *work.Budget) { err = r.step(store.Locked(g), b) }) {
		return errTooSlow
	}
	return err
}

func (r *cypherRun) freeze(g *state.Graph) store.Source {
	labels := r.txn.Labels()
	if r.request != nil {
		labels = append(labels, r.request.Labels...)
	}
	return store.Frozen(g, labels)
}

// stepFrozen takes its turn among the long queries, and releases source.
func (r *cypherRun) stepFrozen(source store.Source) error {
	defer source.Release()
	ctx, stop := r.server.untilStop(r.Client.ctx)
	defer stop()
	ctx, cancel := context.WithDeadlineCause(ctx, r.txn.deadline, errTxnTimeout)
	defer cancel()
	err := r.server.runQuery(ctx, &r.server.lookUps, queryOwner{source.Graph, r.Client}, nil, func(b *work.Budget) error { return r.step(source, b) })
	if errors.Is(err, context.Canceled) {
		return errCancelled
	}
	return err
}

// read runs a statement that commits nothing.
func (r *cypherRun) read() error {
	var source store.Source
	err := r.pipeline.Read(r.txn.graph, func(g *state.Graph) error {
		err := r.stepLocked(g, underReadLock)
		if errors.Is(err, errTooSlow) {
			source = r.freeze(g)
		}
		return err
	})
	if errors.Is(err, errTooSlow) {
		return r.stepFrozen(source)
	}
	return err
}

// commit runs on the graph's writer, as one op of a batch. If that takes too long
// it runs on views, and in the end keeps other writers waiting while it does.
func (r *cypherRun) commit() error {
	err := r.apply(func(g *txn.Graph) error { return r.stepLocked(g.Graph, underWriteLock) })
	for try := 0; try < triesOnViews && errors.Is(err, errTooSlow); try++ {
		err = r.tryOnView()
	}
	if !errors.Is(err, errTooSlow) {
		return err
	}
	r.txn.TakeBack(r.request)
	return r.apply(func(g *txn.Graph) error {
		source := r.freeze(g.Graph)
		defer source.Release()
		var err error = errContended
		g.Unlocked(func() { work.Within(holdingBack, func(b *work.Budget) { err = r.step(source, b) }) })
		return err
	})
}

// inTurn runs a statement of an open transaction. If others may be after the same
// nodes it waits its turn, and then runs again on what they have left.
func (r *cypherRun) inTurn() error {
	const rounds = 3
	err := r.read()
	for round := 0; round < rounds && err == nil && r.request.Writes && r.server.turns.Take(r.Client.ctx, r.txn.Transaction); round++ {
		var current bool
		err = r.pipeline.Read(r.txn.graph, func(g *state.Graph) error {
			current = g.Version() == r.version
			return nil
		})
		if err != nil || current {
			break
		}
		r.txn.TakeBack(r.request)
		err = r.read()
	}
	return err
}

func (r *cypherRun) tryOnView() error {
	r.txn.TakeBack(r.request)
	var source store.Source
	err := r.pipeline.Read(r.txn.graph, func(g *state.Graph) error {
		source = r.freeze(g)
		return nil
	})
	if err == nil {
		err = r.stepFrozen(source)
	}
	if err != nil {
		return err
	}
	return r.apply(func(g *txn.Graph) error {
		if !r.txn.Current(g.Version()) {
			return errTooSlow
		}
		return nil
	})
}

// apply commits the transaction on the graph's writer, once ready has made it current.
func (r *cypherRun) apply(ready func(*txn.Graph) error) error {
	full := r.mayGrow()
	w := &Write{Strict: r.strict || r.requestID != nil, Func: func(g *txn.Graph) (outcome txn.Outcome) {
		if g.Deleted() {
			return txn.Outcome{Version: g.Version(), Err: state.GraphNotFound(g.Name)}
		}
		err := ready(g)
		if err == nil && full != nil && r.txn.Grows() {
			err = full
		}
		if err != nil {
			return txn.Outcome{Version: g.Version(), Err: err}
		}
		outcome, r.repeated = g.EditOnce(r.requestID, r.txn.Flush)
		return outcome
	}}
	err := r.pipeline.ApplyNow(r.txn.graph, w)
	r.version = w.Outcome.Version
	return err
}
