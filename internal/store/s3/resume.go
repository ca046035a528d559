package s3

import (
	"context"
	"errors"
	"fmt"
)

var errResuming = errors.New("this epoch has ended")

// A pendingClaim is the epoch that Resume is trying to start. Its bytes are
// kept, so that a later try knows an upload whose reply was lost.
type pendingClaim struct {
	epoch uint64
	data  []byte // nil if the next try must claim the epoch after this one
}

// Resume takes the store over from s, whose log has failed, as a restart would.
// It must follow the last Append's wait. s acknowledges nothing more, but can be
// read until Close. makeRoom is called once the bucket takes writes, before any
// data is loaded. After any error but store.ErrFenced, Resume can be called again.
//
// Unlike a start, it claims only the epoch that follows this process's last. Any
// server that started meanwhile holds that one, and so is never overtaken.
func (s *Store) Resume(ctx context.Context, makeRoom func() error) (*Store, Recovered, error) {
	s.stopWriting(errResuming)
	if err := s.claimNext(ctx); err != nil {
		return nil, Recovered{}, err
	}
	if err := s.fenceOwnLog(ctx); err != nil {
		return nil, Recovered{}, err
	}
	if err := makeRoom(); err != nil {
		return nil, Recovered{}, err
	}
	next := newStore(s.log, s.writer)
	next.epoch = s.nextClaim.epoch
	recovered, err := next.start(ctx, func() (Recovered, error) { return next.recoverAndConfirm(nil) })
	if next.startSent {
		s.nextClaim.data = nil // that record may land at any time, so no other can be made for its epoch
	}
	if err != nil {
		return nil, Recovered{}, err
	}
	s.resumes.Add(1)
	return next, recovered, nil
}

func (s *Store) claimNext(ctx context.Context) error {
	if err := s.fenced.Load(); err != nil {
		return *err
	}
	// The bucket may have been emptied, and even given to another store.
	err := s.log.getDocument(ctx, identityName, &struct{}{})
	if errors.Is(err, errAbsent) {
		return s.log.damage(identityName, errors.New("it is missing"))
	}
	if err != nil {
		return err
	}
	if err := s.confirm(ctx, s.log); err != nil {
		return err
	}
	if s.nextClaim.data == nil {
		s.nextClaim = pendingClaim{epoch: max(s.nextClaim.epoch, s.epoch) + 1, data: s.newClaim()}
	}
	err = s.log.putOnce(ctx, claimName(s.nextClaim.epoch), s.nextClaim.data)
	if errors.Is(err, errExists) {
		return s.noteFenced("another took over " + s.log.url(""))
	}
	return err
}

// fenceOwnLog ends this epoch's log at its first gap, past any groups that
// arrived though they were given up. Recovery would do so too, but only after
// loading everything; this way a bucket that still refuses uploads costs little.
func (s *Store) fenceOwnLog(ctx context.Context) error {
	s.mu.Lock()
	o := logObject{epoch: s.epoch, first: s.durable + 1}
	s.mu.Unlock()
	for {
		err := s.log.fence(ctx, o.epoch, o.first)
		if !errors.Is(err, errExists) {
			return err
		}
		data, err := s.log.get(ctx, o.name(), 0)
		if err != nil {
			return err
		}
		o.size = int64(len(data))
		_, g, err := s.log.decodeEntry(o, data)
		if err != nil {
			return fmt.Errorf("ending the log: %w", err)
		}
		if o.isFence() {
			return nil
		}
		o.first = g.Last() + 1
	}
}
