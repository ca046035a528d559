// Package store holds what the places that keep the log share. Those places are
// its subpackages: local (a directory), raft (a quorum) and s3 (a bucket).
package store

import (
	"time"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// A Server is the request layer as a store sees it. The store tells it which
// state to serve, and in which role.
type Server interface {
	// Lead serves s, whose writes go to log.
	Lead(s *state.State, log *wal.Log)
	// Follow serves s to stale reads and forwards the rest; a nil s forwards all.
	Follow(s *state.State)
	// Suspend refuses every request that needs a state, until the next Lead.
	Suspend(failed *wal.Log)
	// Shutdown starts the process's stop, for a store that cannot go on.
	Shutdown()
}

// A Schedule says when to checkpoint, and how much log to keep.
type Schedule struct {
	Interval  time.Duration // 0: not by time
	LogBytes  int64
	Retention int64
}

// Due reports whether to checkpoint, given the time and the log since the last
// one, and its size. The log may grow as large as a checkpoint, so that
// checkpoints cost a fixed share of writing however large the graphs are.
func (s Schedule) Due(age time.Duration, logBytes, lastSize int64) bool {
	return s.Interval > 0 && age >= s.Interval || logBytes >= max(s.LogBytes, lastSize)
}
