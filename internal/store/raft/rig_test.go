package raft

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store/local"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A rig is one node's storage and fsm, with the test in Raft's place.
type rig struct {
	*fsm
	t    *testing.T
	dir  *local.Dir
	last uint64
}

func newRig(t *testing.T) *rig {
	return newRigWith(t, nodeMeta{Node: "n", Store: disk.NewStoreID(), Founder: true})
}

func newRigWith(t *testing.T, f nodeMeta) *rig {
	dir, err := local.Open(t.TempDir())
	check(t, err)
	check(t, createStorage(dir, f, state.New(), raft.Configuration{}))
	r := &rig{t: t, dir: dir, last: founding}
	r.reopen()
	t.Cleanup(func() { check(t, errors.Join(r.storage.log.disk.Close(), dir.Close())) })
	return r
}

func (r *rig) reopen() {
	if r.fsm != nil {
		check(r.t, r.storage.log.disk.Close())
	}
	s, err := openStorage(r.dir, "n")
	check(r.t, err)
	r.fsm, err = newFSM(s, func(*state.State) {})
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
