package txn

import (
	"errors"
	"slices"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// A Transaction is ops that apply together or not at all.
type Transaction struct {
	Ops           []Op
	Preconditions []Precondition
	RequestID     []byte
	StaleLeader   bool // it named a leader other than this one

	// Transact fills in the rest.
	Conflicts []Conflict
	Counts    Counts
	Leader    uint64 // who committed it, if it is Repeated
	Repeated  bool   // its request id had already committed

	editsAfter []int // each op, so that a broken constraint can name one
}

// A Precondition holds if no id it covers was written after Version.
type Precondition struct {
	Begin, End []byte // one id, or with Range the ids in [Begin, End)
	Range      bool
	Version    uint64
}

// What a Conflict is about.
const (
	OnOperation = iota
	OnPrecondition
	OnLeader
	OnRequestID
)

// A Conflict is one reason why a transaction did not commit.
type Conflict struct {
	On    int
	Index int // of the operation or precondition
	Err   error
}

// ErrConditionsDiffer is the conflict of a CAS that loses.
var ErrConditionsDiffer = wire.Errorf(wire.Conflict, "the conditions do not hold")

func (t *Transaction) conflict(on, index int, err error) {
	t.Conflicts = append(t.Conflicts, Conflict{on, index, err})
}

// Transact resolves t. Its ops all run, so that every conflict is reported.
func (g *Graph) Transact(t *Transaction) Outcome {
	s := g.resolver.state
	if len(t.RequestID) > 0 {
		if fate, found := s.Fate(t.RequestID); found {
			return t.Repeat(fate, g.Name)
		}
	}
	if g.Deleted() {
		return g.gone()
	}
	if t.StaleLeader {
		t.conflict(OnLeader, 0, wire.Errorf(wire.Conflict, "the leader has changed"))
	}
	g.recent.check(t)
	defer g.Abandon()
	if err := g.applyOps(t); err != nil {
		return Outcome{Version: g.Version(), Err: err}
	}
	if len(t.Conflicts) > 0 {
		return Outcome{Version: s.Version()}
	}

	t.Counts = g.overlay.Counts
	if len(g.overlay.edits) == 0 && len(t.RequestID) == 0 {
		return Outcome{Version: s.Version(), OK: true}
	}
	fate, fresh, err := g.commit(t.RequestID)
	broken, violates := errors.AsType[*violation](err)
	switch {
	case violates:
		op, _ := slices.BinarySearch(t.editsAfter, broken.edit+1)
		t.conflict(OnOperation, op, broken.error)
		return Outcome{Version: s.Version()}
	case err != nil:
		return Outcome{Version: g.Version(), Err: err}
	case !fresh: // another graph's writer, or a ban, took the id meanwhile
		return t.Repeat(fate, g.Name)
	}
	return Outcome{Version: fate.Version, Changed: true, OK: true}
}

// applyOps fails only for want of memory. Any other failure is a conflict.
func (g *Graph) applyOps(t *Transaction) error {
	o := g.overlay
	for i := range t.Ops {
		g.prefetchAt(t.Ops, i)
		ok, err := o.Apply(&t.Ops[i])
		if g.constraints != nil {
			t.editsAfter = append(t.editsAfter, len(o.edits))
		}
		if err == nil && t.Ops[i].Kind == CAS && !ok {
			err = ErrConditionsDiffer
		}
		if err == nil {
			continue
		}
		if wire.CodeOf(err) == wire.MemoryLimit {
			return err
		}
		t.conflict(OnOperation, i, err)
		if o.err != nil {
			break
		}
	}
	return nil
}

// prefetchAt prefetches the next stretch of a long transaction when i starts one.
func (g *Graph) prefetchAt(ops []Op, i int) {
	if i%state.PrefetchOps == 0 && len(ops) >= state.PrefetchOps && g.WorthPrefetching() {
		for j := i; j < min(i+state.PrefetchOps, len(ops)); j++ {
			g.Expect(&ops[j])
		}
		g.Prefetch()
	}
}

// Repeat returns the outcome of t, sent to a graph when its request id already has a fate.
func (t *Transaction) Repeat(fate state.Request, graph string) Outcome {
	outcome := Outcome{Version: fate.Version}
	switch {
	case fate.Banned:
		t.conflict(OnRequestID, 0, wire.Errorf(wire.Conflict, "CommitStatus has banned this request_id"))
	case fate.WroteAnotherGraph(graph):
		outcome.Err = wire.Errorf(wire.Invalid, "Invalid request: 'request_id' %q has already committed to another graph, at version %d, so nothing was applied to '%s'; use a new id", t.RequestID, fate.Version, graph)
	default:
		t.Repeated = true
		t.Leader = fate.Leader
		outcome.OK = true
	}
	return outcome
}
