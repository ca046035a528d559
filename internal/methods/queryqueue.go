package methods

import (
	"context"
	"slices"
	"sync"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

const (
	fewestRunningQueries = 4
	maxWaitingQueries    = 256
)

var errQueriesBusy = wire.Errorf(wire.Busy, "BUSY: %d queries are already waiting to run; try again", maxWaitingQueries)

// A queryQueue bounds the background queries that run and wait, in such a way
// that neither one graph nor one client can keep the others out:
//
//   - A client runs at most half of the slots.
//   - A graph with no query running may start one beyond the slots, and wait beyond
//     the limit, up to several times as many in all.
type queryQueue struct {
	slots int

	mu      sync.Mutex
	running []*queryTurn
	waiting []*queryTurn // in order of arrival
}

// A queryOwner is whose share a query uses. graph is nil if it reads none.
type queryOwner struct {
	graph  *state.Graph
	client *Client
}

type queryTurn struct {
	queryOwner
	start  chan struct{}
	cancel context.CancelCauseFunc
}

// overbooking is how many times the usual bounds hold for a graph's first query.
const overbooking = 4

func (q *queryQueue) init(cores int) { q.slots = max(cores, fewestRunningQueries) }

// enter waits for a turn, which lasts until leave.
func (q *queryQueue) enter(ctx context.Context, turn *queryTurn) error {
	turn.start = make(chan struct{})
	q.mu.Lock()
	most := maxWaitingQueries
	if ofGraph, _ := turn.share(q.waiting); ofGraph == 0 {
		most *= overbooking
	}
	if len(q.waiting) >= most {
		q.mu.Unlock()
		return errQueriesBusy
	}
	q.waiting = append(q.waiting, turn)
	q.startEligible()
	q.mu.Unlock()
	select {
	case <-turn.start:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// leave follows every enter, whether that failed or not.
func (q *queryQueue) leave(turn *queryTurn) {
	q.mu.Lock()
	defer q.mu.Unlock()
	is := func(other *queryTurn) bool { return other == turn }
	q.running = slices.DeleteFunc(q.running, is)
	q.waiting = slices.DeleteFunc(q.waiting, is)
	q.startEligible()
}

// share counts the turns that belong to o's graph, and to its client.
func (o queryOwner) share(turns []*queryTurn) (ofGraph, ofClient int) {
	for _, other := range turns {
		if other.graph == o.graph {
			ofGraph++
		}
		if other.client == o.client {
			ofClient++
		}
	}
	return ofGraph, ofClient
}

func (q *queryQueue) startEligible() {
	q.waiting = slices.DeleteFunc(q.waiting, func(turn *queryTurn) bool {
		ofGraph, ofClient := turn.share(q.running)
		free := len(q.running) < q.slots || ofGraph == 0 && len(q.running) < overbooking*q.slots
		if !free || ofClient >= q.slots/2 {
			return false
		}
		q.running = append(q.running, turn)
		close(turn.start)
		return true
	})
}

func (q *queryQueue) count() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.running) + len(q.waiting)
}

func (q *queryQueue) cancelAll(cause error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, turn := range slices.Concat(q.running, q.waiting) {
		turn.cancel(cause)
	}
}
