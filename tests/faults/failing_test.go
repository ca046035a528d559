package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A fault is arranged before a server starts, and can be switched on and off while it runs.
type fault struct {
	begin, end func()
	cause      string // as the server should report it
}

func run(t *testing.T, args ...string) {
	t.Helper()
	if output, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %v: %s", args, err, output)
	}
}

// fullDisk puts the persist directory on a small file system, and leaves it so many bytes.
func fullDisk(t *testing.T, s *testserver.Server, left int64) fault {
	must(t, os.Mkdir(s.Dir, 0o700))
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", s.Dir).CombinedOutput(); err != nil {
		t.Skipf("this test must be allowed to mount a tmpfs: %v: %s", err, output)
	}
	t.Cleanup(func() { run(t, "umount", "--lazy", s.Dir) })
	ballast := filepath.Join(s.Dir, "ballast")
	return fault{
		begin: func() {
			var stat syscall.Statfs_t
			must(t, syscall.Statfs(s.Dir, &stat))
			must(t, os.WriteFile(ballast, make([]byte, int64(stat.Bavail*uint64(stat.Bsize))-left), 0o600))
		},
		end:   func() { must(t, os.Remove(ballast)) },
		cause: "no space left on device",
	}
}

// sizeLimit is a full disk for those who may not mount one.
func sizeLimit(t *testing.T, s *testserver.Server, bytes int) fault {
	need(t, "prlimit")
	limit := func(to any) { run(t, "prlimit", "--pid", fmt.Sprint(s.Pid()), fmt.Sprint("--fsize=", to, ":")) }
	return fault{begin: func() { limit(bytes) }, end: func() { limit("unlimited") }, cause: "file too large"}
}

// failingSync makes the syncs of one file wait a while and fail. strace chooses
// calls by path, so the switch is to move the directory behind a symbolic link.
func failingSync(t *testing.T, s *testserver.Server, file string) fault {
	need(t, "strace")
	sound, failing := s.Dir+".sound", s.Dir+".failing"
	must(t, errors.Join(os.Mkdir(sound, 0o700), os.Symlink(sound, s.Dir)))
	s.Wrapper = []string{
		"strace", "-D", "-f", "--seccomp-bpf", "-qq", "-o", os.DevNull, "-P", filepath.Join(failing, file),
		"-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:error=EIO:delay_enter=100000",
	}
	move := func(from, to string) {
		must(t, errors.Join(os.Rename(from, to), os.Remove(s.Dir), os.Symlink(to, s.Dir)))
	}
	return fault{begin: func() { move(sound, failing) }, end: func() { move(failing, sound) }, cause: "input/output error"}
}

type faultCases map[string]func(*testing.T, *testserver.Server) fault

func (cases faultCases) run(t *testing.T, test func(*testing.T, *testserver.Server, fault)) {
	t.Parallel()
	for name, arrange := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newServer(t)
			f := arrange(t, s)
			s.Start()
			test(t, s, f)
		})
	}
}

func healthOf(t *testing.T, c *client.Client) client.Health {
	t.Helper()
	health, err := c.Health(t.Context())
	must(t, err)
	return health
}

// keepDoing repeats fn in the background until stop is called, or the test ends.
func keepDoing(t *testing.T, fn func()) (stop func()) {
	var stopped atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		for fn(); !stopped.Load(); {
			fn()
		}
	})
	stop = func() {
		stopped.Store(true)
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func TestAFailedLogWriteIsFinalAndNeverShown(t *testing.T) {
	faultCases{
		"full disk":    func(t *testing.T, s *testserver.Server) fault { return fullDisk(t, s, 300<<10) },
		"size limit":   func(t *testing.T, s *testserver.Server) fault { return sizeLimit(t, s, 300<<10) },
		"failing sync": func(t *testing.T, s *testserver.Server) fault { return failingSync(t, s, firstSegment) },
	}.run(t, func(t *testing.T, s *testserver.Server, f fault) {
		const before, sent = 10, 200
		ctx, c, reader := t.Context(), connect(t, s), connect(t, s)
		must(t, c.CreateGraph(ctx, quiet, "Agent"))
		addNodes(t, c.Graph(quiet), 0, 3, 10)
		addNodes(t, c.Graph(busy), 0, before/2, 10)
		must(t, c.Checkpoint(ctx))
		addNodes(t, c.Graph(busy), before/2, before, 10)

		mostSeen := 0
		stopReading := keepDoing(t, func() {
			count, err := reader.Graph(busy).NodeCount(ctx)
			if mostSeen = max(mostSeen, count); err != nil && !errors.Is(err, client.ErrUnavailable) {
				t.Errorf("reading the graph that is being written: %v", err)
			}
			if count, err := reader.Graph(quiet).NodeCount(ctx); count != 3 {
				t.Errorf("reading durable data: %d nodes, %v", count, err)
			}
		})
		f.begin()
		var replies []*client.Pending
		for i := before; i < sent; i++ {
			replies = append(replies, startAdding(c.Graph(busy), nodeID(i), padding(8<<10)))
		}
		acknowledged, unknown := before, 0
		for i, r := range replies {
			switch err := r.Wait(ctx, nil); {
			case err == nil && acknowledged == before+i:
				acknowledged++
			case errors.Is(err, client.ErrOutcomeUnknown) && acknowledged+unknown == before+i:
				unknown++
				wantText(t, err.Error(), f.cause)
			case !errors.Is(err, client.ErrUnavailable):
				t.Fatalf("write %d, after %d acknowledged and %d unknown: %v", before+i, acknowledged, unknown, err)
			}
		}
		if unknown == 0 {
			t.Fatal("no write met the fault")
		}

		testserver.Eventually(t, "the durable data is served", func() bool { _, err := c.Graph(busy).NodeCount(ctx); return err == nil })
		if stopReading(); mostSeen > acknowledged {
			t.Errorf("a reader saw %d nodes, but only %d are durable", mostSeen, acknowledged)
		}
		wantNodes(t, c.Graph(busy), acknowledged)
		if page, err := c.Changes(ctx, client.ChangesQuery{Graph: busy, Tentative: true}); len(page.Changes) != acknowledged {
			t.Errorf("%d changes for %d durable writes: %v", len(page.Changes), acknowledged, err)
		}

		f.end()
		health := healthOf(t, c)
		wantText(t, health.Status+" "+health.Reason, "degraded", "writes have stopped", f.cause)
		if err := c.Graph(quiet).AddNode(ctx, "late", 1); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("a write after the failure: %v", err)
		}
		wantText(t, fmt.Sprint(c.Checkpoint(ctx)), "writes have stopped")
		if s.Signal(syscall.SIGTERM); s.Wait() != 1 {
			t.Error("the exit status hides the failure")
		}

		s.Start()
		c = connect(t, s)
		recovered := countNodes(t, c.Graph(busy))
		if recovered < acknowledged || recovered > acknowledged+unknown {
			t.Fatalf("recovered %d nodes, after %d acknowledged and %d unknown", recovered, acknowledged, unknown)
		}
		addNodes(t, c.Graph(busy), recovered, recovered+2, 10)
		wantText(t, healthOf(t, c).Status, "ok")
		s.Kill()
		s.Start()
		wantNodes(t, connect(t, s).Graph(busy), recovered+2)
	})
}

func TestAFailedCheckpointHarmsNothingAndIsRetried(t *testing.T) {
	faultCases{
		"full disk": func(t *testing.T, s *testserver.Server) fault {
			f := fullDisk(t, s, 3<<20)
			f.cause += ": the last 8 MiB are left to the log"
			return f
		},
		"size limit":   func(t *testing.T, s *testserver.Server) fault { return sizeLimit(t, s, 3<<20) },
		"failing sync": func(t *testing.T, s *testserver.Server) fault { return failingSync(t, s, "checkpoints") },
	}.run(t, func(t *testing.T, s *testserver.Server, f fault) {
		const large = 9
		ctx, c, writer := t.Context(), connect(t, s), connect(t, s)
		must(t, c.CreateGraph(ctx, quiet, "Agent"))
		must(t, c.Checkpoint(ctx))
		addNodes(t, c.Graph(quiet), 0, large, segmentBytes/4)
		old, segments := glob(t, s.Dir, "checkpoints/*"), glob(t, s.Dir, "wal/0*")

		f.begin()
		written := 0
		stopWriting := keepDoing(t, func() {
			if err := writer.Graph(busy).AddNode(ctx, nodeID(written), 1); err != nil {
				t.Errorf("a write beside a failing checkpoint: %v", err)
			}
			written++
		})
		wantText(t, fmt.Sprint(c.Checkpoint(ctx)), "the checkpoint failed", f.cause)
		health := healthOf(t, c)
		wantText(t, health.Status+" "+health.Reason, "degraded", "the last checkpoint failed", f.cause)
		stopWriting()
		for _, file := range slices.Concat(old, segments) {
			if _, err := os.Stat(file); err != nil {
				t.Errorf("a failed checkpoint cost a file: %v", err)
			}
		}
		testserver.Eventually(t, "no half-written checkpoint is left", func() bool { return len(glob(t, s.Dir, "checkpoints/*.tmp")) == 0 })

		f.end()
		testserver.Eventually(t, "a retry succeeds", func() bool { return healthOf(t, c).Status == "ok" })
		if _, err := os.Stat(segments[0]); err == nil {
			t.Error("the retry did not cut the log")
		}
		s.Kill()
		s.Start()
		c = connect(t, s)
		wantNodes(t, c.Graph(quiet), large)
		wantNodes(t, c.Graph(busy), written)
	})
}
