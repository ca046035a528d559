package dispatch

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/methods"
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"
)

func loggingRig(t *testing.T) (*rig, *bytes.Buffer) {
	log := new(bytes.Buffer)
	return newRig(t, func(o *Options) { o.Logger = slog.New(slog.NewTextHandler(log, nil)) }), log
}

type brokenHost struct{ *rig }

func (brokenHost) Checkpoint() (int, error) { panic("a bug") }
func (brokenHost) StoreID() disk.StoreID    { panic("a bug") }

func TestAPanicInAHandlerFailsOneRequest(t *testing.T) {
	r, log := loggingRig(t)
	r.Attach(brokenHost{r})
	r.connect().send("Checkpoint", addNode(wire.DefaultGraph, "a"), "OpenBackup", "NodeCount").
		expect("internal: a fault in the server ended Checkpoint...", ok, "internal: ...OpenBackup...", "1")
	if !strings.Contains(log.String(), "faults_test.go") {
		t.Errorf("the log has no stack: %s", log)
	}
}

func TestAPanicInABackgroundJobFailsOneRequest(t *testing.T) {
	r := newRig(t, nil)
	l := r.connect()
	l.current.begin(l.newPendingReply(r.role.Load(), 1, r.methods["PageRank"]), true)
	cleanedUp := false
	l.current.Later(func(*methods.Result) error { panic("a bug") }, func() { cleanedUp = true }, nil)
	l.send("Ping").expect("internal: ...PageRank...", `"pong"`)
	if !cleanedUp {
		t.Error("its view would have leaked")
	}
}

func TestAPanicBeforeACommitLeavesTheGraphAsItWas(t *testing.T) {
	r := newRig(t, nil)
	h := r.handle(r.role.Load(), []byte(wire.DefaultGraph))
	w := &methods.Write{Func: func(g *txn.Graph) txn.Outcome {
		return g.Edit(func(o *txn.Overlay) error {
			o.AddNode([]byte("half done"), txn.NoProperties)
			panic("a bug")
		})
	}}
	h.Lock()
	h.Apply(w)
	h.Unlock(1, false)
	if wire.CodeOf(w.Outcome.Err) != wire.Internal || w.Outcome.Err == nil {
		t.Errorf("%+v", w.Outcome)
	}
	r.expect(ok, "%s", addNode(wire.DefaultGraph, "a"))
	r.expect(`["a"]`, "NodeIds")
}

func TestAHarmlessKeyAndAPolicyThatMissesItsGraphAreLoggedOnce(t *testing.T) {
	r, log := loggingRig(t)
	r.create("kb")
	for range 3 {
		r.expect(ok, `AddNode {"node_id":"a","properties":{},"trace":1}`)
		r.expect("{...}", `SetPolicy {"namespace":"kb","window_ms":1}`)
	}
	if strings.Count(log.String(), "trace") != 1 || strings.Count(log.String(), "namespace=kb") != 1 {
		t.Errorf("%s", log)
	}
}

func TestLoadingADumpWaitsForNoSyncUnderTheLock(t *testing.T) {
	inBubble(t, func(t *testing.T, r *rig) {
		r.expect("true", `CreateIndex {"field":"k"}`)
		r.expect(ok, "%s", addNode(wire.DefaultGraph, "old"))
		r.hold()
		l := r.connect().send(`FromMsgpack {"msgpack":{"nodes":[["a",[129,161,107,1]],["b",[128]]],"edges":[["b","a",[128]]],"semantic_store":{"embeddings":{"b":[1],"a":[2]}}}}`).expectNothingYet()
		g := r.state.Graph([]byte(wire.DefaultGraph))
		w := g.TryLock()
		if w == nil || g.NodeCount() != 2 {
			t.Fatal("the graph is locked, or not loaded")
		}
		w.Unlock()
		r.resume(nil)
		l.expect(ok)
		for range 2 {
			r.expect(`{"items":[["a",{"k":1},[2.0]],["b",{},[1.0]]],"cursor":null}`, `ScanNodes {"embeddings":true}`)
			r.expect(`[["a",null]]`, `FindNodes {"conditions":{"k":1},"properties":false}`)
			r.expect(`[{"seq":0,..."node_id":"a",...},{"seq":1,...},{"seq":2,..."kind":"AddEdge",...}]`, `CdcRead {"from_seq":0}`)
			r.restart()
		}
	})
}
