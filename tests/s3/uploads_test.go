package s3

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestAGroupLeavesAtOnceOrWhenFull(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--batch-timeout-ms=60000", "--batch-size-threshold=3")
	first := hold(t, bucket, "PUT", logKey(1, 1))
	s.startAdd("a")
	first.await()
	var last *client.Pending
	for i, id := range []string{"b", "c", "d", "e"} {
		last = s.startAdd(id)
		s.awaitMetric("applied_version", i+2)
	}
	awaitObject(t, bucket, logKey(1, 2))
	s.awaitMetric("s3_in_flight_uploads", 1)
	want(t, "objects", fmt.Sprint(bucket.Keys("/log/")), fmt.Sprint([]string{logKey(1, 2)}))
	first.open()
	must(t, last.Wait(s.ctx(), nil))
	want(t, "objects", fmt.Sprint(bucket.Keys("/log/")), fmt.Sprint([]string{logKey(1, 1), logKey(1, 2), logKey(1, 5)}))
}

func TestAcknowledgementsKeepOrder(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	s.add("a")
	slow := hold(t, bucket, "PUT", logKey(1, 2))
	s.startAdd("b")
	slow.await()
	// The later group leaves by its timeout, and has a connection of its own to be answered on.
	other, answered := s.connect(), make(chan error, 1)
	go func() { answered <- other.tryAdd("c") }()
	awaitObject(t, bucket, logKey(1, 3))
	s.awaitMetric("s3_in_flight_uploads", 1)

	watcher := s.connect()
	watcher.wantChanges(0, "a")
	want(t, "durable version", call[params](watcher, "", "Version", nil)["version"], any(int64(1)))
	want(t, "answers", len(answered), 0)
	slow.open()
	must(t, <-answered)
	watcher.wantChanges(0, "a", "b", "c")
}

func TestTheInFlightLimitPushesBack(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--max-in-flight-requests=3", "--batch-size-threshold=100")
	uploads := hold(t, bucket, "PUT", "/log/")
	for i := range 3 {
		s.startAdd(fmt.Sprint("first", i))
		uploads.await()
	}
	const flood = 1000
	var last *client.Pending
	properties := params{"padding": make([]byte, 32<<10)}
	for i := range flood {
		last = s.db.Graph("").Start("AddNode", params{"node_id": fmt.Sprint(i), "properties": properties})
	}
	applied := 0
	testserver.Eventually(t, "the server stops taking writes", func() bool {
		time.Sleep(200 * time.Millisecond)
		before := applied
		applied = s.metric("applied_version")
		return applied == before && applied > 3
	})
	if applied >= flood {
		t.Fatal("the server took the whole flood while no upload could finish")
	}
	want(t, "further uploads", len(uploads.arrived), 0)
	want(t, "in flight", s.metric("s3_in_flight_uploads"), 3)
	uploads.open()
	must(t, last.Wait(s.ctx(), nil))
	want(t, "nodes", call[int](s, "", "NodeCount", nil), flood+3)
}

func TestAFailedUploadIsRetriedAlone(t *testing.T) {
	bucket := newBucket(t)
	const base = 40 * time.Millisecond
	s := start(t, bucket, "--retry-base-delay-ms=40")
	uploads, bytes := s.metric("s3_uploads_total"), s.metric("s3_uploaded_bytes_total")
	var mu sync.Mutex
	attempts := map[string][]time.Time{}
	first := newGate(t, "PUT", logKey(1, 1))
	bucket.Inject(together(first.fault, func(r *s3test.Request) {
		mu.Lock()
		defer mu.Unlock()
		if r.Method == "PUT" {
			attempts[r.Key] = append(attempts[r.Key], time.Now())
		}
		if n := len(attempts[r.Key]); first.matches(r) && n == 1 {
			r.Drop()
		} else if first.matches(r) && n < 4 {
			r.Refuse(http.StatusInternalServerError, "InternalError")
		}
	}))
	s.startAdd("a")
	first.await()
	second := s.startAdd("b")
	awaitObject(t, bucket, logKey(1, 2))
	first.open()
	must(t, second.Wait(s.ctx(), nil))

	want(t, "retries", s.metric("s3_retries_total"), 3)
	want(t, "uploads", s.metric("s3_uploads_total")-uploads, 2)
	want(t, "bytes", s.metric("s3_uploaded_bytes_total")-bytes, len(bucket.Get(logKey(1, 1)))+len(bucket.Get(logKey(1, 2))))
	mu.Lock()
	defer mu.Unlock()
	times := attempts[logKey(1, 1)]
	want(t, "attempts at each", [2]int{len(times), len(attempts[logKey(1, 2)])}, [2]int{4, 1})
	for i := range 3 {
		if gap := times[i+1].Sub(times[i]); gap < base<<i { // load can only lengthen it
			t.Errorf("retry %d came after %v", i+1, gap)
		}
	}
}

func TestARetryThatMeetsItsOwnObjectSucceeds(t *testing.T) {
	bucket := newBucket(t)
	var seen sync.Map
	bucket.Inject(func(r *s3test.Request) {
		if _, again := seen.LoadOrStore(r.Method+r.Key, true); !again {
			r.Apply()
			r.Drop()
		}
	})
	s := start(t, bucket)
	s.add("a", "b")
	s.checkpoint()
	s.add("c")
	s.Kill()
	s = start(t, bucket)
	s.wantNodes("a", "b", "c")
	want(t, "epoch", s.metric("s3_epoch"), 2)
}

func TestAnUploadThatHangsIsRetried(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--s3-request-timeout=300ms", "--max-retry-attempts=100")
	var hung atomic.Bool
	never := newGate(t, "PUT", "/log/")
	bucket.Inject(func(r *s3test.Request) {
		if never.matches(r) && !hung.Swap(true) {
			never.fault(r)
		}
	})
	s.add("a")
}

func TestWritesStopWhileAnUploadKeepsFailing(t *testing.T) {
	for _, retries := range []int{0, 3} {
		t.Run(fmt.Sprint(retries), func(t *testing.T) {
			bucket := newBucket(t)
			s := start(t, bucket, fmt.Sprint("--max-retry-attempts=", retries))
			s.add("a")
			s.checkpoint()
			s.add("b")
			doomed := newGate(t, "PUT", logKey(1, 3))
			bucket.Inject(together(doomed.fault, func(r *s3test.Request) {
				if doomed.matches(r) {
					r.Refuse(http.StatusInternalServerError, "InternalError")
				}
			}))
			failed := s.startAdd("failed")
			doomed.await()
			behind := s.startAdd("behind it")
			awaitObject(t, bucket, logKey(1, 4))
			doomed.open()
			for _, write := range []*client.Pending{failed, behind} {
				err := write.Wait(s.ctx(), nil)
				want(t, "outcome unknown", errors.Is(err, client.ErrOutcomeUnknown), true)
				wantText(t, err, logKey(1, 3), fmt.Sprintf("attempt %d of %[1]d", retries+1), "InternalError")
			}

			// The fence belongs at the same key, so the server cannot resume yet.
			want(t, "refused", errors.Is(s.tryAdd("later"), client.ErrUnavailable), true)
			wantText(t, s.healthReason(), "writes have stopped")
			s.awaitReads()
			s.wantNodes("a", "b")
			s.wantChanges(0, "a", "b")

			bucket.Inject(nil)
			s.awaitHealthy()
			s.add("c", "d") // versions 3 and 4, while the old version 4 is still in the bucket
			s.wantChanges(0, "a", "b", "c", "d")
			start(t, bucket).wantNodes("a", "b", "c", "d")
		})
	}
}

// awaitReads returns when a server whose log has failed has fallen back to its durable data.
func (s *server) awaitReads() {
	s.t.Helper()
	testserver.Eventually(s.t, "reads work", func() bool { return s.db.Call(s.ctx(), "NodeIds", nil, nil) == nil })
}

func TestConnectionsArePooledAndReplaced(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--max-in-flight-requests=2", "--batch-size-threshold=1")
	burst := func() {
		var last *client.Pending
		for i := range 40 {
			last = s.startAdd(fmt.Sprint(time.Now(), i))
		}
		must(t, last.Wait(s.ctx(), nil))
	}
	burst()
	dialled := s.metric("s3_connections_total")
	if dialled > 4 {
		t.Fatalf("a pool of 4 dialled %d connections", dialled)
	}
	bucket.CloseClientConnections()
	burst()
	if s.metric("s3_connections_total") == dialled {
		t.Fatal("no connection was replaced")
	}
}

func TestShutdownDrainsUploads(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--max-in-flight-requests=2")
	uploads := hold(t, bucket, "PUT", "/log/")
	var writes []*client.Pending
	for i, id := range []string{"a", "b", "c"} {
		if writes = append(writes, s.startAdd(id)); i < 2 {
			uploads.await()
		}
	}
	s.awaitMetric("applied_version", 3)
	s.Signal(syscall.SIGTERM)
	testserver.Eventually(t, "the server is stopping", func() bool { return s.logged("shutting down") })
	uploads.open()
	for _, write := range writes {
		must(t, write.Wait(s.ctx(), nil))
	}
	want(t, "exit status", s.Wait(), 0)
	want(t, "checkpoints", len(bucket.Keys("/checkpoints/")), 1)
	start(t, bucket).wantNodes("a", "b", "c")
}
