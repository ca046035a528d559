package dispatch

import (
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/wal"
)

// A commitDependency is what must hold in the log before an answer may be sent.
type commitDependency struct {
	// version is the highest that the request saw or made. If the log fails short
	// of it, the answer becomes an error.
	version uint64
	// required is the highest that must be durable first. It is below version only
	// in an async namespace.
	required uint64
	// changed marks a request that made a version, so a failure leaves its outcome unknown.
	changed bool
	// noop marks a write that appended no record. No commit will show that we still own
	// the log, so with Pacing.ConfirmWrites the reply waits for a later group.
	noop bool
	// observed marks an answer that is stale if another server has taken the log
	// over, so with Pacing.Confirm the reply waits for a later group.
	observed bool
}

// observing is the dependency of an answer that saw version.
func observing(version uint64) commitDependency {
	return commitDependency{version: version, required: version, observed: true}
}

func (c *commitDependency) add(other commitDependency) {
	c.version = max(c.version, other.version)
	c.required = max(c.required, other.required)
	c.changed = c.changed || other.changed
	c.noop = c.noop || other.noop
	c.observed = c.observed || other.observed
}

// needsConfirmation reports whether the log must first show that its store is still ours.
func (c *commitDependency) needsConfirmation(log *wal.Log) bool {
	pacing := log.Pacing()
	return c.observed && pacing.Confirm || c.noop && pacing.ConfirmWrites
}

func dependencyOf(w *methods.Write) commitDependency {
	c := commitDependency{version: max(w.Outcome.Version, w.PolicyVersion), changed: w.Outcome.Changed, required: w.PolicyVersion}
	if !w.Async {
		c.required = c.version
		c.observed = !c.changed
		c.noop = !c.changed
	}
	return c
}

// readDependency is that of a read of the graph. It needs the read lock.
func (h *graphHandle) readDependency() commitDependency {
	g := h.state
	if g.Policy().Async && !g.Deleted() {
		required := max(g.Created(), h.role.State.PolicyVersion())
		return commitDependency{version: max(g.Version(), required), required: required}
	}
	return observing(g.Version())
}
