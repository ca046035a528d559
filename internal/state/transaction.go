package state

import (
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
	Leader    uint64 // who committed it
	Resent    bool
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

// Transact resolves t. It checks everything before it edits anything, so there
// is never a change to undo.
func (g *Graph) Transact(t *Transaction) Outcome {
	s, c := g.state, g.change
	var key RequestKey
	if len(t.RequestID) > 0 {
		key = keyOf(t.RequestID)
		if known, found := s.requests.reserve(key); found {
			t.Resent, t.Leader = !known.Banned, known.Leader
			if known.Banned {
				t.conflict(OnRequestID, 0, wire.Errorf(wire.Conflict, "CommitStatus has banned this request_id"))
			}
			return Outcome{Version: known.Version, Yes: t.Resent}
		}
	}
	if !g.Deleted() {
		if t.StaleLeader {
			t.conflict(OnLeader, 0, wire.Errorf(wire.Conflict, "the leader has changed"))
		}
		g.recent.check(t)
		c.rehearse(t)
	}
	if g.Deleted() || len(t.Conflicts) > 0 {
		if len(t.RequestID) > 0 {
			s.requests.abandon(key)
		}
		if g.Deleted() {
			return g.gone()
		}
		return Outcome{Version: s.journal.Last()}
	}

	c.start(t.RequestID)
	for i := range t.Ops {
		g.warmAt(t.Ops, i)
		if _, err := c.apply(&t.Ops[i]); err != nil {
			panic("a rehearsed operation failed: " + err.Error()) // nothing of it is journaled yet
		}
	}
	t.Counts, t.Leader = c.Counts, s.leader
	switch {
	case len(t.RequestID) > 0:
		s.requests.commit(key, func() Request {
			c.journal()
			return Request{Key: key, Version: g.version, Leader: s.leader}
		})
	case c.empty():
		return Outcome{Version: s.journal.Last(), Yes: true}
	default:
		c.journal()
	}
	return Outcome{Version: g.version, Changed: true, Yes: true}
}
