package local

import (
	"errors"
	"fmt"
	"time"

	"github.com/graphd/graphd/wal"
)

// The pause after a failed checkpoint doubles, since each attempt may write a lot.
const (
	minCheckpointPause = time.Second
	maxCheckpointPause = time.Minute
)

func (e *Engine) checkpointDue() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.retryPause > 0 {
		return time.Since(e.failedAt) >= e.retryPause
	}
	logBytes := e.log.Load().Written() - e.savedWritten
	if e.storage.Keeper == nil {
		return logBytes >= e.options.LogBytes // nothing is saved, but the feed index is pruned
	}
	return e.options.Due(time.Since(e.savedAt), logBytes, e.storage.Keeper.LastSize())
}

// checkLog refuses a checkpoint of a state that may hold writes that were lost.
func (e *Engine) checkLog() error {
	if err := e.log.Load().Err(); err != nil && !errors.Is(err, wal.ErrClosed) {
		return fmt.Errorf("writes have stopped: %w", err)
	}
	return nil
}

// Checkpoint implements dispatch.Host.
func (e *Engine) Checkpoint() (int, error) {
	// Before the lock too, which a reload may hold for as long as the store is silent.
	if err := e.checkLog(); err != nil {
		return 0, err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.checkLog(); err != nil {
		return 0, err
	}
	log := e.log.Load()
	start := time.Now()
	written := log.Written()
	changed, err := e.save(log)
	if err != nil {
		e.options.Metrics.CheckpointFailures.Add(1)
		e.options.Logger.Error("checkpoint failed; the log keeps growing", "error", err)
		e.checkpointErr.Store(new(fmt.Errorf("the last checkpoint failed: %w", err)))
		e.failedAt = time.Now()
		e.retryPause = min(max(2*e.retryPause, minCheckpointPause), maxCheckpointPause)
		return 0, err
	}
	e.checkpointErr.Store(nil)
	e.savedAt = start
	e.savedWritten = written
	e.retryPause = 0
	e.storage.State.Forget(log.Oldest())
	return changed, nil
}

func (e *Engine) save(log *wal.Log) (int, error) {
	keeper := e.storage.Keeper
	if keeper == nil {
		return 0, nil
	}
	start := time.Now()
	before := keeper.Version()
	changed, err := keeper.Save(e.storage.State, log.Wait)
	if err != nil || keeper.Version() == before {
		return changed, err
	}
	e.options.Metrics.Checkpoints.Add(1)
	e.options.Metrics.CheckpointTime.Observe(time.Since(start), 1)
	e.options.Logger.Info("checkpoint written", "version", keeper.Version(), "graphs", changed, "bytes", keeper.LastSize(), "took", time.Since(start).Round(time.Millisecond))
	return changed, e.storage.Log.Cut(keeper.Version(), e.options.Retention)
}
