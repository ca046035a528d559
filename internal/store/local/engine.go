// Package local keeps a single server's state durable: it feeds the log to a
// store, takes checkpoints, cuts the log, and falls back to durable data when
// the store fails.
package local

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// Storage is a recovered store.
type Storage struct {
	ID     disk.StoreID
	State  *state.State // the checkpoint, with the log replayed
	Log    wal.Store
	Pacing wal.Pacing
	// Files and Keeper are nil if nothing is kept.
	Files    checkpoint.Files
	Keeper   *checkpoint.Keeper
	LogBytes int64 // replayed since the checkpoint
	Close    func() error
	// Lost, if not nil, says that the store takes no more writes, though none is under way.
	Lost <-chan error
}

// InMemory returns an empty store that keeps nothing but some log, for change streams.
func InMemory(logBytes int64) Storage {
	return Storage{ID: disk.NewStoreID(), State: state.New(), Log: wal.NewMemory(logBytes), Close: func() error { return nil }}
}

// Options says when to checkpoint and how much log to keep.
type Options struct {
	Interval  time.Duration // 0: not by time
	LogBytes  int64         // or the last checkpoint's size, if that is more
	Retention int64
	MaxMemory uint64 // 0: no limit
	Metrics   *metrics.Metrics
	Logger    *slog.Logger
}

// An Engine is the dispatch.Host of a single server.
type Engine struct {
	options       Options
	dispatcher    *dispatch.Dispatcher
	log           *wal.Log
	checkpointErr atomic.Pointer[error]
	stop          context.CancelFunc
	maintenance   sync.WaitGroup

	mu           sync.Mutex // held for a whole checkpoint or reload
	storage      Storage
	savedAt      time.Time
	savedWritten int64 // the log's byte count at the last checkpoint
	failedAt     time.Time
	retryPause   time.Duration // 0 unless the last checkpoint failed
}

// Start makes d serve storage.
func Start(d *dispatch.Dispatcher, storage Storage, options Options) *Engine {
	e := &Engine{options: options, dispatcher: d, storage: storage, savedAt: time.Now(), savedWritten: -storage.LogBytes}
	e.log = wal.New(storage.Log, storage.State.Version(), storage.Pacing, &options.Metrics.Log)
	d.Attach(e)
	d.Lead(storage.State, e.log)
	var ctx context.Context
	ctx, e.stop = context.WithCancel(context.Background())
	e.maintenance.Go(func() { e.maintenanceLoop(ctx, storage.Lost) })
	return e
}

// StoreID implements dispatch.Host.
func (e *Engine) StoreID() disk.StoreID { return e.storage.ID }

// Trouble implements dispatch.Host.
func (e *Engine) Trouble() error {
	if err := e.checkpointErr.Load(); err != nil {
		return *err
	}
	return nil
}

const (
	maintenancePeriod = 100 * time.Millisecond
	// The pause after a failed checkpoint doubles, since each attempt may write a lot.
	firstRetry = time.Second
	lastRetry  = time.Minute
)

func (e *Engine) maintenanceLoop(ctx context.Context, lost <-chan error) {
	for {
		select {
		case <-ctx.Done():
			return
		case err := <-lost:
			e.log.Fail(err)
			continue
		case <-e.log.Failed():
			e.fallBack(ctx)
			return
		case <-time.After(maintenancePeriod):
		}
		if e.due() {
			_, _ = e.Checkpoint() // it logs a failure, and arranges the retry
		}
	}
}

// due lets the log grow as large as a checkpoint, so that checkpoints cost a
// fixed share of writing however large the graphs are.
func (e *Engine) due() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.retryPause > 0 {
		return time.Since(e.failedAt) >= e.retryPause
	}
	if e.storage.Keeper == nil {
		return e.log.Written()-e.savedWritten >= e.options.LogBytes // to forget old feed marks
	}
	return e.options.Interval > 0 && time.Since(e.savedAt) >= e.options.Interval ||
		e.log.Written()-e.savedWritten >= max(e.options.LogBytes, e.storage.Keeper.LastSize())
}

// Checkpoint implements dispatch.Host.
func (e *Engine) Checkpoint() (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if err := e.log.Err(); err != nil && !errors.Is(err, wal.ErrClosed) {
		return 0, fmt.Errorf("writes have stopped: %w", err)
	}
	start := time.Now()
	written := e.log.Written()
	changed, err := e.save()
	if err != nil {
		e.options.Metrics.CheckpointFailures.Add(1)
		e.options.Logger.Error("checkpoint failed; the log keeps growing", "error", err)
		checkpointErr := fmt.Errorf("the last checkpoint failed: %w", err)
		e.checkpointErr.Store(&checkpointErr)
		e.failedAt = time.Now()
		e.retryPause = min(max(2*e.retryPause, firstRetry), lastRetry)
		return 0, err
	}
	e.checkpointErr.Store(nil)
	e.savedAt = start
	e.savedWritten = written
	e.retryPause = 0
	e.storage.State.Forget(e.log.Oldest())
	return changed, nil
}

func (e *Engine) save() (int, error) {
	keeper := e.storage.Keeper
	if keeper == nil {
		return 0, nil
	}
	start := time.Now()
	before := keeper.Version()
	changed, err := keeper.Save(e.storage.State, e.log.Wait)
	if err != nil || keeper.Version() == before {
		return changed, err
	}
	e.options.Metrics.Checkpoints.Add(1)
	e.options.Metrics.CheckpointTime.Observe(time.Since(start), 1)
	e.options.Logger.Info("checkpoint written", "version", keeper.Version(), "graphs", changed, "bytes", keeper.LastSize(), "took", time.Since(start).Round(time.Millisecond))
	return changed, e.storage.Log.Cut(keeper.Version(), e.options.Retention)
}

// Close commits what is left and takes a last checkpoint. No request may be running.
func (e *Engine) Close() error {
	e.stop()
	e.maintenance.Wait()
	err := e.log.Close()
	if err == nil {
		_, err = e.Checkpoint()
	}
	return errors.Join(err, e.storage.Close())
}
