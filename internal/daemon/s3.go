package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/store/s3"
	"github.com/graphd/graphd/wal"
)

const (
	successorWatch = time.Second
	maxS3InFlight  = 10_000
)

// S3Config is the flags of a server on object storage.
type S3Config struct {
	URL    string    `name:"s3-url" placeholder:"s3://BUCKET/PREFIX" help:"Keep the log and checkpoints here. A server that already does is fenced."`
	Access s3.Access `embed:""`
	Seed   string    `name:"s3-seed" placeholder:"BACKUP" help:"Start an empty prefix from this backup, a file or an s3:// URL."`

	BatchTimeoutMS      float64       `name:"s3-batch-timeout-ms" aliases:"batch-timeout-ms" default:"5" help:"How long a group collects writes while others are in flight."`
	BatchSizeThreshold  int           `name:"s3-batch-size-threshold" aliases:"batch-size-threshold" default:"10000" help:"Writes at which a group is sent without waiting."`
	MaxInFlightRequests int           `name:"s3-max-in-flight-requests" aliases:"max-in-flight-requests" default:"16" help:"Groups uploaded at once."`
	MaxRetryAttempts    int           `name:"s3-max-retry-attempts" aliases:"max-retry-attempts" default:"3" help:"Retries of a failed request. When an upload runs out of them, writes stop until the bucket answers again."`
	RetryBaseDelayMS    float64       `name:"s3-retry-base-delay-ms" aliases:"retry-base-delay-ms" default:"100" help:"Wait before the first retry; each later one doubles it."`
	TargetPoolSize      *int          `name:"s3-target-pool-size" aliases:"target-pool-size" placeholder:"N" help:"Connections to the service. Default: twice the in-flight limit."`
	RequestTimeout      time.Duration `name:"s3-request-timeout" default:"10s" help:"When an attempt counts as failed; a second more for each 256 KiB."`
	ThrottleTimeout     time.Duration `name:"s3-throttle-timeout" default:"30s" help:"How long a throttled request is sent again without using up retries."`
	ConfirmReads        bool          `name:"s3-confirm-reads" help:"Ask the bucket before each read is answered, so that none is stale after a takeover."`
}

func (c *S3Config) enabled() bool { return c.URL != "" }

func (c *S3Config) poolSize() int {
	if c.TargetPoolSize != nil {
		return *c.TargetPoolSize
	}
	return 2 * c.MaxInFlightRequests
}

func (c *S3Config) check(*Config) error {
	var problems []error
	require := func(ok bool, format string, args ...any) {
		if !ok {
			problems = append(problems, fmt.Errorf(format, args...))
		}
	}
	milliseconds := func(ms float64) bool { return ms > 0 && ms <= 60_000 }
	badURL := s3.CheckURL(c.URL)
	require(!c.enabled() || badURL == nil, "--s3-url: %w", badURL)
	require(c.enabled() || c.Seed == "", "--s3-seed needs --s3-url")
	require(milliseconds(c.BatchTimeoutMS), "--s3-batch-timeout-ms must be above 0, and at most 60000")
	require(c.BatchSizeThreshold > 0, "--s3-batch-size-threshold must be above 0")
	require(c.MaxInFlightRequests > 0 && c.MaxInFlightRequests <= maxS3InFlight, "--s3-max-in-flight-requests must be above 0, and at most %d", maxS3InFlight)
	require(c.TargetPoolSize == nil || *c.TargetPoolSize >= c.MaxInFlightRequests, "--s3-target-pool-size must be at least --s3-max-in-flight-requests (%d)", c.MaxInFlightRequests)
	require(c.MaxRetryAttempts >= 0, "--s3-max-retry-attempts must be 0 or more")
	require(c.MaxRetryAttempts <= 0 || milliseconds(c.RetryBaseDelayMS), "--s3-retry-base-delay-ms must be above 0, and at most 60000, if there are retries")
	require(c.RequestTimeout > 0, "--s3-request-timeout must be above 0")
	require(c.ThrottleTimeout >= 0, "--s3-throttle-timeout must be 0 or more")
	return errors.Join(problems...)
}

func (c *S3Config) readSeed(ctx context.Context) (*state.State, error) {
	var backup io.ReadCloser
	var err error
	if s3.IsURL(c.Seed) {
		backup, err = s3.OpenObject(ctx, c.Access, c.Seed)
	} else {
		backup, err = os.Open(c.Seed)
	}
	if err != nil {
		return nil, err
	}
	defer backup.Close()
	seed, _, err := checkpoint.Read(backup, c.Seed)
	return seed, err
}

func (d *daemon) openBucket(ctx context.Context) (*s3.Store, s3.Recovered, error) {
	c := &d.S3
	options := s3.Options{
		URL: c.URL, Access: c.Access, Pool: c.poolSize(), InFlight: c.MaxInFlightRequests, Watch: successorWatch,
		Retry:     s3.RetryPolicy{Timeout: c.RequestTimeout, Retries: c.MaxRetryAttempts, BaseDelay: seconds(c.RetryBaseDelayMS / 1000), ThrottleTimeout: c.ThrottleTimeout},
		MaxMemory: d.memoryLimit(), Logger: d.logger,
	}
	if options.Pool > 2*options.InFlight {
		d.logger.Warn("--s3-target-pool-size is more than twice --s3-max-in-flight-requests: writes will not use the extra connections")
	}
	if c.Seed != "" {
		options.Seed = c.readSeed
	}
	return s3.Open(ctx, options)
}

// markDirectory keeps a server that forgot --s3-url from starting empty in the same directory.
func (d *daemon) markDirectory(store *s3.Store) error {
	if d.dir == nil {
		return nil
	}
	if was := d.dir.Identity; was != nil && was.Store != store.ID() {
		d.logger.Warn("the persist directory was last used with another store: check --s3-url", "then", was.Store, "now", store.ID())
	}
	return d.dir.SetIdentity(local.Identity{Format: disk.NewestFormat, Store: store.ID(), Mode: local.S3})
}

func (d *daemon) recoverFromS3(ctx context.Context) (local.Storage, error) {
	if d.dir != nil {
		if err := d.dir.CheckMode(local.S3); err != nil {
			return local.Storage{}, err
		}
	}
	store, recovered, err := d.openBucket(ctx)
	if err != nil {
		return local.Storage{}, err
	}
	if err := d.markDirectory(store); err != nil {
		return local.Storage{}, errors.Join(err, store.Close())
	}
	d.registry.MustRegister(store.Collectors()...)
	return d.bucketStorage(store, recovered), nil
}

// bucketStorage presents one epoch to the engine. Its functions must not hold
// recovered, or a replaced state would stay in memory.
func (d *daemon) bucketStorage(store *s3.Store, recovered s3.Recovered) local.Storage {
	if recovered.Dropped > 0 {
		d.logger.Warn("dropped log objects beyond a gap; they were never acknowledged", "objects", recovered.Dropped)
	}
	c := &d.S3
	d.logger.Info("writing to the bucket", "url", c.URL, "epoch", store.Epoch(), "checkpoint", recovered.Keeper.Version(), "durable", recovered.State.Version())
	return local.Storage{
		ID: store.ID(), State: recovered.State, Keeper: recovered.Keeper, LogBytes: recovered.LogBytes,
		Log: store, Files: store.Files(), Fenced: store.Fenced(), Health: store.Health, Close: store.Close,
		Pacing: wal.Pacing{
			InFlight: c.MaxInFlightRequests, Timeout: seconds(c.BatchTimeoutMS / 1000), MaxOps: c.BatchSizeThreshold, MaxBytes: store.GroupBytes(),
			Confirm: c.ConfirmReads, ConfirmWrites: true,
		},
		Reopen: func(ctx context.Context, makeRoom func() error) (local.Storage, error) {
			next, again, err := store.Resume(ctx, makeRoom)
			if err != nil {
				return local.Storage{}, err
			}
			return d.bucketStorage(next, again), nil
		},
	}
}
