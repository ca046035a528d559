package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/datadir"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A rig is one node's storage and machine, with the test in Raft's place.
type rig struct {
	*machine
	t    *testing.T
	dir  *datadir.Dir
	last uint64
}

func newRig(t *testing.T) *rig {
	return newRigWith(t, facts{Node: "n", Store: disk.NewStoreID(), Founder: true})
}

func newRigWith(t *testing.T, f facts) *rig {
	dir, err := datadir.Open(t.TempDir())
	check(t, err)
	check(t, createStorage(dir, f, state.New(), raft.Configuration{}))
	r := &rig{t: t, dir: dir, last: founding}
	r.reopen()
	t.Cleanup(func() { check(t, errors.Join(r.storage.log.disk.Close(), dir.Close())) })
	return r
}

func (r *rig) reopen() {
	if r.machine != nil {
		check(r.t, r.storage.log.disk.Close())
	}
	s, err := openStorage(r.dir, "n")
	check(r.t, err)
	r.machine, err = newMachine(s, func(*state.State) {})
	check(r.t, err)
}

func (r *rig) commit(term uint64, e entry) (accepted bool) {
	r.last++
	l := &raft.Log{Index: r.last, Term: term, Data: e.encode()}
	check(r.t, r.storage.log.StoreLog(l))
	return r.Apply(l) == nil
}

// restart applies the log past the snapshot again.
func (r *rig) restart() {
	r.reopen()
	for index := r.at.Index + 1; index <= r.last; index++ {
		var l raft.Log
		check(r.t, r.storage.log.GetLog(index, &l))
		r.Apply(&l)
	}
}

func (r *rig) persist(s raft.FSMSnapshot, index, term uint64) error {
	defer s.Release()
	_, codec := raft.NewInmemTransport("")
	sink, err := r.storage.snapshots.Create(raft.SnapshotVersionMax, index, term, raft.Configuration{}, founding, codec)
	check(r.t, err)
	if err := s.Persist(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return nil
}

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
		leading := r.lead(2, func(s *state.State, at position) *reign {
			log := wal.New(store, at.Version, wal.Pacing{}, &metrics.New().Log)
			s.Lead(log, 1)
			return &reign{epoch: at.Epoch, log: log}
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
			r.commit(2, entry{2, group})
			store.verdicts <- nil
			check(t, <-saved)
			want = "ab"
		}
		r.commit(3, entry{}) // another leader's
		if r.state != nil || leading.log.Err() == nil || !commits && <-saved == nil {
			t.Fatal("the deposed leader's writes outlived its reign")
		}
		close(store.verdicts)
		r.commit(3, entry{r.last, creation(t, uint64(len(want)), "b")})
		check(t, r.rebuild())
		r.wantGraphs(want)
		r.restart()
		r.wantGraphs(want)
	}
}

func TestNewerFormatHaltsTheNode(t *testing.T) {
	r := newRig(t)
	data := entry{}.encode()
	data[0]++
	r.Apply(&raft.Log{Index: 2, Term: 2, Data: data})
	if err := r.storage.papers.Set(nil, []byte("candidate")); err == nil || r.storage.log.StoreLog(&raft.Log{Index: 2}) == nil || r.state != nil {
		t.Errorf("the node went on: %v", err)
	}
}

func TestLogOlderThanAnInstalledSnapshotIsDropped(t *testing.T) {
	for _, index := range []uint64{3, 9} { // within the log, and past it
		r := newRig(t)
		for range 3 {
			r.commit(2, entry{})
		}
		check(t, r.persist(&pendingSnapshot{machine: r.machine, marks: []position{{Index: index}}, cut: state.New().Cut(nil)}, index, 5))
		for range 2 {
			if r.reopen(); r.storage.log.last != 0 || r.at.Index != index {
				t.Fatalf("the log ends at %d and the snapshot at %d", r.storage.log.last, r.at.Index)
			}
		}
	}
}

func TestAJoinersOnlySnapshotCannotBePassedOver(t *testing.T) {
	r := newRig(t)
	check(t, r.storage.papers.update(func(f *facts) { f.Founder = false }))
	meta := filepath.Join(r.storage.snapshots.dir, r.storage.snapshots.names()[0], "meta.json")
	check(t, os.Truncate(meta, 10))
	_, err := openStorage(r.dir, "n")
	if found, ok := errors.AsType[*disk.Damage](err); !ok || found.File != meta {
		t.Errorf("got %v, want damage in %s", err, meta)
	}
}

func TestLogStoreAgreesWithASlice(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, r := rand.New(rand.NewPCG(seed, 0)), newRig(t)
			log := func() *logStore { return r.storage.log }
			var model []*raft.Log
			next := uint64(2)
			store := func(term uint64) {
				var batch []*raft.Log
				for range 1 + random.IntN(4) {
					batch = append(batch, &raft.Log{Index: next, Term: term, Data: bytes.Repeat([]byte{byte(next)}, 1<<random.IntN(20))})
					next++
				}
				check(t, log().StoreLogs(batch))
				model = append(model, batch...)
			}
			for step := range uint64(80) {
				switch at := random.IntN(len(model) + 1); {
				case at == len(model) || step%2 == 0:
					store(step)
				case step%16 == 1:
					check(t, log().dropBefore(model[at].Index))
					model = model[at:]
				case step%16 == 3: // as after a snapshot is installed
					if random.IntN(3) == 0 {
						check(t, log().DeleteRange(model[0].Index, next-1))
						model, next = nil, next+100
					}
				case step%4 == 1:
					check(t, log().DeleteRange(model[at].Index, next-1))
					model, next = model[:at], model[at].Index
					store(step)
				default:
					check(t, log().disk.Close())
					reopened := &logStore{papers: r.storage.papers}
					var err error
					reopened.disk, _, err = wal.OpenDisk(reopened.recovery(r.storage.file(logDir), r.storage.papers.read(), func(*raft.Log) {}))
					check(t, err)
					r.storage.log = reopened
				}
				var got raft.Log
				for _, want := range model {
					if err := log().GetLog(want.Index, &got); err != nil || got.Index != want.Index || got.Term != want.Term || !bytes.Equal(got.Data, want.Data) {
						t.Fatalf("step %d: entry %d of term %d reads as %d of term %d: %v", step, want.Index, want.Term, got.Index, got.Term, err)
					}
				}
				for _, outside := range []uint64{next, next - uint64(len(model)) - 1} {
					if err := log().GetLog(outside, &got); !errors.Is(err, raft.ErrLogNotFound) {
						t.Fatalf("step %d: entry %d gives %v", step, outside, err)
					}
				}
			}
		})
	}
}
