package dispatch

import (
	"context"
	"runtime"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

const (
	fewestRunningQueries = 4
	maxWaitingQueries    = 256
)

var errQueriesBusy = wire.Errorf(wire.Busy, "BUSY: %d queries are already waiting to run; try again", maxWaitingQueries)

// queries bounds the background queries. Look-ups have a lane of their own, so
// that they never wait behind minutes of analytics.
type queries struct {
	pool               *work.Pool
	lookUps, analytics lane
}

// A lane is two semaphores: one for queries that wait or run, one for those that run.
type lane struct{ admitted, running chan struct{} }

func (d *Dispatcher) newQueries() queries {
	cores := runtime.GOMAXPROCS(0)
	newLane := func() lane {
		running := max(cores, fewestRunningQueries)
		return lane{make(chan struct{}, running+maxWaitingQueries), make(chan struct{}, running)}
	}
	pool := work.NewPool(cores, func() uint64 { return d.term.Load().state.Version() })
	return queries{pool, newLane(), newLane()}
}

// runQuery waits for a turn in a lane and runs fn, within the time limit.
func (d *Dispatcher) runQuery(ctx context.Context, l lane, fn func(*work.Budget) error) (err error) {
	select {
	case l.admitted <- struct{}{}:
		defer func() { <-l.admitted }()
	default:
		return errQueriesBusy
	}
	limit := d.options.QueryTimeout
	ctx, cancel := context.WithTimeoutCause(ctx, limit, wire.Errorf(wire.Timeout, "the query passed the time limit of %v (--query-timeout)", limit))
	defer cancel()
	select {
	case l.running <- struct{}{}:
		defer func() { <-l.running }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if stopped := d.queries.pool.Run(ctx, func(m *work.Budget) { err = fn(m) }); stopped != nil {
		return stopped
	}
	return err
}

// A question is answered from a view. It may run after its handler has returned,
// so it must use neither the call nor the request's bytes.
type question func(a answer) error

// An answer is a result being made from a view, on a budget.
type answer struct {
	*result
	budget *work.Budget
	view   *graph.View
	live   *graph.Graph // nil if the view is frozen
}

// answerLater answers from a frozen view in the background, and releases the view.
func (c *call) answerLater(l lane, v *graph.View, q question) error {
	d := c.session.dispatcher
	return c.later(func(ctx context.Context, r *result) error {
		defer v.Release()
		return d.runQuery(ctx, l, func(m *work.Budget) error { return q(answer{result: r, budget: m, view: v}) })
	})
}

// ask answers under the read lock if that is quick, and otherwise again from a
// view frozen under the same hold. So the node numbers that pose finds, with the
// lock held, are good for both tries.
func (c *call) ask(freeze func(*graph.Graph) *graph.View, pose func(*graph.Graph) question) error {
	return c.read(func(g *state.Graph) (err error) {
		q := pose(g.Graph)
		if work.Briefly(func(m *work.Budget) { err = q(answer{&c.result, m, &g.View, g.Graph}) }) {
			return err
		}
		return c.answerLater(c.session.dispatcher.queries.lookUps, freeze(g.Graph), q)
	})
}

// What a question needs of a view. Writers copy less for one without adjacency.
var (
	withAdjacency = (*graph.Graph).Freeze
	elementsOnly  = (*graph.Graph).FreezeElements
)

// putEach writes a list, and gives up on one that has passed the frame limit.
func putEach[T any](a answer, items []T, put func(i int, item T)) {
	a.putList(len(items))
	for i, item := range items {
		before := len(a.b)
		put(i, item)
		if a.overflowed() {
			return
		}
		a.budget.Read(a.b[before:])
	}
}

func (a answer) putNodeIDs(nodes []graph.Node) {
	putEach(a, nodes, func(_ int, n graph.Node) { a.putText(a.view.ID(n)) })
}

// findAll returns the number of each id, or 0 for one that is absent.
func findAll(g *graph.Graph, ids [][]byte) []graph.Node {
	nodes := make([]graph.Node, len(ids))
	for i, id := range ids {
		nodes[i] = g.Find(id)
	}
	return nodes
}
