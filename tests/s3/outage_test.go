package s3

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func outage(r *s3test.Request) { r.Refuse(http.StatusInternalServerError, "InternalError") }

// failWrite starts an outage, and returns once a write has failed in it.
func (s *server) failWrite(endpoint *s3test.Server) {
	s.t.Helper()
	endpoint.Inject(outage)
	want(s.t, "outcome unknown", errors.Is(s.tryAdd("lost"), client.ErrOutcomeUnknown), true)
}

func (s *server) awaitHealth(part string) {
	s.t.Helper()
	testserver.Eventually(s.t, "Health says "+part, func() bool { return strings.Contains(s.healthReason(), part) })
}

func (s *server) awaitHealthy() {
	s.t.Helper()
	testserver.Eventually(s.t, "Health is ok", func() bool { return s.healthReason() == "" })
}

func readiness(t *testing.T, addr string) int {
	reply, err := http.Get("http://" + addr + "/readyz")
	must(t, err)
	must(t, reply.Body.Close())
	return reply.StatusCode
}

func TestThrottlingSlowsWritersAndUsesNoRetries(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--max-retry-attempts=0")
	bucket.Inject(func(r *s3test.Request) { r.Refuse(http.StatusServiceUnavailable, "SlowDown") })
	write := s.startAdd("a")
	s.connect().awaitHealth("is throttling")
	bucket.Inject(nil)
	must(t, write.Wait(s.ctx(), nil))
	s.awaitHealthy()
	want(t, "throttled", s.metric("s3_throttled_total") > 3, true)
	want(t, "epoch", s.metric("s3_epoch"), 1)
}

func TestThrottlingWithoutEndIsAnOutage(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--s3-throttle-timeout=100ms")
	bucket.Inject(func(r *s3test.Request) { r.Refuse(http.StatusServiceUnavailable, "SlowDown") })
	wantText(t, s.tryAdd("lost"), "outcome unknown", "throttled", "SlowDown")
	bucket.Inject(nil)
	s.awaitHealthy()
	s.add("a")
	s.wantNodes("a")
}

func TestWritesResumeAfterEachOutage(t *testing.T) {
	bucket := newBucket(t)
	httpAddr := testserver.FreeAddr(t)
	s := start(t, bucket, "--http-addr", httpAddr, keepNoLog)
	s.add("a")
	s.checkpoint()
	for i, id := range []string{"b", "c"} {
		s.failWrite(bucket)
		s.awaitHealth("the last try failed")
		want(t, "readiness", readiness(t, httpAddr), http.StatusServiceUnavailable)
		want(t, "a write is refused", errors.Is(s.tryAdd("refused"), client.ErrUnavailable), true)
		want(t, "a read is refused", errors.Is(s.db.Call(s.ctx(), "NodeIds", nil, nil), client.ErrUnavailable), true)
		wantText(t, s.db.Call(s.ctx(), "Checkpoint", nil, nil), "writes have stopped")

		bucket.Inject(nil)
		s.awaitHealthy()
		want(t, "readiness", readiness(t, httpAddr), http.StatusOK)
		want(t, "epoch, resumes and fenced", [3]int{s.metric("s3_epoch"), s.metric("s3_resumes_total"), s.metric("s3_fenced")}, [3]int{i + 2, i + 1, 0})
		s.add(id)
	}
	s.wantChanges(0, "a", "b", "c")
	wantText(t, s.Log(), "until the store answers again", "writes have resumed")
	s.Stop()
	start(t, bucket).wantNodes("a", "b", "c")
}

func TestAnIdleServerReportsAnOutageAndStopsNothing(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	bucket.Inject(outage)
	s.awaitHealth("the bucket is failing")
	bucket.Inject(nil)
	s.add("a")
	s.awaitHealthy()
	want(t, "epoch", s.metric("s3_epoch"), 1)
}

func TestAStopDoesNotWaitForASilentBucket(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	s.add("a")
	s.checkpoint()
	reload := newGate(t, "HEAD", ".ckpt")
	bucket.Inject(together(reload.fault, outage))
	wantText(t, s.tryAdd("lost"), "outcome unknown")
	reload.await()
	s.Signal(syscall.SIGTERM)
	want(t, "exit status", s.Wait(), 1)
}

// An upload that was given up arrives before the fence, or after it. Either way
// the server that resumes and every later one agree about it.
func TestALateUploadIsSeenByAllRecoveriesOrByNone(t *testing.T) {
	for when, nodes := range map[string][]string{"before the fence": {"a", "late", "b", "c"}, "after it": {"a", "b", "c"}} {
		t.Run(when, func(t *testing.T) {
			bucket := newBucket(t)
			s := start(t, bucket, "--max-retry-attempts=0")
			s.add("a")
			var uploads sync.Map
			bucket.Inject(func(r *s3test.Request) {
				if r.Is("PUT", "/log/") {
					uploads.LoadOrStore(r.Key, r.Content)
				}
				outage(r)
			})
			err := s.db.Call(s.ctx(), "Transact", params{"request_id": "r", "operations": []params{{"op": "add_node", "id": "late"}}}, nil)
			wantText(t, err, "outcome unknown")
			status := params{"request_id": "r"}
			want(t, "its status is withheld", errors.Is(s.db.Call(s.ctx(), "CommitStatus", status, nil), client.ErrUnavailable), true)
			land := func() {
				data, _ := uploads.Load(logKey(1, 2))
				if bucket.Get(logKey(1, 2)) == nil { // as If-None-Match does
					bucket.Put(logKey(1, 2), data.([]byte))
				}
			}
			wantStatus := "id_not_found"
			if when == "before the fence" {
				land()
				wantStatus = "committed"
			}
			bucket.Inject(nil)
			s.awaitHealthy()
			s.add("b", "c")
			s.checkpoint()
			land()
			s.wantNodes(nodes...)
			want(t, "status", call[params](s, "", "CommitStatus", status)["status"], any(wantStatus))
			s.Kill()
			start(t, bucket).wantNodes(nodes...)
		})
	}
}

var resumeSteps = [][2]string{{"GET", "store.json"}, {"PUT", "claims/"}, {"PUT", "log/"}, {"LIST", "log/"}, {"GET", ".ckpt"}, {"PUT", "starts/"}}

// The step takes effect but its reply is lost, and the outage goes on for a while.
func TestAResumeThatIsInterruptedIsTriedAgain(t *testing.T) {
	for _, step := range resumeSteps {
		t.Run(step[0]+" "+step[1], func(t *testing.T) {
			bucket := newBucket(t)
			s := start(t, bucket, "--max-retry-attempts=0")
			s.add("a")
			s.checkpoint()
			s.failWrite(bucket)
			var reached atomic.Bool
			var refused atomic.Int32
			bucket.Inject(func(r *s3test.Request) {
				if r.Is(step[0], step[1]) && !reached.Swap(true) {
					r.Apply()
					outage(r)
				} else if reached.Load() && refused.Add(1) < 3 {
					outage(r)
				}
			})
			testserver.Eventually(t, "a write works", func() bool { return s.tryAdd("b") == nil })
			want(t, "the step was reached", reached.Load(), true)
			want(t, "fenced", s.metric("s3_fenced"), 0)
			s.Kill()
			bucket.Inject(nil)
			start(t, bucket).wantNodes("a", "b")
		})
	}
}

// The successor starts while the old server waits at each step of its resume in turn.
func TestAResumeNeverOvertakesASuccessor(t *testing.T) {
	for _, step := range resumeSteps {
		t.Run(step[0]+" "+step[1], func(t *testing.T) {
			bucket := newBucket(t)
			endpoint := bucket.Endpoint(t)
			old := start(t, endpoint)
			old.add("a")
			old.checkpoint()
			old.failWrite(endpoint)
			stalled := newGate(t, step[0], step[1])
			var resuming atomic.Bool // the same requests can belong to a reload for reading
			endpoint.Inject(func(r *s3test.Request) {
				if r.Is("GET", "store.json") {
					resuming.Store(true)
				}
				if resuming.Load() {
					stalled.fault(r)
				}
			})
			stalled.await()

			next := start(t, bucket)
			next.add("b")
			claims := len(bucket.Keys("claims/"))
			stalled.open()
			old.awaitFenced()
			testserver.Eventually(t, "writes name the takeover", func() bool { return strings.Contains(fmt.Sprint(old.tryAdd("late")), "fenced") })
			old.wantNodes("a")
			want(t, "fenced", old.metric("s3_fenced"), 1)
			want(t, "claims", len(bucket.Keys("claims/")), claims)
			next.add("c")
			next.Kill()
			start(t, bucket).wantNodes("a", "b", "c")
		})
	}
}

func TestAResumeLeavesAnotherStoreAlone(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint)
	old.failWrite(endpoint)
	for _, key := range bucket.Keys("") {
		bucket.Delete(key)
	}
	other := start(t, bucket)
	endpoint.Inject(nil)
	old.awaitHealth("belongs to another store")
	want(t, "claims", len(bucket.Keys("claims/")), 1)
	other.add("a")
}

// Outages come and go under load, and uploads fail before or after they take effect.
func TestNoAcknowledgedWriteIsLostInOutages(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--max-retry-attempts=0", "--batch-timeout-ms=1", "--checkpoint-bytes=8KiB", keepNoLog)
	stored := 0
	for round := range max(longRunRounds(), 4) {
		var acknowledged atomic.Int64
		var writer sync.WaitGroup
		writer.Go(func() { writeUntilFailure(s, "", round*1_000_000, &acknowledged) })
		testserver.Eventually(t, "writes are acknowledged", func() bool { return acknowledged.Load() > 100 })
		bucket.Inject(chaos(uint64(round)))
		writer.Wait()
		bucket.Inject(nil)
		s.awaitHealthy()
		least := stored + int(acknowledged.Load())
		stored = call[int](s, "", "NodeCount", nil)
		if stored < least {
			t.Fatalf("round %d: there are %d nodes, but %d were acknowledged", round, stored, least)
		}
	}
	served := call[[]string](s, "", "NodeIds", nil)
	s.Kill()
	start(t, bucket).wantNodes(served...)
}

func TestAtScaleCheckpointsAndRecoveriesKeepTheMemoryLimit(t *testing.T) {
	const limit = 128 << 20
	bucket := newBucket(t)
	flags := []string{"--max-memory", fmt.Sprint(limit)}
	wantWithinLimit := func(s *server, what string) { s.WantPeakUnder(limit*3/2, "after "+what) }
	s := start(t, bucket, flags...)
	noise := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	const nodes = 800
	for i := range nodes {
		testserver.Eventually(t, "there is room for a node", func() bool {
			return s.db.Call(t.Context(), "AddNode", params{"node_id": fmt.Sprint(i), "properties": noise}, nil) == nil
		})
		if i == nodes-200 {
			s.checkpoint()
		}
	}
	wantWithinLimit(s, "writing")

	// The log fails with uploads in flight and more behind them.
	uploads := newGate(t, "PUT", "/log/")
	bucket.Inject(together(uploads.fault, outage))
	var flood []*client.Pending
	for i := range 100 {
		flood = append(flood, s.db.Graph("").Start("AddNode", params{"node_id": fmt.Sprint("lost", i), "properties": noise}))
	}
	uploads.await()
	uploads.open()
	for _, write := range flood {
		want(t, "a write failed", write.Wait(t.Context(), nil) != nil, true)
	}
	bucket.Inject(nil)
	s.awaitMetric("s3_resumes_total", 1)
	s.awaitHealthy()
	want(t, "nodes", call[int](s, "", "NodeCount", nil), nodes)
	s.checkpoint()
	wantWithinLimit(s, "a resume and a checkpoint")
	wantText(t, command(t, bucket, "backup", backupURL, "--addr", s.Addr), "status 0")
	s.Kill()
	wantWithinLimit(start(t, bucket, flags...), "a start")
	wantWithinLimit(start(t, bucket, append(flags, "--s3-url=s3://graphs/second", "--s3-seed", backupURL)...), "a seed")
}
