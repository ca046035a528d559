package s3

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const keepNoLog = "--log-retention=0"

func (s *server) awaitFenced() {
	s.t.Helper()
	testserver.Eventually(s.t, "the server knows it is fenced", func() bool { return strings.Contains(s.healthReason(), "fenced") })
}

func TestAnIdleServerLearnsThatItIsFenced(t *testing.T) {
	bucket := newBucket(t)
	old := start(t, bucket)
	old.add("a")
	next := start(t, bucket)
	next.add("b")
	next.checkpoint()

	old.awaitFenced()
	wantText(t, old.healthReason(), "took over "+storeURL, "out of date")
	want(t, "fenced", old.metric("s3_fenced"), 1)
	want(t, "refused", errors.Is(old.tryAdd("late"), client.ErrUnavailable), true)
	old.wantNodes("a")
	old.wantChanges(0, "a")
	old.Signal(syscall.SIGTERM)
	want(t, "exit status", old.Wait(), 1)
	next.add("c")
	want(t, "health", next.healthReason(), "")
}

func TestConfirmedReadsAreNeverStale(t *testing.T) {
	bucket := newBucket(t)
	old := start(t, bucket, "--s3-confirm-reads")
	old.add("a")
	old.wantNodes("a")
	old.add("b")
	want(t, "log objects", len(bucket.Keys("/log/")), 2)
	start(t, bucket).add("c")
	err := old.db.Call(old.ctx(), "NodeIds", nil, nil)
	want(t, "refused", errors.Is(err, client.ErrUnavailable), true)
	wantText(t, err, "fenced")
}

func TestAFencedServerAcknowledgesNoWriteThatChangesNothing(t *testing.T) {
	bucket := newBucket(t)
	old := start(t, bucket)
	old.Signal(syscall.SIGSTOP) // so that it has no time to notice by itself
	start(t, bucket).add("a")
	old.Signal(syscall.SIGCONT)
	wantText(t, old.db.Call(old.ctx(), "RemoveNode", map[string]string{"node_id": "a"}, nil), "fenced")
}

func TestAWriterThatWakesLongAfterIsStillFenced(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint)
	old.add("a")
	endpoint.Inject(hideClaims)
	old.Signal(syscall.SIGSTOP)
	for _, id := range []string{"b", "c"} {
		next := start(t, bucket, keepNoLog)
		next.add(id)
		next.Stop()
	}
	want(t, "the old writer's group is cut", bucket.Get(logKey(1, 1)) == nil, true)
	old.Signal(syscall.SIGCONT)
	wantText(t, old.tryAdd("late"), "fenced")
	start(t, bucket).wantNodes("a", "b", "c")
}

func TestObjectsBeyondAGapNeverComeBack(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint)
	old.add("a")
	gap, straggler := newGate(t, "PUT", logKey(1, 2)), newGate(t, "PUT", logKey(1, 4))
	endpoint.Inject(together(hideClaims, gap.fault, straggler.fault))
	writes := []*client.Pending{old.startAdd("in the gap")}
	gap.await()
	writes = append(writes, old.startAdd("beyond it"))
	awaitObject(t, bucket, logKey(1, 3))
	writes = append(writes, old.startAdd("straggler"))
	straggler.await()

	next := start(t, bucket)
	next.wantNodes("a")
	wantText(t, next.Log(), "beyond a gap")
	next.add("b") // version 2, so that version 3 would now fit
	straggler.open()
	awaitObject(t, bucket, logKey(1, 4))
	gap.open()
	for _, write := range writes {
		wantText(t, write.Wait(old.ctx(), nil), "outcome unknown", "fenced")
	}
	old.awaitReads()
	old.wantNodes("a")

	next.Kill()
	next = start(t, bucket)
	next.wantNodes("a", "b")
	next.add("c", "d")
	next.Kill()
	next = start(t, bucket)
	next.wantChanges(0, "a", "b", "c", "d")
	next.Stop()
	want(t, "the first epoch's log", fmt.Sprint(bucket.Keys("log/0000000001/")), fmt.Sprint([]string{logKey(1, 1), logKey(1, 2)}))
	next = start(t, bucket)
	next.wantNodes("a", "b", "c", "d")
	next.wantChanges(0, "a", "b", "c", "d")
}

func TestWritesDuringATakeoverAreKept(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint)
	old.add("a")
	endpoint.Inject(hideClaims)
	fence := hold(t, bucket, "PUT", logKey(1, 2))
	next := prepare(t, bucket.URL)
	started := next.startInBackground()
	fence.await()
	old.add("b", "c")
	fence.open()
	must(t, <-started)
	next.connect().wantNodes("a", "b", "c")
	wantText(t, old.tryAdd("late"), "fenced")
}

// twoGraphs leaves a checkpoint that later ones need for the graph "quiet".
func (s *server) twoGraphs() {
	s.t.Helper()
	call[any](s, "", "CreateGraph", params{"graph_name": "quiet"})
	s.addQuiet("q1")
	s.add("a")
	s.checkpoint()
}

func (s *server) addQuiet(id string) {
	s.t.Helper()
	call[any](s, "quiet", "AddNode", params{"node_id": id, "properties": params{}})
}

// The old writer's last checkpoint would free the files that the new one builds on.
func TestALateCheckpointChangesNothing(t *testing.T) {
	for _, when := range []string{"upload", "deletions"} {
		t.Run(when, func(t *testing.T) {
			bucket := newBucket(t)
			endpoint := bucket.Endpoint(t)
			old := start(t, endpoint, keepNoLog)
			old.add("first")
			old.twoGraphs()
			call[any](old, "", "CreateGraph", params{"graph_name": "other"})
			old.addQuiet("q2")
			old.add("b")
			late := hold(t, endpoint, "DELETE", "/log/")
			if when == "upload" {
				late = hold(t, endpoint, "PUT", "/checkpoints/")
			}
			done := old.db.Graph("").Start("Checkpoint", nil)
			late.await()

			next := start(t, bucket, keepNoLog)
			next.checkpoint() // of the same version as the old writer's
			next.add("c")
			next.checkpoint()
			late.open()
			if err := done.Wait(old.ctx(), nil); when == "upload" {
				wantText(t, err, "fenced")
				awaitObject(t, bucket, "checkpoints/0000000001/00000000000000000007")
			}
			next.Kill()
			next = start(t, bucket)
			next.wantNodes("first", "a", "b", "c")
			want(t, "quiet nodes", call[int](next, "quiet", "NodeCount", nil), 2)
		})
	}
}

func TestAnOldWriterCannotDeleteWhatItsSuccessorInherited(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint, keepNoLog)
	old.twoGraphs()
	old.addQuiet("q2")
	old.add("b")
	late := hold(t, endpoint, "PUT", "/checkpoints/")
	done := old.db.Graph("").Start("Checkpoint", nil)
	late.await()
	start(t, bucket).Kill()
	late.open()
	wantText(t, done.Wait(old.ctx(), nil), "fenced")
	start(t, bucket).wantNodes("a", "b")
}

func TestATakeoverDuringACutSeesNoHole(t *testing.T) {
	for _, moment := range [][2]string{{"PUT", "claims/"}, {"LIST", "checkpoints/"}, {"LIST", "log/"}, {"GET", "log/"}} {
		t.Run(moment[0]+" "+moment[1], func(t *testing.T) {
			bucket := newBucket(t)
			endpoint := bucket.Endpoint(t)
			old := start(t, endpoint, keepNoLog)
			old.add("a", "b")
			old.checkpoint()
			old.add("c", "d", "e")
			cut := hold(t, endpoint, "DELETE", "/log/")
			done := old.db.Graph("").Start("Checkpoint", nil)
			cut.await()

			paused := hold(t, bucket, moment[0], moment[1])
			next := prepare(t, bucket.URL)
			started := next.startInBackground()
			paused.await()
			cut.open()
			must(t, done.Wait(old.ctx(), nil))
			paused.open()
			must(t, <-started)
			next.connect().wantNodes("a", "b", "c", "d", "e")
		})
	}
}

func TestAFencedServerShowsNothingOfItsSuccessor(t *testing.T) {
	bucket := newBucket(t)
	endpoint := bucket.Endpoint(t)
	old := start(t, endpoint)
	old.add("a")
	old.checkpoint()
	old.add("b")
	var reloads atomic.Int32
	endpoint.Inject(together(hideClaims, func(r *s3test.Request) {
		if r.Is("GET", ".ckpt") {
			reloads.Add(1)
		}
	}))
	next := start(t, bucket, keepNoLog)
	next.add("c")
	next.checkpoint()
	wantText(t, old.tryAdd("late"), "fenced")
	testserver.Eventually(t, "the old server tries to reload", func() bool { return reloads.Load() > 0 })
	// What it would need is deleted, and its memory holds a write that was lost.
	want(t, "refused", errors.Is(old.db.Call(old.ctx(), "NodeIds", nil, nil), client.ErrUnavailable), true)
}
