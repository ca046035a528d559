package s3

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// Options says where a store is and how to talk to it.
type Options struct {
	URL      string
	Access   Access
	Retry    RetryPolicy
	Pool     int // connections
	InFlight int // how many of them the log may need
	// Watch is how often to look for a successor.
	Watch time.Duration
	// Seed, if not nil, is the first state of a store that must not exist yet.
	Seed *state.State
}

// CheckURL refuses what cannot name a store.
func CheckURL(url string) error {
	_, _, err := splitURL(url)
	return err
}

// Open takes over the store at options.URL, or creates it, and returns its
// data. ctx covers only the opening.
func Open(ctx context.Context, options Options) (*Store, Recovered, error) {
	name, path, err := splitURL(options.URL)
	if err != nil {
		return nil, Recovered{}, err
	}
	if path != "" {
		path = strings.TrimSuffix(path, "/") + "/"
	}
	b, err := dial(options.Access, name, options.Pool, options.Retry)
	if err != nil {
		return nil, Recovered{}, err
	}
	s := newStore(prefix{bucket: b, path: path}, options)
	detach := context.AfterFunc(ctx, s.cancel)
	recovered, err := s.takeOver(options.Seed)
	if !detach() {
		err = ctx.Err()
	}
	if err != nil {
		s.release()
		return nil, Recovered{}, err
	}
	s.reserveLogConnections(max(options.Pool-options.InFlight, 1))
	s.work.Go(func() { s.watch(options.Watch) })
	return s, recovered, nil
}

func (s *Store) takeOver(seed *state.State) (Recovered, error) {
	// All that can be refused without disturbing a running writer comes before the claim.
	claimed, err := s.newestEpoch(claimFolder)
	if err != nil {
		return Recovered{}, err
	}
	started, err := s.newestEpoch(startFolder)
	if err != nil {
		return Recovered{}, err
	}
	if seed != nil && started > 0 {
		return Recovered{}, s.errSeeded()
	}
	if err := s.identify(max(claimed, started) > 0); err != nil {
		return Recovered{}, err
	}
	if err := s.claim(max(claimed, started) + 1); err != nil {
		return Recovered{}, err
	}
	recovered, err := s.recover(seed)
	// A successor may have deleted what we were reading, which is no damage.
	if taken := s.confirm(s.ctx, s.log); errors.Is(taken, errFenced) || err == nil {
		err = taken
	}
	return recovered, err
}

// identify learns or makes the store's id, and proves that conditional writes
// work by trying to store it a second time.
func (s *Store) identify(used bool) error {
	data, err := s.log.get(s.ctx, identityName, 0)
	if errors.Is(err, errAbsent) {
		if used {
			return s.log.damage(identityName, errors.New("it is missing, but the prefix holds a store"))
		}
		data = encodeDocument(disk.NewStoreID(), struct{}{})
		err = s.log.putIfAbsent(s.ctx, identityName, data)
		if errors.Is(err, errExists) {
			data, err = s.log.get(s.ctx, identityName, 0)
		}
	}
	if err == nil {
		s.log.id, err = decodeDocument(data, &struct{}{})
		if err != nil {
			return s.log.damage(identityName, err)
		}
		s.bulk.id = s.log.id
		err = s.log.putIfAbsent(s.ctx, identityName, data)
		if errors.Is(err, errExists) {
			return nil
		}
	}
	if reply, _ := errors.AsType[minio.ErrorResponse](err); err == nil || reply.StatusCode == http.StatusNotImplemented {
		return fmt.Errorf("%s does not honour conditional writes (If-None-Match), without which two servers could overwrite each other's log", s.log.bucket.endpoint)
	}
	return err
}
