package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/graphd/graphd/internal/disk"
)

// errFenced means that another server has taken the store over.
var errFenced = errors.New("this server is fenced")

// claim takes the first free epoch from one on. So epochs have no gaps, and a
// writer need only ask about the one after its own.
func (s *Store) claim(from uint64) error {
	host, _ := os.Hostname() // only for messages
	mine := encodeDocument(s.log.id, claim{Host: host, Time: time.Now().UTC().Format(time.RFC3339), Token: rand.Text()})
	for s.epoch = from; ; s.epoch++ {
		if err := s.log.putOnce(s.ctx, claimName(s.epoch), mine); !errors.Is(err, errExists) {
			return err
		}
	}
}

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
		if err := s.confirm(s.ctx, s.bulk); errors.Is(err, errFenced) {
			s.stopWriting(err)
			s.lost <- err
			return
		}
	}
}

// Lost gives an error when a successor is noticed, even if nothing is being written.
func (s *Store) Lost() <-chan error { return s.lost }
