package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

var (
	errInjected = errors.New("injected by the test")
	discard     = slog.New(slog.DiscardHandler)
	never       = store.Schedule{LogBytes: 1 << 40}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// served is what the engine last told its server.
type served struct {
	state *state.State
	log   *wal.Log
}

// A fixture is an engine over a real directory whose writes can be made to
// fail. It is also the engine's store.Server.
type fixture struct {
	*Engine
	t       *testing.T
	dir     *Dir
	metrics *metrics.Metrics
	served  atomic.Pointer[served]

	failAppends, failCheckpoints atomic.Bool
}

func (f *fixture) Lead(s *state.State, log *wal.Log) {
	if log.Err() == nil {
		s.Lead(log, 1)
	}
	f.served.Store(&served{s, log})
}

func (f *fixture) Suspend(*wal.Log)    { f.t.Error("the state was dropped, though memory has no limit") }
func (f *fixture) Follow(*state.State) { f.t.Error("the engine followed") }
func (f *fixture) Shutdown()           { f.t.Error("the engine stopped the server") }

type faultyLog struct {
	wal.Store
	fail *atomic.Bool
}

func (l faultyLog) Append(g wal.Group) func() error {
	if l.fail.Load() {
		return func() error { return errInjected }
	}
	return l.Store.Append(g)
}

type faultyFiles struct {
	checkpoint.Files
	fail *atomic.Bool
}

func (f faultyFiles) Create(version uint64, write func(io.Writer) error) error {
	if f.fail.Load() {
		return errInjected
	}
	return f.Files.Create(version, write)
}

func newFixture(t *testing.T) (*fixture, Storage) {
	t.Parallel()
	dir, err := Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { _ = dir.Close() })
	f := &fixture{t: t, dir: dir, metrics: metrics.New()}
	storage, err := dir.Recover(discard)
	must(t, err)
	storage.Log = faultyLog{storage.Log, &f.failAppends}
	storage.Keeper, _, err = checkpoint.Load(faultyFiles{storage.Files, &f.failCheckpoints}, storage.ID)
	must(t, err)
	return f, storage
}

func (f *fixture) start(storage Storage, options Options) {
	options.Metrics = f.metrics
	options.Logger = discard
	f.Engine = NewEngine(f, storage, options)
	if f.served.Load() != nil {
		f.t.Fatal("the server was told to lead before it could be given its host")
	}
	f.Start()
	f.t.Cleanup(func() { _ = f.Close() })
}

// write makes a graph, and waits until that is durable.
func (f *fixture) write(graph string) error {
	now := f.served.Load()
	if err := now.log.Err(); err != nil {
		return err
	}
	must(f.t, now.state.CreateGraph(graph, "Team"))
	return now.log.Wait(now.log.Last())
}

// failWrite returns what was served when the log failed.
func (f *fixture) failWrite() *served {
	before := f.served.Load()
	f.failAppends.Store(true)
	err := f.write("lost")
	if !errors.Is(err, errInjected) {
		f.t.Fatalf("the write gave %v", err)
	}
	f.failAppends.Store(false)
	return before
}

// awaitDurableState waits for a state other than old, and checks that it has only what was acknowledged.
func (f *fixture) awaitDurableState(old *state.State) *served {
	f.t.Helper()
	var now *served
	testserver.Eventually(f.t, "the state is replaced", func() bool {
		now = f.served.Load()
		return now.state != old
	})
	if now.state.Graph([]byte("kept")) == nil || now.state.Graph([]byte("lost")) != nil || now.state.Format() != disk.NewestFormat {
		f.t.Fatalf("the new state has %d graphs, in format %d", len(now.state.Graphs()), now.state.Format())
	}
	return now
}

func (f *fixture) awaitCheckpoints(n uint64) {
	f.t.Helper()
	testserver.Eventually(f.t, fmt.Sprint(n, " checkpoints"), func() bool { return f.metrics.Checkpoints.Load() == n })
}

func (f *fixture) awaitHealth(part string) {
	f.t.Helper()
	testserver.Eventually(f.t, "health says "+part, func() bool { return strings.Contains(fmt.Sprint(f.Trouble()), part) })
}

func TestACheckpointIsDueByTime(t *testing.T) {
	f, storage := newFixture(t)
	f.start(storage, Options{Schedule: store.Schedule{Interval: time.Millisecond, LogBytes: never.LogBytes}})
	must(t, f.write("a"))
	f.awaitCheckpoints(1)
}

func TestACheckpointIsDueOnceTheLogIsAsLargeAsTheLastOne(t *testing.T) {
	f, storage := newFixture(t)
	f.start(storage, Options{Schedule: store.Schedule{LogBytes: 1}})
	must(t, f.write("a"))
	f.awaitCheckpoints(1)
	must(t, f.write("b"))
	if f.checkpointDue() || f.metrics.Checkpoints.Load() != 1 {
		t.Fatal("a checkpoint is due after less log than its own size")
	}
	must(t, f.write(strings.Repeat("c", 2000)))
	f.awaitCheckpoints(2)
}

func TestAFailedCheckpointIsRetriedAfterAPause(t *testing.T) {
	f, storage := newFixture(t)
	f.start(storage, Options{Schedule: never})
	must(t, f.write("a"))
	f.failCheckpoints.Store(true)
	failedAt := time.Now()
	_, err := f.Checkpoint()
	if !errors.Is(err, errInjected) || !errors.Is(f.Trouble(), errInjected) {
		t.Fatalf("the checkpoint gave %v, and health %v", err, f.Trouble())
	}
	must(t, f.write("b"))
	f.failCheckpoints.Store(false)
	f.awaitCheckpoints(1)
	if pause := time.Since(failedAt); pause < minCheckpointPause {
		t.Errorf("the retry came after %v", pause)
	}
	f.awaitHealth("<nil>")
}

func TestAFailedDiskIsFinalAndIsReloadedForReading(t *testing.T) {
	f, storage := newFixture(t)
	f.start(storage, Options{Schedule: never})
	must(t, f.write("checkpointed"))
	_, err := f.Checkpoint()
	must(t, err)
	must(t, f.write("kept"))
	now := f.awaitDurableState(f.failWrite().state)
	_, err = f.Checkpoint()
	if !errors.Is(err, errInjected) || !errors.Is(f.write("later"), errInjected) || now.log.Durable() != 2 {
		t.Fatalf("a checkpoint gave %v, the log %v at version %d", err, now.log.Err(), now.log.Durable())
	}
}

// reopenable makes each Reopen wait for its result from the channel; nil recovers the directory.
func (f *fixture) reopenable(storage Storage) (Storage, chan<- error) {
	results := make(chan error)
	closeLog := storage.Close
	storage.Close = func() error { return nil }
	f.t.Cleanup(func() { _ = closeLog() })
	storage.Reopen = func(ctx context.Context, makeRoom func() error) (Storage, error) {
		var err error
		select {
		case err = <-results:
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return Storage{}, err
		}
		if err := errors.Join(makeRoom(), closeLog()); err != nil {
			return Storage{}, err
		}
		return f.dir.Recover(discard)
	}
	return storage, results
}

func TestAStoreThatReopensGetsANewLog(t *testing.T) {
	f, storage := newFixture(t)
	storage, reopen := f.reopenable(storage)
	f.start(storage, Options{Schedule: never})
	must(t, f.write("kept"))
	failed := f.failWrite()
	f.awaitHealth("writes will resume")
	_, err := f.Checkpoint() // does not wait for the Reopen that is under way
	if !errors.Is(err, errInjected) {
		t.Fatalf("a checkpoint gave %v", err)
	}

	reopen <- errors.New("still down")
	f.awaitHealth("still down")
	readOnly := f.awaitDurableState(failed.state)
	if readOnly.log.Err() == nil {
		t.Fatal("writes resumed while the store was down")
	}

	reopen <- nil
	f.awaitDurableState(readOnly.state)
	must(t, f.Trouble())
	must(t, f.write("later"))
	_, err = f.Checkpoint()
	must(t, err)
	if failed.log.Err() == nil || failed.log.Durable() != 1 {
		t.Fatalf("the failed log is at version %d: %v", failed.log.Durable(), failed.log.Err())
	}
}

func TestAFencedStoreIsNeverReopened(t *testing.T) {
	for _, during := range []string{"service", "an outage"} {
		t.Run("during "+during, func(t *testing.T) {
			f, storage := newFixture(t)
			storage, reopen := f.reopenable(storage)
			fenced := make(chan error, 1)
			storage.Fenced = fenced
			f.start(storage, Options{Schedule: never})
			must(t, f.write("kept"))
			if during == "service" {
				fenced <- store.ErrFenced
			} else {
				f.failWrite()
				reopen <- errors.New("still down")
				reopen <- store.ErrFenced
			}
			f.maintenance.Wait() // it would wait for ever in another Reopen
			f.awaitDurableState(storage.State)
			if err := f.write("later"); !errors.Is(err, store.ErrFenced) {
				t.Fatalf("a write gave %v", err)
			}
		})
	}
}
