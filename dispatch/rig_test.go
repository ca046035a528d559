package dispatch

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/coalescer"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// A rig is a dispatcher on a store in memory, whose syncs a test can hold or fail.
type rig struct {
	*Dispatcher
	*wal.Memory
	t        *testing.T
	state    *state.State
	log      *wal.Log
	image    []byte // the last checkpoint
	sessions []*line

	mu   sync.Mutex
	gate chan error
}

func newRig(t *testing.T, tune func(*Options)) *rig {
	options := Options{
		Metrics: metrics.New(), Logger: slog.New(slog.DiscardHandler), MaxInFlight: 1024, MaxInFlightPerGraph: 256, MaxFrame: wire.DefaultMaxFrame, QueryTimeout: time.Minute,
		Coalescer: coalescer.Config{Batch: 16, Queue: 256, HoldOps: 2048, Linger: 200 * time.Microsecond, Idle: time.Second},
	}
	if tune != nil {
		tune(&options)
	}
	r := &rig{Dispatcher: New(options), Memory: wal.NewMemory(1 << 30), t: t}
	r.Attach(r)
	r.lead(state.New())
	t.Cleanup(func() {
		r.Stop()
		r.resume(nil)
		for _, l := range r.sessions {
			l.close()
		}
		_ = r.log.Close()
	})
	return r
}

// inBubble runs a test in which "no reply yet" can be known without sleeping.
func inBubble(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t, nil)) })
}

func (r *rig) lead(s *state.State) {
	s.SetFormat(disk.NewestFormat)
	r.state, r.log = s, wal.New(r, s.Version(), wal.Pacing{}, &r.metrics.Log)
	r.Lead(s, r.log)
}

func (r *rig) StoreID() disk.StoreID { return disk.StoreID{} }
func (r *rig) Trouble() error        { return nil }

func (r *rig) Checkpoint() (int, error) {
	snapshot := r.state.Snapshot(nil)
	defer snapshot.Release()
	var file bytes.Buffer
	err := errors.Join(r.log.Wait(snapshot.Version), checkpoint.Write(&file, r.StoreID(), snapshot))
	r.image = file.Bytes()
	return len(snapshot.Graphs), err
}

// restart recovers from the checkpoint and whatever was durable.
func (r *rig) restart() {
	r.t.Helper()
	_ = r.log.Close()
	s, err := state.New(), error(nil)
	if r.image != nil {
		s, _, err = checkpoint.Read(bytes.NewReader(r.image), "image")
	}
	if err == nil {
		err = r.Read(s.Version()+1, r.log.Durable(), s.Replay)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.lead(s)
}

func (r *rig) Append(g wal.Group) func() error {
	r.mu.Lock()
	gate := r.gate
	r.mu.Unlock()
	if gate != nil {
		if err := <-gate; err != nil {
			return func() error { return err }
		}
	}
	return r.Memory.Append(g)
}

// hold makes syncs wait for resume.
func (r *rig) hold() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gate = make(chan error, 1)
}

func (r *rig) resume(outcome error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.gate != nil {
		r.gate <- outcome
		close(r.gate)
		r.gate = nil
	}
}

// request reads "[graph/]Method [JSON]".
func (r *rig) request(text string, args ...any) *wire.Request {
	r.t.Helper()
	if len(args) > 0 {
		text = fmt.Sprintf(text, args...)
	}
	head, params, _ := strings.Cut(text, " ")
	graph, name, named := strings.Cut(head, "/")
	if !named {
		graph, name = wire.DefaultGraph, head
	}
	request := &wire.Request{Graph: []byte(graph), Method: []byte(name), Plain: true}
	if params != "" {
		var err error
		if request.Params, err = jsonpack.Parse(nil, []byte(params)); err != nil {
			r.t.Fatalf("%s: %v", text, err)
		}
	}
	return request
}

// show writes a reply as JSON, or as "code: text".
func (r *rig) show(result []byte, err error) string {
	if err != nil {
		return fmt.Sprintf("%s: %v", wire.CodeOf(err), err)
	}
	return strings.ReplaceAll(string(jsonpack.AppendJSON(nil, result)), cmp.Or(r.role.Load().LeaderID, "LEADER"), "LEADER")
}

func (r *rig) do(text string, args ...any) string {
	r.t.Helper()
	return r.show(r.Call(context.Background(), r.request(text, args...)))
}

// matches is equality, except that each "..." in want stands for any text.
func matches(got, want string) bool {
	head, tail, wild := strings.Cut(want, "...")
	if !wild || !strings.HasPrefix(got, head) {
		return got == want
	}
	for i := len(head); i <= len(got); i++ {
		if matches(got[i:], tail) {
			return true
		}
	}
	return false
}

func (r *rig) expect(want, text string, args ...any) {
	r.t.Helper()
	if got := r.do(text, args...); !matches(got, want) {
		r.t.Fatalf("%.300s %v\n got %.2000s\nwant %s", text, args, got, want)
	}
}

// A line is a pipelined session.
type line struct {
	*Session
	rig     *rig
	replies chan string
	close   func()
}

func (r *rig) connect() *line {
	l := &line{Session: r.NewSession(context.Background()), rig: r, replies: make(chan string, 100_000)}
	var writer sync.WaitGroup
	writer.Go(func() {
		for l.Replies(func(reply wire.Reply) { l.replies <- r.show(reply.Result, reply.Err) }) {
		}
	})
	l.close = func() {
		l.Close()
		writer.Wait()
	}
	r.sessions = append(r.sessions, l)
	return l
}

// send hands over requests as if one read had brought them.
func (l *line) send(texts ...string) *line {
	for _, text := range texts {
		l.Handle(l.rig.request(text))
	}
	l.Flush()
	return l
}

func (l *line) expect(wants ...string) {
	l.rig.t.Helper()
	for i, want := range wants {
		if got := <-l.replies; !matches(got, want) {
			l.rig.t.Fatalf("reply %d\n got %s\nwant %s", i, got, want)
		}
	}
}

func (l *line) expectNothingYet() *line {
	l.rig.t.Helper()
	if synctest.Wait(); len(l.replies) > 0 {
		l.rig.t.Fatalf("answered too early: %s", <-l.replies)
	}
	return l
}
