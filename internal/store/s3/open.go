package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store"
)

// directoryBucketSuffix ends the name of every directory bucket (S3 Express), and of no other.
const directoryBucketSuffix = "--x-s3"

// Options says where a store is and how to talk to it.
type Options struct {
	URL      string
	Access   Access
	Retry    RetryPolicy
	Pool     int // connections
	InFlight int // how many of them the log may need
	// Watch is how often to look for a successor.
	Watch time.Duration
	// MaxMemory scales the buffers; 0 means no limit.
	MaxMemory uint64
	// Seed, if not nil, reads the first state of a store that must not exist yet.
	Seed   func(context.Context) (*state.State, error)
	Logger *slog.Logger
}

// CheckURL refuses what cannot name a store.
func CheckURL(url string) error {
	_, _, err := splitStoreURL(url)
	return err
}

// splitStoreURL returns a path that is empty or ends in a slash.
func splitStoreURL(url string) (bucket, path string, err error) {
	bucket, path, err = splitURL(url)
	if strings.HasSuffix(bucket, directoryBucketSuffix) {
		err = fmt.Errorf("%q is a directory bucket (S3 Express), whose listings have no order: use a general purpose bucket", bucket)
	}
	if path != "" {
		path = strings.TrimSuffix(path, "/") + "/"
	}
	return bucket, path, err
}

// Open takes over the store at options.URL, or creates it, and returns its
// data in the newest format. ctx covers only the opening.
func Open(ctx context.Context, options Options) (*Store, Recovered, error) {
	name, path, err := splitStoreURL(options.URL)
	if err != nil {
		return nil, Recovered{}, err
	}
	var seed *seedState
	if options.Seed != nil {
		seed = new(seedState)
		seed.state, err = options.Seed(ctx)
		if err != nil {
			return nil, Recovered{}, fmt.Errorf("--s3-seed: %w", err)
		}
	}
	b, err := dial(options.Access, name, options.Pool, options.Retry, buffersFor(options.MaxMemory))
	if err != nil {
		return nil, Recovered{}, err
	}
	s := newStore(prefix{bucket: b, path: path}, &writer{options: options, token: rand.Text()})
	recovered, err := s.start(ctx, func() (Recovered, error) { return s.takeOver(seed) })
	if err != nil {
		return nil, Recovered{}, err
	}
	return s, recovered, nil
}

// start runs a recovery that ctx can interrupt, and readies s for writes or releases it.
func (s *Store) start(ctx context.Context, run func() (Recovered, error)) (Recovered, error) {
	detach := context.AfterFunc(ctx, s.cancel)
	recovered, err := run()
	detached := detach()
	if !detached {
		err = ctx.Err()
	}
	if err != nil {
		s.release()
		return Recovered{}, err
	}
	s.reserveLogConnections(max(s.options.Pool-s.options.InFlight, 1))
	s.serving.Store(s.epoch)
	s.work.Go(s.watch)
	return recovered, nil
}

func (s *Store) takeOver(seed *seedState) (Recovered, error) {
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
	format, err := s.identify(max(claimed, started) > 0)
	if err == nil && started == 0 {
		err = s.checkListings()
	}
	if err != nil {
		return Recovered{}, err
	}
	if err := s.claim(max(claimed, started) + 1); err != nil {
		return Recovered{}, err
	}
	recovered, err := s.recoverAndConfirm(seed)
	if err != nil || format == disk.NewestFormat {
		return recovered, err
	}
	s.options.Logger.Info("upgraded the store; an older graphd will refuse it", "from", format, "format", disk.NewestFormat)
	if err := s.upgradeIdentity(); err != nil { // as under a policy that forbids overwriting
		s.options.Logger.Warn("cannot record the new format in "+identityName+", so an older graphd would fence this server before it refuses the store; the next start tries again", "error", err)
	}
	return recovered, nil
}

// recoverAndConfirm succeeds only if every later epoch will see this one's start record.
func (s *Store) recoverAndConfirm(seed *seedState) (Recovered, error) {
	recovered, err := s.recover(seed)
	// A successor may have deleted what we were reading, which is no damage.
	taken := s.confirm(s.ctx, s.log)
	if errors.Is(taken, store.ErrFenced) || err == nil {
		err = taken
	}
	return recovered, err
}
