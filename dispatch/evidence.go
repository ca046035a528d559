package dispatch

import (
	"github.com/graphd/graphd/wal"
)

// evidence is what an answer rests on.
type evidence struct {
	version  uint64 // the highest it saw or made
	required uint64 // the highest that must be durable first
	changed  bool   // it made a version
	idle     bool   // it is a write that changed nothing, and so proved nothing
	observed bool   // it holds only if this server still leads
}

func (e *evidence) add(other evidence) {
	e.version, e.required = max(e.version, other.version), max(e.required, other.required)
	e.changed, e.observed = e.changed || other.changed, e.observed || other.observed
	e.idle = e.idle || other.idle
}

// needsProof reports whether the log must first show that its store is still ours.
func (e *evidence) needsProof(log *wal.Log) bool {
	pacing := log.Pacing()
	return e.observed && pacing.Confirm || e.idle && pacing.ConfirmWrites
}

func (w *write) evidence() evidence {
	e := evidence{version: max(w.outcome.Version, w.policyVersion), changed: w.outcome.Changed, required: w.policyVersion}
	if !w.relaxed {
		e.required = e.version
		e.observed = !e.changed
		e.idle = !e.changed
	}
	return e
}

// evidence is what a read of the graph rests on. It needs the read lock.
func (s *shell) evidence() evidence {
	g := s.graph
	if g.Policy().Async && !g.Deleted() {
		required := max(g.Created(), s.term.state.PolicyVersion())
		return evidence{version: max(g.Version(), required), required: required}
	}
	return evidence{version: g.Version(), required: g.Version(), observed: true}
}
