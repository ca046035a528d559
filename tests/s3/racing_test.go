package s3

import (
	"net/http"
	"path/filepath"
	"testing"

	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// A racer is a server that is held at one request of its start.
type racer struct {
	*server
	gate    *gate
	started <-chan error
}

func stallBefore(t *testing.T, bucket *s3test.Server, method, part string, flags ...string) racer {
	endpoint := bucket.Endpoint(t)
	return race(t, endpoint, hold(t, endpoint, method, part), flags...)
}

func stallAfter(t *testing.T, bucket *s3test.Server, method, part string) racer {
	endpoint, g := bucket.Endpoint(t), newGate(t, method, part)
	endpoint.Inject(func(r *s3test.Request) {
		r.Apply()
		g.fault(r)
	})
	return race(t, endpoint, g)
}

func race(t *testing.T, endpoint *s3test.Server, g *gate, flags ...string) racer {
	s := prepare(t, endpoint.URL, flags...)
	started := s.startInBackground()
	g.await()
	return racer{s, g, started}
}

func (r racer) loses() {
	r.t.Helper()
	r.gate.open()
	wantText(r.t, <-r.started, "fenced")
}

func (r racer) wins() *server {
	r.t.Helper()
	r.gate.open()
	must(r.t, <-r.started)
	return r.connect()
}

// backupOf returns a file with these nodes.
func backupOf(t *testing.T, bucket *s3test.Server, ids ...string) string {
	onDisk := (&server{Server: testserver.New(t), t: t}).start()
	onDisk.add(ids...)
	file := filepath.Join(t.TempDir(), "backup")
	wantText(t, command(t, bucket, "backup", file, "--addr", onDisk.Addr), "status 0")
	return file
}

func refuseStartRecords(r *s3test.Request) {
	if r.Is("PUT", "starts/") {
		r.Refuse(http.StatusForbidden, "AccessDenied")
	}
}

// A server stalls at each step of its start in turn, while another overtakes it.
func TestTwoServersStartAtOnce(t *testing.T) {
	for _, moment := range [][2]string{{"LIST", "checkpoints/"}, {"GET", ".ckpt"}, {"LIST", "log/"}, {"PUT", "log/"}, {"PUT", "starts/"}} {
		t.Run(moment[0]+" "+moment[1], func(t *testing.T) {
			bucket := newBucket(t)
			first := start(t, bucket)
			first.add("a")
			first.checkpoint()
			first.add("b")
			first.Kill()

			stalled := stallBefore(t, bucket, moment[0], moment[1])
			winner := start(t, bucket, keepNoLog)
			winner.add("c")
			winner.checkpoint()
			stalled.loses()
			winner.add("d")
			winner.Kill()
			start(t, bucket).wantNodes("a", "b", "c", "d")
		})
	}
}

func TestTwoServersCreateAStoreAtOnce(t *testing.T) {
	bucket := newBucket(t)
	slow := stallBefore(t, bucket, "PUT", "store.json")
	quick := start(t, bucket)
	quick.add("a")
	slow.wins().wantNodes("a")
	wantText(t, quick.tryAdd("late"), "fenced")
}

// The last server has listed the start records when the first one's lands, and the second fences that epoch.
func TestAFenceOfALateStartIsNoDamage(t *testing.T) {
	bucket := newBucket(t)
	old := start(t, bucket)
	old.add("a")
	old.Kill()

	first := stallBefore(t, bucket, "PUT", "starts/")
	second := stallAfter(t, bucket, "PUT", "claims/")
	last := stallBefore(t, bucket, "LIST", "log/")
	first.loses()
	second.loses()
	want(t, "fences of the late epoch", len(bucket.Keys(logKey(2, 2))), 1)
	winner := last.wins()
	winner.add("b")
	winner.Kill()
	start(t, bucket).wantChanges(0, "a", "b")
}

func TestASeedWhoseStartLandsLateIsNoDamage(t *testing.T) {
	bucket := newBucket(t)
	seeder := stallBefore(t, bucket, "PUT", "starts/", "--s3-seed", backupOf(t, bucket, "a"))
	plain := stallBefore(t, bucket, "LIST", "checkpoints/")
	seeder.loses()
	plain.wins().wantNodes("a")
}

// The second seed's checkpoint stays, with a higher epoch than any start record.
func TestASeedThatLostToAnotherIsNoDamage(t *testing.T) {
	bucket := newBucket(t)
	file := backupOf(t, bucket, "a")
	first := stallBefore(t, bucket, "PUT", "starts/", "--s3-seed", file)
	bucket.Inject(refuseStartRecords)
	wantText(t, prepare(t, bucket.URL, "--s3-seed", file).TryStart(), "access denied")
	bucket.Inject(nil)
	first.loses()

	s := start(t, bucket)
	s.add("b")
	s.checkpoint()
	s.wantNodes("a", "b")
	want(t, "what is left of the second seed", len(bucket.Keys("checkpoints/0000000002/")), 0)
}

func TestAnyTraceOfAnEpochWithNoStartRecordIsDamage(t *testing.T) {
	bucket := newBucket(t)
	start(t, bucket).Kill()
	s := start(t, bucket)
	s.add("a")
	s.Stop()
	const record = "db/starts/0000000002.json"
	bucket.Delete(record)
	traces := map[string][]byte{}
	for _, key := range []string{logKey(2, 1), logKey(2, 2), bucket.Keys(".ckpt")[0]} { // a group, a fence and a checkpoint
		traces[key] = bucket.Get(key)
		bucket.Delete(key)
	}
	for key, data := range traces {
		bucket.Put(key, data)
		wantText(t, prepare(t, bucket.URL).TryStart(), record, "it is missing", key)
		bucket.Delete(key)
	}
}
