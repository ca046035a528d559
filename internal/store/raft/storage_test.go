package raft

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

func TestLogOlderThanAnInstalledSnapshotIsDropped(t *testing.T) {
	for _, index := range []uint64{3, 9} { // within the log, and past it
		r := newRig(t)
		for range 3 {
			r.commit(2, entry{})
		}
		check(t, r.persist(&pendingSnapshot{fsm: r.fsm, marks: []position{{Index: index}}, snapshot: state.New().Snapshot(nil)}, index, 5))
		for range 2 {
			if r.reopen(); r.storage.log.last != 0 || r.at.Index != index {
				t.Fatalf("the log ends at %d and the snapshot at %d", r.storage.log.last, r.at.Index)
			}
		}
	}
}

func TestAJoinersOnlySnapshotCannotBePassedOver(t *testing.T) {
	r := newRig(t)
	check(t, r.storage.stable.update(func(f *nodeMeta) { f.Founder = false }))
	meta := filepath.Join(r.storage.snapshots.dir, r.storage.snapshots.names()[0], "meta.json")
	check(t, os.Truncate(meta, 10))
	_, err := openStorage(r.dir, "n")
	if found, ok := errors.AsType[*disk.Damage](err); !ok || found.File != meta {
		t.Errorf("got %v, want damage in %s", err, meta)
	}
}
