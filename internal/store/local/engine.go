package local

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

const maintenancePeriod = 100 * time.Millisecond

// Options configures an Engine.
type Options struct {
	store.Schedule
	MaxMemory uint64 // 0: no limit
	Metrics   *metrics.Metrics
	Logger    *slog.Logger
}

// An Engine keeps a server's state durable. It is the server's dispatch.Host.
type Engine struct {
	options     Options
	server      store.Server
	id          disk.StoreID
	format      uint32
	stop        context.CancelFunc
	maintenance sync.WaitGroup

	// Owned by maintenanceLoop.
	resumePause time.Duration
	reloaded    bool // the state holds exactly what the failed log acknowledged

	// These are read without mu, so that no caller waits for a checkpoint or a reload.
	log           atomic.Pointer[wal.Log]
	storeHealth   atomic.Pointer[func() error]
	checkpointErr atomic.Pointer[error]
	recoveryErr   atomic.Pointer[error]

	// mu is held for a whole checkpoint, reload or resume. After Start only
	// maintenanceLoop changes storage, and so it may read that without mu.
	mu           sync.Mutex
	storage      Storage
	savedAt      time.Time
	savedWritten int64 // the log's byte count at the last checkpoint
	failedAt     time.Time
	retryPause   time.Duration // 0 unless the last checkpoint failed
}

// NewEngine returns an engine that tells server nothing until Start.
func NewEngine(server store.Server, storage Storage, options Options) *Engine {
	return &Engine{
		options: options, server: server, id: storage.ID, format: storage.State.Format(),
		storage: storage, savedAt: time.Now(),
	}
}

// Start makes the server serve the storage.
func (e *Engine) Start() {
	ctx, stop := context.WithCancel(context.Background())
	e.stop = stop
	e.mu.Lock()
	defer e.mu.Unlock()
	e.lead()
	e.maintenance.Go(func() { e.maintenanceLoop(ctx) })
}

// lead serves a freshly recovered e.storage with a new log. It needs e.mu.
func (e *Engine) lead() {
	log := wal.New(e.storage.Log, e.storage.State.Version(), e.storage.Pacing, &e.options.Metrics.Log)
	e.log.Store(log)
	e.savedWritten = -e.storage.LogBytes
	e.retryPause = 0
	health := e.storage.Health
	e.storeHealth.Store(&health)
	e.checkpointErr.Store(nil)
	e.recoveryErr.Store(nil)
	e.server.Lead(e.storage.State, log)
}

// StoreID implements dispatch.Host.
func (e *Engine) StoreID() disk.StoreID { return e.id }

// Trouble implements dispatch.Host.
func (e *Engine) Trouble() error {
	if err := e.recoveryErr.Load(); err != nil {
		return *err // which explains whatever else fails
	}
	var problems []error
	if err := e.checkpointErr.Load(); err != nil {
		problems = append(problems, *err)
	}
	if health := e.storeHealth.Load(); health != nil && *health != nil {
		problems = append(problems, (*health)())
	}
	return errors.Join(problems...)
}

// maintenanceLoop runs until ctx ends, or writes have stopped for good.
func (e *Engine) maintenanceLoop(ctx context.Context) {
	for {
		log := e.log.Load()
		select {
		case <-ctx.Done():
			return
		case err := <-e.storage.Fenced:
			log.Fail(err)
		case <-log.Failed():
			resumed := e.handleFailure(ctx)
			if !resumed {
				return
			}
		case <-time.After(maintenancePeriod):
			if e.checkpointDue() {
				_, _ = e.Checkpoint() // it logs a failure, and arranges the retry
			}
		}
	}
}

// Close commits what is left and takes a last checkpoint. No request may be running.
func (e *Engine) Close() error {
	e.stop()
	e.maintenance.Wait()
	err := e.log.Load().Close()
	if err == nil {
		_, err = e.Checkpoint()
	}
	return errors.Join(err, e.storage.Close())
}
