package local

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/wal"
)

const (
	reloadPause = 5 * time.Second
	dropPause   = 200 * time.Millisecond
	dropTimeout = 5 * time.Minute
)

// fallBack replaces the state, which may hold writes that were never persisted,
// with what is durable. Until then, reads of the graphs concerned are refused,
// or of all graphs if there is no memory for both copies.
func (e *Engine) fallBack(ctx context.Context) {
	e.options.Logger.Error("the log has failed: writes are refused until a restart", "error", e.log.Err())
	for {
		err := e.reload(ctx)
		if err == nil {
			return
		}
		e.options.Logger.Error("cannot reload the durable data", "error", err)
		select {
		case <-ctx.Done():
			return
		case <-time.After(reloadPause):
		}
	}
}

func (e *Engine) reload(ctx context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if limit := e.options.MaxMemory; limit > 0 && 2*memory.InUse() > limit && e.storage.State != nil {
		if err := e.checkReadable(); err != nil {
			return err // the old state still serves the graphs that lost nothing
		}
		e.dropState(ctx)
	}
	_, durable, err := checkpoint.Load(e.storage.Files, e.storage.ID)
	if err != nil {
		return err
	}
	if err := e.storage.Log.Read(durable.Version()+1, e.log.Durable(), durable.Replay); err != nil {
		return err
	}
	e.storage.State = durable
	e.dispatcher.Lead(durable, e.log)
	return nil
}

// checkReadable reads all that a reload needs, and keeps none of it.
func (e *Engine) checkReadable() error {
	files := e.storage.Files
	versions, err := files.List()
	if err != nil {
		return err
	}
	for _, version := range versions {
		f, err := files.Open(version)
		if err != nil {
			return err
		}
		_, err = checkpoint.Skim(f, files.Name(version))
		err = errors.Join(err, f.Close())
		if err != nil {
			return err
		}
	}
	return e.storage.Log.Read(e.storage.Keeper.Version()+1, e.log.Durable(), func(wal.Group) error { return nil })
}

// dropState stops serving the state, and waits for room to load its like again.
// Queries that still run hold parts of it, so that can take a while.
func (e *Engine) dropState(ctx context.Context) {
	runtime.GC()
	size := memory.Live()
	e.dispatcher.Suspend(e.log)
	e.storage.State = nil
	ctx, cancel := context.WithTimeout(ctx, dropTimeout)
	defer cancel()
	for runtime.GC(); ctx.Err() == nil; runtime.GC() {
		if left := memory.Live(); left+size <= e.options.MaxMemory || left <= size/4 {
			return
		}
		time.Sleep(dropPause)
	}
}
