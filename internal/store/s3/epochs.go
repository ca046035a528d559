package s3

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store"
)

// newClaim is always in format 1, so that a running server of any release can
// read who took over from it.
func (s *Store) newClaim() []byte {
	host, _ := os.Hostname() // only for messages
	return encodeDocument(disk.Format1, s.log.id, claim{Host: host, Time: time.Now().UTC().Format(time.RFC3339), Token: s.token})
}

// claim takes the first free epoch from one on. So epochs have no gaps, and a
// writer need only ask about the one after its own.
func (s *Store) claim(from uint64) error {
	mine := s.newClaim()
	for s.epoch = from; ; s.epoch++ {
		err := s.log.putOnce(s.ctx, claimName(s.epoch), mine)
		if !errors.Is(err, errExists) {
			return err
		}
	}
}

// confirm returns nil if no other process had claimed a later epoch when it was called.
func (s *Store) confirm(ctx context.Context, p prefix) error {
	for epoch := s.epoch + 1; ; epoch++ {
		var successor claim
		err := p.getDocument(ctx, claimName(epoch), &successor)
		switch {
		case errors.Is(err, errAbsent):
			return nil
		case err != nil && !errors.As(err, new(*disk.Damage)):
			return err
		case err != nil || successor.Token != s.token:
			return s.noteFenced(fmt.Sprintf("another on host %q took over %s at %s", successor.Host, p.url(""), successor.Time))
		}
	}
}

func (s *Store) noteFenced(what string) error {
	err := fmt.Errorf("%w: %s, so use that one; what this one still answers may be out of date", store.ErrFenced, what)
	s.fenced.Store(&err)
	return err
}

// watch lets a successor finish under any load, and an idle server learn of it.
// An outage alone stops nothing: only a write can run out of retries.
func (s *Store) watch() {
	healthy := true
	for {
		select {
		case <-s.writing.Done():
			return // if the log failed, Resume looks from now on
		case <-time.After(s.options.Watch):
		}
		err := s.confirm(s.writing, s.bulk)
		switch {
		case errors.Is(err, store.ErrFenced):
			s.stopWriting(err)
			s.takenOver <- err
			return
		case s.writing.Err() != nil:
			return
		case err != nil:
			s.watchErr.Store(&err)
		default:
			s.watchErr.Store(nil)
		}
		healthy = s.logHealth(healthy)
	}
}

// logHealth logs a change of health, and returns whether the bucket is healthy now.
func (s *Store) logHealth(wasHealthy bool) bool {
	err := s.Health()
	switch {
	case err != nil && wasHealthy:
		s.options.Logger.Warn("the bucket is slow or failing", "error", err)
	case err == nil && !wasHealthy && s.writing.Err() == nil:
		s.options.Logger.Info("the bucket is healthy again")
	}
	return err == nil
}

// Fenced gives an error when a successor is noticed, even if nothing is being written.
func (s *Store) Fenced() <-chan error { return s.takenOver }
