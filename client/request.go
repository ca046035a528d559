package client

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/codec/mp"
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
// the atomics are shared with the caller meanwhile.
type request struct {
	graph, method string
	params        []byte
	stale         bool
	repeatable    bool // sending it twice does no harm
	ordered       bool // its caller may have sent more without waiting for it
	selectsEdges  bool // it must not go to a server that would ignore its selector
	inTransaction bool // a statement of an open transaction: it commits nothing, and is never sent twice

	requestID  []byte // within params, if the Client chose one and can ask CommitStatus about it
	minVersion uint64 // it cannot commit before this

	id       uint64    // on the connection that carried it, or 0
	since    time.Time // when it first had to wait for a connection
	refusal  error     // that connection's reply, if it said to try elsewhere
	refusals int

	state     atomic.Int32
	currentID atomic.Uint64 // the counter in requestID
	done      chan struct{} // of one slot
	result    Value
	err       error
}

func (g *Graph) newRequest(method string, params []byte) *request {
	return &request{graph: g.name, method: method, params: params, stale: g.stale, repeatable: isRepeatable(method), done: make(chan struct{}, 1)}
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
		r.selectsEdges = selectsEdges(method, encoded)
		if method == "Cypher" {
			r.inTransaction = !mp.Absent(mp.Field(encoded, "txn_id"))
			readOnly, _ := mp.AsBool(mp.Field(encoded, "read_only"))
			r.repeatable = readOnly && !r.inTransaction
		}
	case !mp.Absent(encoded):
		return r, errorf(wire.Invalid, "%s: params must be a map, not %v", method, mp.KindOf(encoded))
	}
	return r, nil
}

func (r *request) finish(result Value, err error) {
	done := r.done // r may be reused as soon as it is finished
	r.result = result
	r.err = err
	r.state.Store(finished)
	signal(done)
}

// failure is what to tell a caller whose request ends in state for cause.
func (r *request) failure(state int32, cause error) error {
	switch {
	case state == queued || r.repeatable:
		return cause
	case r.inTransaction:
		return because(ErrUnavailable, cause)
	default:
		return because(ErrOutcomeUnknown, cause)
	}
}

// inDoubt reports whether r is a write that may have been applied.
func (r *request) inDoubt() bool { return !r.repeatable && r.state.Load() != queued }

func (r *request) fail(cause error) { r.finish(nil, r.failure(r.state.Load(), cause)) }

func (r *request) wait(ctx context.Context) (Value, error) {
	for r.state.Load() != finished {
		select {
		case <-r.done:
		case <-ctx.Done():
			state := r.state.Load()
			if state != finished && r.state.CompareAndSwap(state, abandoned) {
				return nil, r.failure(state, ctx.Err())
			}
		}
	}
	return r.result, r.err
}
