package s3

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store"
)

// A writer is what the epochs of one process share.
type writer struct {
	options Options
	token   string        // tells this process's claims from all others
	serving atomic.Uint64 // the newest epoch that recovered
	resumes atomic.Uint64
	fenced  atomic.Pointer[error] // never cleared
}

// A Store is one epoch of a store in a bucket. It implements wal.Store.
type Store struct {
	*writer
	// log makes the requests that writes wait for, and bulk all others.
	log, bulk prefix
	width     int // how many requests a download or a checkpoint makes at once
	epoch     uint64
	startSent bool // the epoch's start record is in the bucket, or may yet arrive

	ctx         context.Context // ends at Close
	cancel      context.CancelFunc
	writing     context.Context // ends, with the cause, when writes stop
	stopWriting context.CancelCauseFunc
	takenOver   chan error
	watchErr    atomic.Pointer[error] // why the last look for a successor failed, if it did
	nextClaim   pendingClaim          // owned by Resume
	reloadErr   atomic.Pointer[error] // set once a successor has deleted what a reload needs
	work        sync.WaitGroup

	mu      sync.Mutex
	durable uint64
	objects []logObject                 // the durable groups that are kept, oldest first
	files   map[uint64]checkpointObject // by version
	serial  uint64                      // of the next checkpoint to be tried
	garbage []string                    // names that the next cut deletes
}

func newStore(p prefix, w *writer) *Store {
	s := &Store{writer: w, log: p, bulk: p, width: w.options.Pool, takenOver: make(chan error, 1), files: map[uint64]checkpointObject{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.writing, s.stopWriting = context.WithCancelCause(s.ctx)
	return s
}

// reserveLogConnections keeps checkpoints and readers from taking those that the log needs.
func (s *Store) reserveLogConnections(spare int) {
	limited := *s.log.bucket
	limited.slots = make(chan struct{}, spare)
	s.bulk.bucket = &limited
	s.width = spare
}

// ID returns the store's id.
func (s *Store) ID() disk.StoreID { return s.log.id }

// Epoch returns this writer's number.
func (s *Store) Epoch() uint64 { return s.epoch }

// Health returns what is slowing writes or would stop them, or nil.
func (s *Store) Health() error {
	if s.writing.Err() != nil {
		return nil // the log's failure says more
	}
	if s.log.bucket.counters.longThrottled.Load() > 0 {
		return fmt.Errorf("%s is throttling requests, so writes may be slow", s.log.bucket.endpoint)
	}
	if err := s.watchErr.Load(); err != nil {
		return fmt.Errorf("the bucket is failing, so writes may too: %w", *err)
	}
	return nil
}

// explainMissing says why an object that this writer still needs is gone.
func (s *Store) explainMissing(name string) error {
	err := s.confirm(s.ctx, s.bulk)
	if err == nil {
		return s.bulk.damage(name, errors.New("it is missing"))
	}
	if errors.Is(err, store.ErrFenced) {
		s.reloadErr.Store(&err)
	}
	return err
}

func (s *Store) discard(names ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.garbage = append(s.garbage, names...)
}

// Close must follow the last Append's wait. A healthy writer fences its own
// log, so that the next start can tell if the end of it has gone missing.
func (s *Store) Close() (err error) {
	defer s.release()
	if s.writing.Err() == nil {
		err = s.log.fence(s.ctx, s.epoch, s.durable+1)
	}
	return err
}

func (s *Store) release() {
	s.cancel()
	s.work.Wait()
	s.log.bucket.pool.CloseIdleConnections()
}
