package raft

import (
	"runtime"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// hookedSnapshots lets a test hold up a snapshot.
type hookedSnapshots struct {
	raft.SnapshotStore
	beforeCreate func(index uint64)
}

func (s *hookedSnapshots) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, codec raft.Transport) (raft.SnapshotSink, error) {
	if s.beforeCreate != nil {
		s.beforeCreate(index)
	}
	return s.SnapshotStore.Create(version, index, term, members, membersIndex, codec)
}

// awaitsLock reports whether some goroutine within a function is waiting for a mutex.
func awaitsLock(function string) bool {
	stacks := make([]byte, 1<<20)
	for stack := range strings.SplitSeq(string(stacks[:runtime.Stack(stacks, true)]), "\n\n") {
		if strings.Contains(stack, "[sync.Mutex.Lock") && strings.Contains(stack, function) {
			return true
		}
	}
	return false
}

// If Raft took the older one for its newest, this node as a leader would send a
// follower the same snapshot again and again.
func TestOwnSnapshotCannotFinishAfterAnInstalledOne(t *testing.T) {
	const own, installed = 5, 20
	f := newFollower(t)
	begun, resume := make(chan struct{}), make(chan struct{})
	f.snapshots.beforeCreate = func(index uint64) {
		if index == own {
			close(begun)
			<-resume
		}
	}
	f.append(2, founding, founding, own, own)
	testserver.Eventually(t, "the entries are applied", func() bool { return f.index.Load() == own })

	taken, sent := make(chan error), make(chan struct{})
	go func() {
		_, err := f.node().Checkpoint()
		taken <- err
	}()
	<-begun
	go func() {
		defer close(sent)
		f.sendSnapshot(2, installed)
	}()
	newest := func() string { return f.raft.Stats()["last_snapshot_index"] }
	testserver.Eventually(t, "the leader's snapshot is installed, or waits", func() bool { return newest() == "20" || awaitsLock("(*fsm).answer") })
	close(resume)
	check(t, <-taken)
	if <-sent; newest() != "20" {
		t.Errorf("Raft takes the snapshot at %s for its newest, want %d", newest(), installed)
	}
}
