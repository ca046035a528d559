package s3store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// minCharge is the least that an object counts for in retention, which bounds
// how many a start must list.
const minCharge = 4 << 10

// errFenced means that another server has taken the store over.
var errFenced = errors.New("this server is fenced")

// A Store is one epoch of a store in a bucket. It implements wal.Store.
type Store struct {
	// log makes the requests that writes wait for, and rest all others.
	log, rest prefix
	width     int // how many requests a download or a checkpoint makes at once
	epoch     uint64

	ctx         context.Context // ends at Close
	cancel      context.CancelFunc
	writing     context.Context // ends, with the cause, when writes stop
	stopWriting context.CancelCauseFunc
	lost        chan error
	fenced      atomic.Bool
	outlived    atomic.Pointer[error] // set once a successor has deleted what a reload needs
	work        sync.WaitGroup

	mu      sync.Mutex
	durable uint64
	objects []logObject                 // the durable groups that are kept, oldest first
	files   map[uint64]checkpointObject // by version
	serial  uint64                      // of the next checkpoint to be tried
	garbage []string                    // names that the next cut deletes
}

func newStore(p prefix, options Options) *Store {
	s := &Store{log: p, rest: p, width: options.Pool, lost: make(chan error, 1), files: map[uint64]checkpointObject{}}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.writing, s.stopWriting = context.WithCancelCause(s.ctx)
	return s
}

// shareConnections keeps checkpoints and readers from taking those that the log needs.
func (s *Store) shareConnections(spare int) {
	limited := *s.log.bucket
	limited.slots = make(chan struct{}, spare)
	s.rest.bucket, s.width = &limited, spare
}

// ID returns the store's id.
func (s *Store) ID() disk.StoreID { return s.log.id }

// Epoch returns this writer's number.
func (s *Store) Epoch() uint64 { return s.epoch }

// Lost gives an error when a successor is noticed, even if nothing is being written.
func (s *Store) Lost() <-chan error { return s.lost }

// confirm returns nil if no later epoch had been claimed when it was called.
func (s *Store) confirm(ctx context.Context, p prefix) error {
	var successor claim
	switch err := p.getDocument(ctx, claimName(s.epoch+1), &successor); {
	case errors.Is(err, errAbsent):
		return nil
	case err != nil && !errors.As(err, new(*disk.Damage)):
		return err
	}
	return s.noteFenced(fmt.Sprintf("another on host %q took over %s at %s", successor.Host, p.url(""), successor.Time))
}

func (s *Store) noteFenced(what string) error {
	s.fenced.Store(true)
	return fmt.Errorf("%w: %s, so use that one; what this one still answers may be out of date", errFenced, what)
}

// watch lets a successor finish under any load, and an idle server learn of it.
// An outage alone stops nothing: only a write can run out of retries.
func (s *Store) watch(period time.Duration) {
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-time.After(period):
		}
		if err := s.confirm(s.ctx, s.rest); errors.Is(err, errFenced) {
			s.stopWriting(err)
			s.lost <- err
			return
		}
	}
}

// Append implements wal.Store. An empty group only confirms that the store is still ours.
func (s *Store) Append(g wal.Group) func() error {
	s.mu.Lock()
	durable := s.durable
	s.mu.Unlock()
	o := logObject{epoch: s.epoch, first: g.First, size: fenceSize + int64(len(g.Records))}
	done := make(chan error, 1)
	s.work.Go(func() {
		if g.Count == 0 {
			done <- s.confirm(s.writing, s.log)
		} else {
			done <- s.upload(o, s.log.encodeEntry(durable, g))
		}
	})
	return func() error {
		if err := <-done; err != nil {
			s.stopWriting(err)
		}
		if err := context.Cause(s.writing); err != nil || g.Count == 0 {
			return err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.durable, s.objects = g.Last(), append(s.objects, o)
		return nil
	}
}

func (s *Store) upload(o logObject, data []byte) error {
	s.log.bucket.counters.inFlight.Add(1)
	defer s.log.bucket.counters.inFlight.Add(-1)
	err := s.log.putOnce(s.writing, o.name(), data)
	if errors.Is(err, errExists) {
		return s.noteFenced("another took over " + s.log.url(""))
	}
	return err
}

// Read implements wal.Store. It gives only groups that this writer inherited or acknowledged.
func (s *Store) Read(from, to uint64, fn func(wal.Group) error) error {
	if from > to {
		return nil
	}
	s.mu.Lock()
	objects := s.objects // elements never change
	s.mu.Unlock()
	if countThrough(objects, from) == 0 {
		return wal.ErrCut
	}
	var refusal error
	next, err := s.rest.readRun(s.ctx, objects, from, to, s.width, func(_ logObject, g wal.Group) error {
		refusal = fn(g)
		return refusal
	})
	if err == nil && next <= to {
		err = s.explainHole(logObject{epoch: objects[countThrough(objects, next)-1].epoch, first: next})
	}
	if err == nil || refusal != nil || errors.Is(err, wal.ErrCut) || errors.As(err, new(*disk.Damage)) {
		return err
	}
	return wire.Errorf(wire.Unavailable, "%v", err)
}

func (s *Store) explainHole(hole logObject) error {
	if hole.first > s.newestCheckpoint() {
		return s.explainMissing(hole.name())
	}
	// Behind the checkpoint, a hole is a cut: ours, or one that a predecessor left unfinished.
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forget(countThrough(s.objects, hole.first))
	return wal.ErrCut
}

// explainMissing says why an object that this writer still needs is gone.
func (s *Store) explainMissing(name string) error {
	err := s.confirm(s.ctx, s.rest)
	if err == nil {
		return s.rest.damage(name, errors.New("it is missing"))
	}
	if errors.Is(err, errFenced) {
		s.outlived.Store(&err)
	}
	return err
}

// forget turns the oldest n objects into garbage. It needs s.mu.
func (s *Store) forget(n int) {
	for _, o := range s.objects[:n] {
		s.garbage = append(s.garbage, o.name())
	}
	s.objects = s.objects[n:]
}

// Oldest implements wal.Store.
func (s *Store) Oldest() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.objects) == 0 {
		return s.durable + 1
	}
	return s.objects[0].first
}

// Cut implements wal.Store. through must be the version of a checkpoint that
// Files created. The newest group stays, as evidence that the checkpoint existed.
func (s *Store) Cut(through uint64, keepBytes int64) error {
	s.mu.Lock()
	n := max(countThrough(s.objects, through+1)-1, 0)
	for ; n > 0 && keepBytes > 0; n-- {
		keepBytes -= max(s.objects[n-1].size, minCharge)
	}
	s.forget(n)
	names := s.garbage
	s.garbage = nil
	s.mu.Unlock()

	keys := slices.Clone(names)
	for i := range keys {
		keys[i] = s.rest.path + keys[i]
	}
	err := s.rest.bucket.remove(s.ctx, keys...)
	if err != nil {
		s.discard(names...)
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
	s.log.bucket.transport.CloseIdleConnections()
}
