package s3

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/s3test"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// chaos delays, and so reorders, every request; and fails some before or after they take effect.
func chaos(seed uint64) s3test.Fault {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	return func(r *s3test.Request) {
		mu.Lock()
		delay, fate := time.Duration(random.IntN(6000))*time.Microsecond, random.IntN(30)
		mu.Unlock()
		switch time.Sleep(delay); fate {
		case 0:
			r.Refuse(http.StatusServiceUnavailable, "SlowDown")
		case 1:
			r.Drop()
		case 2:
			r.Apply()
			r.Drop()
		case 3:
			time.Sleep(10 * delay)
		}
	}
}

// writeUntilFailure writes numbered nodes to a graph, many at a time, until one fails. It counts those acknowledged.
func writeUntilFailure(s *server, graph string, from int, acknowledged *atomic.Int64) {
	const window = 32
	var waiting []*client.Pending
	for i := from; ; i++ {
		waiting = append(waiting, s.db.Graph(graph).Start("AddNode", params{"node_id": fmt.Sprint(i), "properties": params{"by": s.Addr}}))
		if time.Sleep(300 * time.Microsecond); len(waiting) == window {
			if waiting[0].Wait(s.t.Context(), nil) != nil {
				return
			}
			waiting = waiting[1:]
			acknowledged.Add(1)
		}
	}
}

func longRunRounds() int {
	rounds, _ := strconv.Atoi(os.Getenv("GRAPHD_TEST_S3_ROUNDS"))
	return rounds
}

// Each round ends in kill -9 or a takeover under load, and the next starts from an empty disk.
func TestNoAcknowledgedWriteIsLost(t *testing.T) {
	bucket := newBucket(t)
	bucket.Inject(chaos(1))
	flags := []string{"--max-retry-attempts=12", "--batch-timeout-ms=1", "--checkpoint-bytes=8KiB", keepNoLog}
	s := start(t, bucket, flags...)
	graphs := []string{"g0", "g1", "g2"}
	for _, graph := range graphs {
		call[any](s, "", "CreateGraph", params{"graph_name": graph})
	}
	authors := make([][]string, len(graphs)) // which server wrote each node
	for round := range max(longRunRounds(), 4) {
		var writers sync.WaitGroup
		acknowledged := make([]atomic.Int64, len(graphs))
		for g, graph := range graphs {
			writer := s.connect()
			writers.Go(func() { writeUntilFailure(writer, graph, len(authors[g]), &acknowledged[g]) })
		}
		testserver.Eventually(t, "writes are acknowledged", func() bool { return acknowledged[round%len(graphs)].Load() > 200 })
		old := s
		if round%2 == 0 {
			old.Kill()
			must(t, os.RemoveAll(old.Dir))
		}
		s = start(t, bucket, flags...)
		writers.Wait()
		old.Kill()

		for g, graph := range graphs {
			nodes := call[[][]any](s, graph, "GetNodes", nil)
			if least := len(authors[g]) + int(acknowledged[g].Load()); len(nodes) < least {
				t.Fatalf("round %d: %s has %d nodes, but %d were acknowledged", round, graph, len(nodes), least)
			}
			for i, node := range nodes {
				if i == len(authors[g]) {
					authors[g] = append(authors[g], old.Addr)
				}
				want(t, "a node of "+graph, fmt.Sprint(node), fmt.Sprint([]any{i, params{"by": authors[g][i]}}))
			}
		}
	}
}

func TestRecoveryPagesAndDownloadsInParallel(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, "--batch-size-threshold=1")
	const objects = 1010
	var last *client.Pending
	for i := range objects {
		last = s.startAdd(fmt.Sprint(i))
	}
	must(t, last.Wait(s.ctx(), nil))
	s.Kill()
	want(t, "log objects", len(bucket.Keys("/log/")), objects)

	downloads := hold(t, bucket, "GET", logKey(1, 500)[:len(logKey(1, 500))-1])
	next := prepare(t, bucket.URL, keepNoLog)
	started := next.startInBackground()
	for range 10 {
		downloads.await()
	}
	downloads.open()
	must(t, <-started)
	next = next.connect()
	want(t, "nodes", call[int](next, "", "NodeCount", nil), objects)
	next.checkpoint()
	want(t, "the log", fmt.Sprint(bucket.Keys("/log/")), fmt.Sprint([]string{logKey(1, objects), logKey(1, objects+1)}))
}

func TestCheckpointsHoldOnlyDirtyGraphs(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, keepNoLog)
	noise := make([]byte, 9<<20) // more than one part
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	call[any](s, "", "CreateGraph", params{"graph_name": "large"})
	call[any](s, "large", "AddNode", params{"node_id": "n", "properties": noise})
	s.Stop()

	s = start(t, bucket, keepNoLog)
	for _, id := range []string{"a", "b"} {
		s.add(id)
		s.checkpoint()
	}
	if uploaded := s.metric("s3_uploaded_bytes_total"); uploaded > 100<<10 {
		t.Fatalf("uploaded %d bytes for two small nodes", uploaded)
	}
	want(t, "checkpoints", len(bucket.Keys("/checkpoints/")), 2)
	s.Kill()
	s = start(t, bucket)
	s.wantNodes("a", "b")
	want(t, "the large node is whole", string(call[[]byte](s, "large", "GetNodeProperties", params{"node_id": "n"})) == string(noise), true)
	_, err := s.changes(0)
	want(t, "expired", errors.Is(err, client.ErrCursorExpired), true)
}

func TestAFailedCheckpointOrCutIsMadeUpLater(t *testing.T) {
	for _, method := range []string{"PUT", "DELETE"} {
		t.Run(method, func(t *testing.T) {
			bucket := newBucket(t)
			s := start(t, bucket, keepNoLog)
			s.add("a", "b")
			bucket.Inject(func(r *s3test.Request) {
				if r.Is(method, "db/") {
					if method == "PUT" {
						r.Apply()
					}
					r.Drop()
				}
			})
			wantText(t, s.db.Call(s.ctx(), "Checkpoint", nil, nil), "attempt 4 of 4")
			wantText(t, s.healthReason(), "checkpoint failed")
			want(t, "log objects", len(bucket.Keys("/log/")), 2)
			bucket.Inject(nil)
			s.add("c")
			s.checkpoint()
			want(t, "health", s.healthReason(), "")
			want(t, "log objects and checkpoints", [2]int{len(bucket.Keys("/log/")), len(bucket.Keys(".ckpt"))}, [2]int{1, 1})
			start(t, bucket).wantNodes("a", "b", "c")
		})
	}
}

func TestStreamsStatusAndPoliciesOutliveTheMachine(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	call[any](s, "", "SetPolicy", params{"namespace": "logs", "durability": "async"})
	call[any](s, "", "CreateGraph", params{"graph_name": "logs:1"})
	call[any](s, "", "Transact", params{"request_id": "r1", "operations": []params{{"op": "add_node", "id": "a"}}})
	s.Stop()
	s = start(t, bucket)
	s.add("b")
	s.Kill()

	s = start(t, bucket)
	s.add("c")
	s.wantChanges(2, "a", "b", "c")
	want(t, "events", len(call[[]any](s, "", "CdcRead", params{"graph": "__commons__", "from_seq": 0})), 3)
	want(t, "status", call[params](s, "", "CommitStatus", params{"request_id": "r1"})["status"], "committed")
	wantText(t, call[params](s, "", "GetPolicies", nil)["logs"], "async")

	bucket.Inject(func(r *s3test.Request) { r.Drop() })
	_, err := s.changes(2)
	want(t, "unavailable in an outage", errors.Is(err, client.ErrUnavailable), true)
	bucket.Inject(nil)

	// A hole behind the checkpoint only shortens the stream.
	bucket.Delete(logKey(1, 2))
	_, err = s.changes(1)
	wantText(t, err, "the log starts at 3")
	s.wantChanges(2, "a", "b", "c")
}

func TestDamageIsRefusedByName(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket)
	s.twoGraphs()
	s.add("b")
	s.checkpoint()
	s.add("c", "d")
	s.Kill()
	s = start(t, bucket)
	s.add("e", "f")
	s.Kill()
	checkpoints := bucket.Keys(".ckpt")
	saved := map[string][]byte{}
	for _, key := range bucket.Keys("") {
		saved[key] = bucket.Get(key)
	}

	flip := func(key string) {
		data := bucket.Get(key)
		data[len(data)/2] ^= 1
		bucket.Put(key, data)
	}
	const lastStart = "db/starts/0000000002.json"
	for _, c := range []struct {
		key, named string
		harm       func(key string)
	}{
		{key: logKey(1, 5), harm: bucket.Delete},
		{key: logKey(1, 6), harm: bucket.Delete},
		{key: logKey(2, 7), harm: bucket.Delete},
		{key: logKey(2, 8), harm: flip},
		{key: logKey(2, 8), harm: func(key string) { bucket.Put(key, saved[key][:53]) }},
		{key: logKey(2, 8), harm: func(key string) { bucket.Put(key, saved[logKey(2, 7)]) }},
		{key: checkpoints[0], harm: bucket.Delete, named: "00000000000000000003-"},
		{key: checkpoints[1], harm: bucket.Delete},
		{key: checkpoints[1], harm: flip},
		{key: lastStart, harm: bucket.Delete},
		{key: lastStart, harm: flip},
		{key: "db/store.json", harm: bucket.Delete},
	} {
		c.harm(c.key)
		if c.named == "" {
			c.named = "s3://graphs/" + c.key
		}
		wantText(t, prepare(t, bucket.URL).TryStart(), c.named, "put the right")
		bucket.Put(c.key, saved[c.key])
	}
	start(t, bucket).wantNodes("a", "b", "c", "d", "e", "f")
}

func TestALostCheckpointIsNotAnEmptyStore(t *testing.T) {
	bucket := newBucket(t)
	s := start(t, bucket, keepNoLog)
	s.add("a", "b")
	s.Stop()
	bucket.Delete(bucket.Keys(".ckpt")[0])
	wantText(t, prepare(t, bucket.URL).TryStart(), "or a checkpoint after version 0 is", "up to 2 were durable")
}
