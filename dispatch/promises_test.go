package dispatch

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graphd/graphd/internal/testutil/testserver"

	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// These tests follow the promises in docs/architecture.md. The third is in model_test.go.

const ok = `"ok"`

func addNode(graph, id string) string {
	return fmt.Sprintf(`%s/AddNode {"node_id":%q,"properties":{"v":1}}`, graph, id)
}

func (r *rig) create(graphs ...string) {
	for _, name := range graphs {
		r.expect(`{"created":...}`, `CreateGraph {"graph_name":%q}`, name)
	}
}

func TestAWriteIsAnsweredOnlyWhenDurable(t *testing.T) {
	for _, write := range []string{
		addNode("g", "a"), `g/BatchUpdate {"operations":[{"op":"add_node","id":"a"}]}`, `g/Transact {"operations":[{"op":"add_node","id":"a"}]}`,
		`CreateGraph {"graph_name":"h"}`, `DeleteGraph {"graph_name":"g"}`, `SetPolicy {"namespace":"n"}`, `CommitStatus {"request_id":"r"}`, "g/ClearGraph",
	} {
		inBubble(t, func(t *testing.T, r *rig) {
			r.create("g")
			r.expect(ok, "%s", addNode("g", "old"))
			r.hold()
			writer := r.connect().send(write).expectNothingYet()
			r.resume(nil)
			if reply := <-writer.replies; !strings.ContainsAny(reply[:1], `{"`) || r.log.Durable() != 3 {
				t.Errorf("%s: %s, with %d durable", write, reply, r.log.Durable())
			}
		})
	}
}

func TestNoAnswerRevealsAWriteThatCouldBeLost(t *testing.T) {
	observers := []string{
		`g/HasNode {"node_id":"a"}`, "g/NodeCount", "g/GetNodes", "g/ScanNodes", "g/OpenView", "OpenBackup", "Flush", "Stats", "ListGraphs", "gone/NodeCount",
		`UnionGetNodeProperties {"graphs":["g"],"node_id":"a"}`, `CdcRead {"graph":"g","from_seq":0}`, `CreateGraph {"graph_name":"new"}`, "new/BeginTxn",
		`g/CompareAndSetNodeFields {"node_id":"a","conditions":{"v":null},"updates":{}}`, addNode("g", "a"),
		`g/AddEdge {"source_id":"a","target_id":"b","properties":{}}`, `g/Transact {"operations":[{"op":"cas","id":"a","conditions":{"v":2},"updates":{}}]}`,
		`g/Transact {"request_id":"r","operations":[{"op":"add_node","id":"z"}]}`, `CommitStatus {"request_id":"r"}`,
	}
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("g", "gone", "quiet")
		r.hold()
		r.connect().send(`g/Transact {"request_id":"r","operations":[{"op":"add_node","id":"a","properties":{"v":1}}]}`, `DeleteGraph {"graph_name":"gone"}`, `CreateGraph {"graph_name":"new"}`)
		var lines []*line
		for _, request := range observers {
			lines = append(lines, r.connect().send(request).expectNothingYet())
		}
		r.expect("0", "quiet/NodeCount")
		r.expect(`{"version":3,...}`, "Version")
		r.expect(`{"transactions":[],...}`, `Changes {"after":3}`)
		r.expect(`{"transactions":[{"version":4,...}],"next":6,"committed_version":3,...}`, `Changes {"after":3,"durable":false}`)

		r.resume(errors.New("disk on fire"))
		for _, l := range lines {
			l.expect("unavailable: ...disk on fire")
		}
	})
}

func TestAsyncAnswersEarlyButNotForEver(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("fast:1", "safe:1")
		r.expect("{...}", `SetPolicy {"namespace":"fast","durability":"async"}`)
		r.hold()
		r.connect().send(addNode("fast:1", "a"), "fast:1/NodeCount").expect(ok, "1")
		waiting := []*line{
			r.connect().send(addNode("safe:1", "a")).expectNothingYet(),
			r.connect().send(`fast:1/CompareAndSetNodeFields {"node_id":"a","conditions":{},"updates":{"v":2}}`).expectNothingYet(),
			r.connect().send(`fast:1/Transact {"operations":[{"op":"add_node","id":"b"}]}`).expectNothingYet(),
		}
		time.Sleep(51 * time.Millisecond)
		late := r.connect().send(addNode("fast:1", "late")).expectNothingYet()
		r.resume(nil)
		waiting[0].expect(ok)
		waiting[1].expect("true")
		waiting[2].expect(`{..."status":"committed"...}`)
		late.expect(ok)
		r.expect(ok, "%s", addNode("fast:1", "unwatched"))
		if synctest.Wait(); r.log.Durable() != r.log.Last() {
			t.Error("an async write that nobody waits for was left in memory")
		}
	})
}

func TestAWindowDelaysOnlyItsNamespaceAndReordersNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func(o *Options) { o.MaxInFlight = 1 })
		r.create("slow:1", "other")
		r.expect("{...}", `SetPolicy {"namespace":"slow","window_ms":500}`)
		start := time.Now()
		l := r.connect().send(addNode("other", "a"), addNode("slow:1", "a"))
		l.expect(ok)
		r.expect(ok, "%s", addNode("other", "b"))
		r.expect("{}", `ResetPolicy {"namespace":"slow"}`)
		l.send(`slow:1/AddNode {"node_id":"a","properties":{"v":2}}`).expectNothingYet()
		if time.Since(start) != 0 {
			t.Errorf("another namespace waited %v", time.Since(start))
		}
		l.send(`slow:1/GetNodeProperties {"node_id":"a"}`).expect(ok, ok, `{"v":2}`)
		if time.Since(start) != 500*time.Millisecond {
			t.Errorf("the window was %v", time.Since(start))
		}
	})
}

var settings = map[string]func(*Options){
	"coalesced":  nil,
	"inline":     func(o *Options) { o.Coalescer.Disabled = true },
	"tiny queue": func(o *Options) { o.Coalescer.Queue, o.Coalescer.Batch, o.Coalescer.HoldOps = 1, 2, 3 },
}

func TestASessionsRequestsTakeEffectInOrder(t *testing.T) {
	for name, tune := range settings {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, tune)
			var all sync.WaitGroup
			for who := range 8 {
				l := r.connect()
				all.Go(func() {
					l.send(fmt.Sprintf(`AddNode {"node_id":"%d","properties":{"n":0}}`, who))
					for n := range 300 {
						if l.send(fmt.Sprintf(`CompareAndSetNodeFields {"node_id":"%d","conditions":{"n":%d},"updates":{"n":%d}}`, who, n, n+1)); n%50 == 0 {
							l.send(fmt.Sprintf(`GetNodeProperties {"node_id":"%d"}`, who))
						}
					}
				})
			}
			all.Wait()
			for _, l := range r.sessions {
				l.expect(ok)
				for n := range 300 {
					if l.expect("true"); n%50 == 0 {
						l.expect(fmt.Sprintf(`{"n":%d}`, n+1))
					}
				}
			}
			if name == "tiny queue" && r.metrics.Fallbacks.Load() == 0 {
				t.Error("the fallback was never taken")
			}
		})
	}
}

func TestEachOpOfABatchHasItsOwnOutcome(t *testing.T) {
	r := newRig(t, nil)
	r.connect().send(
		addNode("__commons__", "a"), `AddEdge {"source_id":"a","target_id":"b","properties":{}}`, `AddNode {"node_id":""}`,
		`CompareAndSetNodeFields {"node_id":"a","conditions_msgpack":[193],"updates":{}}`, `MergeNode {"node_id":"b","properties":{}}`,
		`AddEdge {"source_id":"a","target_id":"b","properties":{}}`,
	).expect(ok, "not_found: Target node 'b' not found", "invalid: ...", "false", "true", ok)
	if stats := r.role.Load().writers.Stats(); stats.Batches != 1 || stats.Ops != 4 {
		t.Errorf("%+v: want one lock, and the bad requests never queued", stats)
	}
}

func TestExactlyOneClaimerWins(t *testing.T) {
	for _, tune := range settings {
		r := newRig(t, tune)
		r.expect(ok, "%s", addNode("__commons__", "job"))
		var winners atomic.Int32
		var all sync.WaitGroup
		for who := range 64 {
			all.Go(func() {
				if r.do(`CompareAndSetNodeFields {"node_id":"job","conditions":{"owner":null},"updates":{"owner":%d}}`, who) == "true" {
					winners.Add(1)
				}
			})
		}
		if all.Wait(); winners.Load() != 1 {
			t.Errorf("%d winners", winners.Load())
		}
	}
}

// stall holds a graph's lock in the middle of a write, until the function that it returns is called.
func (r *rig) stall(name string) (resume func()) {
	stalled, resumed, done := make(chan struct{}), make(chan struct{}), make(chan struct{})
	h := r.handle(r.role.Load(), []byte(name))
	go func() {
		defer close(done)
		h.Lock()
		h.Apply(&methods.Write{Func: func(g *txn.Graph) txn.Outcome {
			return g.Edit(func(o *txn.Overlay) error {
				o.AddNode([]byte("slow"), txn.NoProperties)
				close(stalled)
				<-resumed
				return nil
			})
		}})
		h.Unlock(1, false)
	}()
	<-stalled
	return func() {
		close(resumed)
		<-done
	}
}

func TestStuckGraphsAndTheirFloodsDelayNoOther(t *testing.T) {
	r := newRig(t, func(o *Options) { o.MaxInFlight, o.MaxInFlightPerGraph = 4, 2 })
	r.create("stuck0", "stuck1", "free")
	resume := []func(){r.stall("stuck0"), r.stall("stuck1")}
	var flood sync.WaitGroup
	for i := range 20 {
		flood.Go(func() { r.do("%s", addNode(fmt.Sprint("stuck", i%2), fmt.Sprint(i))) })
	}
	flood.Go(func() { r.do("Checkpoint") })
	flood.Go(func() { r.do("OpenBackup") })
	testserver.Eventually(t, "the stuck graphs hold every permit", func() bool { return r.inFlight.Load() == 4 })
	// Long enough that a snapshot which only polled for a quiet moment would give up.
	for i, start := 0, time.Now(); time.Since(start) < 1500*time.Millisecond; i++ {
		r.expect(ok, "%s", addNode("free", fmt.Sprint(i%200)))
		r.expect(`{..."status":"committed"...}`, `free/Transact {"request_id":"r%d","operations":[{"op":"add_node","id":"0"}]}`, i)
		time.Sleep(time.Millisecond)
	}
	r.create("another")
	r.expect(`{"persistent":...}`, "Stats")
	resume[0]()
	resume[1]()
	flood.Wait()
	want := r.do("free/NodeCount")
	r.restart() // from the checkpoint that was taken meanwhile
	r.expect("11", "stuck0/NodeCount")
	r.expect(want, "free/NodeCount")
}

func TestAClientThatNeverReadsIsSlowedAndHoldsNoPermit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, func(o *Options) { o.MaxInFlight, o.MaxInFlightPerGraph = 1, 1 })
		const count = 3 * sessionBytes / requestBytes
		stalled, request := r.NewSession(context.Background()), r.request(addNode("__commons__", "a"))
		var handled atomic.Int32
		go func() {
			defer stalled.Close()
			for range count {
				stalled.Handle(request)
				handled.Add(1)
			}
		}()
		if synctest.Wait(); handled.Load() > count/2 {
			t.Errorf("took %d requests with no reply read", handled.Load())
		}
		r.expect(ok, "%s", addNode("__commons__", "b"))
		answered := 0
		for stalled.Replies(func(reply wire.Reply) {
			if reply.Err == nil {
				answered++
			}
		}) {
		}
		if answered != count {
			t.Errorf("%d of %d answered", answered, count)
		}
	})
}

func TestStopAnswersEveryone(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("slow:1")
		r.expect("{...}", `SetPolicy {"namespace":"slow","window_ms":10000}`)
		start := time.Now()
		writer := r.connect().send(addNode("slow:1", "a")).expectNothingYet()
		watcher := r.connect().send(`Watch {"graph":"__commons__","from_seq":0,"timeout_ms":60000}`).expectNothingYet()
		r.Stop()
		writer.send(addNode("slow:1", "b")).expect(ok, ok)
		if watcher.expect(`{"events":[],"next_seq":0}`); time.Since(start) > time.Second {
			t.Errorf("stopping took %v", time.Since(start))
		}
	})
}

func TestAFailedLogWriteIsFinal(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("g", "fast:1", "untouched")
		r.expect("{...}", `SetPolicy {"namespace":"fast","durability":"async"}`)
		r.hold()
		r.expect(ok, "%s", addNode("fast:1", "a"))
		l := r.connect().send("Ping", addNode("g", "a"), "untouched/NodeCount", `g/BatchUpdate {"operations":[{"op":"add_node","id":"b"}]}`).expectNothingYet()
		r.resume(errors.New("disk on fire"))
		l.expect(`"pong"`, "outcome_unknown: ...disk on fire", "0", "outcome_unknown: ...")

		for _, request := range []string{addNode("untouched", "a"), addNode("fast:1", "b"), `CreateGraph {"graph_name":"h"}`, "g/NodeCount", "fast:1/NodeCount"} {
			r.expect("unavailable: ...disk on fire", "%s", request)
		}
		r.expect("0", "untouched/NodeCount")
		r.expect(`{"status":"degraded","reason":"writes have stopped: disk on fire",...}`, "Health")
		r.expect("unavailable: ...", `Changes {"after":4,"durable":false,"timeout_ms":1000}`)
	})
}

func TestAsyncStartsOnlyOnceItsPolicyIsDurable(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.create("n:1")
		r.hold()
		r.connect().send(`SetPolicy {"namespace":"n","durability":"async"}`)
		writer, reader := r.connect().send(addNode("n:1", "a")).expectNothingYet(), r.connect().send("n:1/NodeCount").expectNothingYet()
		r.resume(errors.New("disk on fire"))
		writer.expect("outcome_unknown: ...")
		reader.expect("unavailable: ...")
	})
}

func TestAWriteThatChangesNothingCanBeMadeToProveOwnership(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		_ = r.log.Close()
		r.log = wal.New(r, 0, wal.Pacing{ConfirmWrites: true}, &r.metrics.Log)
		r.Lead(r.state, r.log)
		r.hold()
		r.expect("0", "NodeCount")
		remover := r.connect().send(`RemoveNode {"node_id":"absent here"}`).expectNothingYet()
		r.resume(errors.New("taken over"))
		remover.expect("unavailable: ...taken over")
	})
}

// follower stands in for a cluster whose leader's writes reach this node at once.
type follower struct {
	*rig
	Cluster
	leader *rig
}

func (f *follower) StoreID() disk.StoreID                  { return f.rig.StoreID() }
func (f *follower) Checkpoint() (int, error)               { return f.rig.Checkpoint() }
func (f *follower) Trouble() error                         { return nil }
func (f *follower) Ready() error                           { return nil }
func (f *follower) NewForwarder(context.Context) Forwarder { return f }
func (f *follower) Flush()                                 {}
func (f *follower) Close()                                 {}

func (f *follower) Forward(request *wire.Request, _ bool, done func([]byte, error)) {
	result, err := f.leader.Call(context.Background(), request)
	done(result, errors.Join(err, f.leader.Read(f.state.Version()+1, f.leader.log.Durable(), f.state.Replay)))
}

func TestStaleReadsKeepTheirPlaceAndShowNothingUncommitted(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.state = state.New()
		r.Attach(&follower{rig: r, leader: newRig(t, nil)})
		r.Follow(r.state)
		l := r.connect()
		stale := func(id string) {
			request := r.request(`HasNode {"node_id":%q}`, id)
			request.Stale = true
			l.Handle(request)
		}
		stale("a")
		l.send(addNode(wire.DefaultGraph, "a")).expect("false", ok)

		stale("b") // gathered, and answered only after this node has become the leader
		_ = r.log.Close()
		r.hold()
		r.lead(r.state)
		r.connect().send(addNode(wire.DefaultGraph, "b")).expectNothingYet()
		l.send().expect("unavailable: ...")
	})
}
