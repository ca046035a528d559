package client

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/mp"
	"github.com/graphd/graphd/internal/wire"
)

// A request's states.
const (
	queued    = iota // certainly not applied
	sent             // perhaps applied
	abandoned        // its caller has stopped waiting
	finished
)

// A request belongs to its Client's goroutines from submit until finish. Only
// state is shared with the caller meanwhile.
type request struct {
	graph, method string
	params        []byte
	stale         bool
	repeatable    bool // sending it twice does no harm
	ordered       bool // its caller may have sent more without waiting for it

	id      uint64    // on the connection that carried it last
	since   time.Time // when it first had to wait for a connection
	refused error     // the last reply, if that told it to try elsewhere

	state  atomic.Int32
	done   chan struct{} // of one slot
	result Value
	err    error
}

// repeatable holds the methods that change no data. Even AddNode is missing: a
// second one could undo what another client wrote in between.
var repeatable = setOf(`Ping Health Stats Checkpoint ListGraphs Metrics
	HasNode HasEdge HasNodesBatch NodeCount EdgeCount NodeIds GetNodeProperties GetNodePropertiesBatch
	GetEdgeProperties GetEdgePropertiesBatch GetNodes GetEdges GetNodesByLabel InDegree OutDegree
	GetSuccessors GetPredecessors GetNeighbors GetSubgraph UnionGetNodeProperties UnionGetNeighbors
	UnionGetNodesByLabel GetProgress ScanNodes ScanEdges OpenView CloseView OpenBackup
	CommitStatus Version BeginTxn Changes CdcRead Watch GetPolicies ClusterStatus`)

func setOf(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

func (g *Graph) newRequest(method string, params []byte) *request {
	return &request{graph: g.name, method: method, params: params, stale: g.stale, repeatable: repeatable[method], done: make(chan struct{}, 1)}
}

// encodeRequest returns a request even with an error.
func (g *Graph) encodeRequest(method string, params any) (*request, error) {
	r := g.newRequest(method, nil)
	encoded, err := appendValue(nil, params)
	switch {
	case err != nil:
		return r, errorf(wire.Invalid, "%s: params: %v", method, err)
	case mp.KindOf(encoded) == mp.Map:
		r.params = encoded
	case !mp.Absent(encoded):
		return r, errorf(wire.Invalid, "%s: params must be a map, not %v", method, mp.KindOf(encoded))
	}
	return r, nil
}

func (r *request) finish(result Value, err error) {
	done := r.done // r may be reused as soon as it is finished
	r.result, r.err = result, err
	r.state.Store(finished)
	signal(done)
}

// failure is what to tell a caller whose request ends in state for cause.
func (r *request) failure(state int32, cause error) error {
	if state != queued && !r.repeatable {
		return because(ErrOutcomeUnknown, cause)
	}
	return cause
}

func (r *request) fail(cause error) { r.finish(nil, r.failure(r.state.Load(), cause)) }

func (r *request) wait(ctx context.Context) (Value, error) {
	for r.state.Load() != finished {
		select {
		case <-r.done:
		case <-ctx.Done():
			if state := r.state.Load(); state != finished && r.state.CompareAndSwap(state, abandoned) {
				return nil, r.failure(state, ctx.Err())
			}
		}
	}
	return r.result, r.err
}
