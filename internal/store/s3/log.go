package s3

import (
	"context"
	"errors"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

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
		err := <-done
		if err != nil {
			s.stopWriting(err)
		}
		if err := context.Cause(s.writing); err != nil || g.Count == 0 {
			return err
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.durable = g.Last()
		s.objects = append(s.objects, o)
		s.watchErr.Store(nil)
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
	next, err := s.bulk.readRun(s.ctx, objects, from, to, s.width, func(_ logObject, g wal.Group) error {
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

// Oldest implements wal.Store.
func (s *Store) Oldest() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.objects) == 0 {
		return s.durable + 1
	}
	return s.objects[0].first
}

// minCharge is the least that an object counts for in retention, which bounds
// how many a start must list.
const minCharge = 4 << 10

// Cut implements wal.Store. through must be the version of a checkpoint that
// Files created. The newest group stays, as proof that the checkpoint existed.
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

	err := s.bulk.remove(s.ctx, names)
	if err != nil {
		s.discard(names...)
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
