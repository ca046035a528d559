package raft

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// creation is the group that creates a graph as some version.
func creation(t *testing.T, version uint64, graph string) (g wal.Group) {
	s, store := state.New(), wal.NewMemory(1<<20)
	log := wal.New(store, 0, wal.Pacing{}, &metrics.New().Log)
	s.Lead(log, 1)
	check(t, errors.Join(s.CreateGraph(graph, "Agent"), log.Close(), store.Read(1, 1, func(stored wal.Group) error {
		g = wal.Group{First: version, Count: 1, Records: bytes.Clone(stored.Records)}
		return nil
	})))
	return g
}

func (r *rig) wantGraphs(want string) {
	r.t.Helper()
	inspected, _, err := Inspect(r.dir)
	check(r.t, err)
	replayed := state.New()
	check(r.t, r.history.Read(1, r.at.Version, replayed.Replay))
	for source, s := range map[string]*state.State{"state": r.state, "offline check": inspected, "history": replayed} {
		got := ""
		for _, g := range s.Graphs()[1:] {
			got += g.Name
		}
		if got != want {
			r.t.Errorf("the %s has graphs %q, want %q", source, got, want)
		}
	}
}

func TestOnlyEntriesThatContinueTheirEpochCount(t *testing.T) {
	r := newRig(t)
	for i, step := range []struct {
		term, epoch, version uint64
		graph                string
		accepted             bool
	}{
		{term: 2}, // opens epoch 2
		{2, 2, 1, "a", true},
		{2, 2, 3, "gap", false},
		{2, 2, 1, "repeat", false},
		{3, 2, 2, "re-elected", false},
		{term: 3}, // opens epoch 7
		{3, 7, 2, "b", true},
		{term: 3}, // opens epoch 9, in the same term
		{3, 7, 3, "straggler", false},
		{3, 9, 3, "c", true},
	} {
		e := entry{epoch: step.epoch}
		if step.epoch != 0 {
			e.Group = creation(t, step.version, step.graph)
		}
		if r.commit(step.term, e) != step.accepted {
			t.Fatalf("step %d, %q, got the wrong verdict", i, step.graph)
		}
	}
	r.wantGraphs("abc")
	r.restart()
	r.wantGraphs("abc")
	s, err := r.Snapshot()
	check(t, errors.Join(err, r.persist(s, r.last, 3)))
	r.restart()
	r.wantGraphs("abc")
}

// heldStore commits each group when the test says so.
type heldStore struct {
	*history
	groups   chan wal.Group
	verdicts chan error
}

func (s heldStore) Append(g wal.Group) func() error {
	s.groups <- g
	return func() error { return <-s.verdicts }
}

func TestLeadersSnapshotIsKeptOnlyOnceCommitted(t *testing.T) {
	for _, commits := range []bool{true, false} {
		r := newRig(t)
		r.commit(2, entry{})
		store := heldStore{&r.history, make(chan wal.Group, 1), make(chan error, 1)}
		leading := r.lead(2, func(s *state.State, at position) *leaderEpoch {
			log := wal.New(store, at.Version, wal.Pacing{}, &metrics.New().Log)
			s.Lead(log, 1)
			return &leaderEpoch{epoch: at.Epoch, log: log}
		})
		check(t, r.state.CreateGraph("a", "Agent"))
		leading.log.Kick()
		group := <-store.groups
		ahead, err := r.Snapshot()
		check(t, err)
		saved := make(chan error)
		go func() { saved <- r.persist(ahead, 2, 2) }()

		want := "b"
		if commits {
			r.commit(2, entry{epoch: 2, Group: group})
			store.verdicts <- nil
			check(t, <-saved)
			want = "ab"
		}
		r.commit(3, entry{}) // another leader's
		if r.state != nil || leading.log.Err() == nil || !commits && <-saved == nil {
			t.Fatal("the deposed leader's writes outlived its epoch")
		}
		close(store.verdicts)
		r.commit(3, entry{epoch: r.last, Group: creation(t, uint64(len(want)), "b")})
		check(t, r.rebuild())
		r.wantGraphs(want)
		r.restart()
		r.wantGraphs(want)
	}
}

func TestSnapshotBeginsWhileAGraphIsLocked(t *testing.T) {
	r := newRig(t)
	r.commit(2, entry{})
	g := r.state.Graphs()[0]
	w := g.Lock()
	begun := make(chan raft.FSMSnapshot, 1)
	go func() {
		s, _ := r.Snapshot()
		begun <- s
	}()
	select {
	case s := <-begun:
		w.Unlock()
		check(t, r.persist(s, r.last, 2))
	case <-time.After(10 * time.Second):
		w.Unlock()
		t.Fatal("the fsm's goroutine waits for a graph's lock")
	}
}

// probedReader calls first before the first read.
type probedReader struct {
	io.Reader
	first func()
}

func (r probedReader) Read(b []byte) (int, error) {
	r.first()
	return r.Reader.Read(b)
}

func TestOldStateIsFreedBeforeASnapshotLoads(t *testing.T) {
	r := newRig(t)
	old := weak.Make(r.state)
	var file bytes.Buffer
	check(t, writeSnapshot(&file, r.storage.id, []position{{Index: 9}}, state.New().Snapshot(nil)))
	check(t, r.Restore(io.NopCloser(probedReader{&file, sync.OnceFunc(func() {
		if old.Value() != nil {
			t.Error("the old state is still in memory")
		}
	})})))
}

func TestNewerFormatHaltsTheNode(t *testing.T) {
	r := newRig(t)
	data := entry{}.encode()
	data[0] = disk.NewestFormat + 1
	r.Apply(&raft.Log{Index: 2, Term: 2, Data: data})
	if err := r.storage.stable.Set(nil, []byte("candidate")); err == nil || r.storage.log.StoreLog(&raft.Log{Index: 2}) == nil || r.state != nil {
		t.Errorf("the node went on: %v", err)
	}
}
