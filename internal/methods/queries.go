package methods

import (
	"context"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// runQuery waits for a turn in a queue and runs fn, within the time limit.
func (s *Server) runQuery(ctx context.Context, q *queryQueue, owner queryOwner, reserve func(bytes int) bool, fn func(*work.Budget) error) (err error) {
	ctx, stop := context.WithTimeoutCause(ctx, s.QueryTimeout, wire.Errorf(wire.Timeout, "the query passed the time limit of %v (--query-timeout)", s.QueryTimeout))
	defer stop()
	turn := &queryTurn{queryOwner: owner}
	ctx, turn.cancel = context.WithCancelCause(ctx)
	defer turn.cancel(nil)
	defer q.leave(turn)
	if err := q.enter(ctx, turn); err != nil {
		return err
	}
	if stopped := s.workers.Run(ctx, reserve, func(m *work.Budget) { err = fn(m) }); stopped != nil {
		return stopped
	}
	return err
}

// A queryFunc answers from a view. It may run more than once, and after its
// handler has returned, so it must use neither the call nor the request's bytes.
type queryFunc func(a answer) error

// An answer is a result being made from a view, within a budget.
type answer struct {
	*Result
	budget *work.Budget
	view   *graph.View
	live   *state.Graph // nil if the view is frozen
}

// answerLater answers in the background from a frozen view of g, and releases the
// view. Both are nil for a query that reads no graph.
func (c *Call) answerLater(queue *queryQueue, g *state.Graph, v *graph.View, q queryFunc) error {
	server := c.server
	owner := queryOwner{g, c.Client}
	var release func()
	if v != nil {
		release = v.Release
	}
	return c.later(release, func(ctx context.Context, r *Result) error {
		return server.runQuery(ctx, queue, owner, r.Hold, func(m *work.Budget) error { return q(answer{Result: r, budget: m, view: v}) })
	})
}

// queryOrDefer answers under the read lock if that is quick, and otherwise again
// from a view frozen under the same hold. So the node numbers that prepare finds,
// with the lock held, are good for both tries.
func (c *Call) queryOrDefer(freeze func(graph.ReadOnly) *graph.View, prepare func(graph.ReadOnly) queryFunc) error {
	return c.read(func(g *state.Graph) (err error) {
		q := prepare(g.ReadOnly)
		if work.Briefly(func(m *work.Budget) { err = q(answer{&c.Result, m, g.View, g}) }) {
			return err
		}
		return c.answerLater(&c.server.lookUps, g, freeze(g.ReadOnly), q)
	})
}

// What a query needs of a view. Writers copy less for one without adjacency.
var (
	withAdjacency = graph.ReadOnly.Freeze
	elementsOnly  = graph.ReadOnly.FreezeElements
)

// putEach writes a list, and gives up on one that has passed the frame limit.
func putEach[T any](a answer, items []T, put func(i int, item T)) {
	a.putList(len(items))
	for i, item := range items {
		before := a.size()
		put(i, item)
		if a.overflowed() {
			return
		}
		a.budget.ReadBytes(a.size() - before)
	}
}

func (a answer) putNodeIDs(nodes []graph.Node) {
	putEach(a, nodes, func(_ int, n graph.Node) { a.putText(a.view.ID(n)) })
}

// findAll returns the number of each id, or 0 for one that is absent.
func findAll(g graph.ReadOnly, ids [][]byte) []graph.Node {
	nodes := make([]graph.Node, len(ids))
	for i, id := range ids {
		nodes[i] = g.Find(id)
	}
	return nodes
}
