package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/wal"
)

const (
	minResumePause = 100 * time.Millisecond
	maxResumePause = 5 * time.Second
	reloadPause    = 5 * time.Second
	dropPause      = 200 * time.Millisecond
	dropTimeout    = 5 * time.Minute
)

// sleep reports whether all of d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// handleFailure replaces the state of a failed log, which may hold writes that
// were never persisted, and reports whether writes have resumed. Until then,
// reads of the graphs concerned are refused, or of all graphs if there is no
// memory for two states.
func (e *Engine) handleFailure(ctx context.Context) bool {
	cause := e.log.Load().Err()
	e.reloaded = false
	if e.storage.Reopen != nil {
		_ = e.log.Load().Close() // waits for its appends, and returns cause again
		// A stop must not wait for a reload from a store that does not answer.
		closeStore := e.storage.Close
		detach := context.AfterFunc(ctx, func() { _ = closeStore() })
		defer detach()
	}
	if e.storage.Reopen != nil && !errors.Is(cause, store.ErrFenced) {
		e.options.Logger.Error("the log has failed: writes are refused until the store answers again", "error", cause)
		cause = e.resumeLoop(ctx)
		if cause == nil || ctx.Err() != nil {
			return cause == nil
		}
		e.noteFenced(cause)
	}
	e.options.Logger.Error("the log has failed: writes are refused until a restart", "error", cause)
	for !e.tryReload(ctx) {
		if !sleep(ctx, reloadPause) {
			break
		}
	}
	return false
}

// resumeLoop returns once writes have resumed, the store is another server's, or
// ctx has ended. Between attempts it tries to serve the durable data for reading.
func (e *Engine) resumeLoop(ctx context.Context) error {
	e.recoveryErr.Store(new(errors.New("writes will resume once the store answers")))
	if e.log.Load().Written() > 0 {
		e.resumePause = 0 // otherwise the last resume did not help, so keep backing off
	}
	for sleep(ctx, e.resumePause) {
		e.resumePause = min(max(2*e.resumePause, minResumePause), maxResumePause)
		err := e.resume(ctx)
		switch {
		case err == nil || ctx.Err() != nil:
			return err
		case errors.Is(err, store.ErrFenced):
			return err
		}
		e.options.Logger.Warn("cannot resume writes yet", "error", err)
		e.recoveryErr.Store(new(fmt.Errorf("writes will resume once the store can be recovered; the last try failed: %w", err)))
		e.tryReload(ctx)
	}
	return ctx.Err()
}

// resume serves the reopened store with a new log. The failed log stays failed.
func (e *Engine) resume(ctx context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	reopened, err := e.storage.Reopen(ctx, func() error { return e.makeRoom(ctx) })
	if err != nil {
		return err
	}
	closeOld := e.storage.Close
	version := reopened.State.Version()
	e.storage = reopened
	e.lead()
	e.options.Logger.Info("writes have resumed", "version", version)
	_ = closeOld() // it has failed already, and can lose nothing more
	return nil
}

// noteFenced makes refusals name the takeover, and not the outage before it.
func (e *Engine) noteFenced(cause error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.recoveryErr.Store(&cause)
	e.replaceFailedLog(cause)
	if e.reloaded {
		e.server.Lead(e.storage.State, e.log.Load())
	}
}

// tryReload reports whether the durable data is being served.
func (e *Engine) tryReload(ctx context.Context) bool {
	if e.reloaded {
		return true
	}
	err := e.reload(ctx)
	if err != nil && ctx.Err() == nil {
		e.options.Logger.Error("cannot reload the durable data", "error", err)
	}
	return err == nil
}

// reload serves, for reading only, exactly what the failed log acknowledged.
func (e *Engine) reload(ctx context.Context) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.makeRoom(ctx); err != nil {
		return err
	}
	_, durable, err := checkpoint.Load(e.storage.Files, e.id)
	if err != nil {
		return err
	}
	log := e.log.Load()
	replay := wal.Reader{Group: durable.Replay, Stream: durable.ReplayStream}
	if err := replay.Read(e.storage.Log, durable.Version()+1, log.Durable()); err != nil {
		return err
	}
	durable.SetFormat(e.format)
	e.storage.State = durable
	e.reloaded = true
	e.server.Lead(durable, log)
	return nil
}

// makeRoom drops the state if a second one would not fit beside it. It needs e.mu.
func (e *Engine) makeRoom(ctx context.Context) error {
	limit := e.options.MaxMemory
	if limit == 0 || 2*memory.InUse() <= limit || e.storage.State == nil {
		return nil
	}
	if err := e.checkReadable(); err != nil {
		return err // the old state still serves the graphs that lost nothing
	}
	e.dropState(ctx)
	return ctx.Err()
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
	ignore := wal.Reader{
		Group:  func(wal.Group) error { return nil },
		Stream: func(uint64, *io.LimitedReader) error { return nil },
	}
	return ignore.Read(e.storage.Log, e.storage.Keeper.Version()+1, e.log.Load().Durable())
}

// dropState stops serving the state, and waits for room to load its like again.
// Queries that still run hold parts of it, so that can take a while.
func (e *Engine) dropState(ctx context.Context) {
	runtime.GC()
	size := memory.Live()
	e.replaceFailedLog(e.log.Load().Err())
	e.server.Suspend(e.log.Load())
	e.storage.State = nil
	e.reloaded = false
	ctx, cancel := context.WithTimeout(ctx, dropTimeout)
	defer cancel()
	for {
		runtime.GC()
		left := memory.Live()
		if left+size <= e.options.MaxMemory || left <= size/4 || !sleep(ctx, dropPause) {
			return
		}
	}
}

// replaceFailedLog swaps the failed log for one with the same durable version
// that has failed with cause, and holds no unsent records. It needs e.mu.
func (e *Engine) replaceFailedLog(cause error) {
	log := wal.New(e.storage.Log, e.log.Load().Durable(), e.storage.Pacing, &e.options.Metrics.Log)
	log.Fail(cause)
	e.log.Store(log)
}
