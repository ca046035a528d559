package local

import (
	"context"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// Storage is a recovered store.
type Storage struct {
	ID disk.StoreID
	// State is the checkpoint, with the log replayed. Its format is the store's.
	State  *state.State
	Log    wal.Store
	Pacing wal.Pacing
	// Files and Keeper are nil if nothing is kept.
	Files    checkpoint.Files
	Keeper   *checkpoint.Keeper
	LogBytes int64 // replayed since the checkpoint
	Close    func() error

	// The rest is for a remote store, and may be nil.

	// Fenced gives an error if another server takes the store over, even while nothing is written.
	Fenced <-chan error
	// Health returns what an operator should know about the store, or nil.
	Health func() error
	// Reopen recovers the store again after its log has failed, as a restart would.
	// It calls makeRoom once the store takes writes, before it loads any data. It
	// may be called again after any error but store.ErrFenced. Without it, a failure is
	// final. With it, Close must be safe to repeat once the log has failed.
	Reopen func(ctx context.Context, makeRoom func() error) (Storage, error)
}

// InMemory returns an empty store that keeps nothing but some log, for change streams.
func InMemory(logBytes int64) Storage {
	s := state.New()
	s.SetFormat(disk.NewestFormat)
	return Storage{ID: disk.NewStoreID(), State: s, Log: wal.NewMemory(logBytes), Close: func() error { return nil }}
}
