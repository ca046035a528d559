package raft

import (
	"bytes"
	"log/slog"
	"testing"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/metrics"
)

// A follower is a real Raft behind the filterRPCs, with the test as its leader.
type follower struct {
	*rig
	*raft.InmemTransport
	raft            *raft.Raft
	snapshots       *hookedSnapshots
	calls, filtered chan raft.RPC
}

func (f *follower) Consumer() <-chan raft.RPC { return f.filtered }

func newFollower(t *testing.T) *follower { return follow(newRig(t)) }

func follow(r *rig) *follower {
	t := r.t
	f := &follower{rig: r, snapshots: &hookedSnapshots{SnapshotStore: r.storage.snapshots}, calls: make(chan raft.RPC), filtered: make(chan raft.RPC)}
	_, f.InmemTransport = raft.NewInmemTransport("n")
	config := raft.DefaultConfig()
	config.LocalID, config.Logger, config.NoSnapshotRestoreOnStart = "n", hclog.NewNullLogger(), true
	var err error
	f.raft, err = raft.NewRaft(config, f.fsm, f.storage.log, f.storage.stable, f.snapshots, f)
	check(t, err)
	t.Cleanup(func() { check(t, f.raft.Shutdown().Error()) })
	go f.filterRPCs(t.Context(), f.calls, f.filtered)
	return f
}

// node is enough of a running Node to take snapshots and answer probes.
func (f *follower) node() *Node {
	n := &Node{opened: make(chan struct{}), storage: f.storage, fsm: f.fsm, raft: f.raft}
	n.Metrics, n.Logger = metrics.New(), slog.New(slog.DiscardHandler)
	close(n.opened)
	return n
}

var fromLeader = raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("leader"), Addr: []byte("leader")}

func (f *follower) ask(call raft.RPC) any {
	responses := make(chan raft.RPCResponse, 1)
	call.RespChan = responses
	f.calls <- call
	response := <-responses
	check(f.t, response.Error)
	return response.Response
}

// append sends the entries after..through of a term, and insists on success.
func (f *follower) append(term, after, afterTerm, through, commit uint64) {
	f.t.Helper()
	request := &raft.AppendEntriesRequest{RPCHeader: fromLeader, Term: term, PrevLogEntry: after, PrevLogTerm: afterTerm, LeaderCommitIndex: commit}
	for index := after + 1; index <= through; index++ {
		request.Entries = append(request.Entries, &raft.Log{Index: index, Term: term, Data: entry{}.encode()})
	}
	if !f.ask(raft.RPC{Command: request}).(*raft.AppendEntriesResponse).Success {
		f.t.Fatalf("the entries after %d were rejected", after)
	}
}

func (f *follower) sendSnapshot(term, index uint64) { f.sendSnapshotAt(term, position{Index: index}) }

func (f *follower) sendSnapshotAt(term uint64, at position) {
	var file bytes.Buffer
	check(f.t, writeSnapshot(&file, f.storage.id, []position{at}, state.New().Snapshot(nil)))
	request := &raft.InstallSnapshotRequest{
		RPCHeader: fromLeader, SnapshotVersion: raft.SnapshotVersionMax, Term: term, LastLogIndex: at.Index, LastLogTerm: term,
		Size: int64(file.Len()), Configuration: raft.EncodeConfiguration(raft.Configuration{}),
	}
	if !f.ask(raft.RPC{Command: request, Reader: &file}).(*raft.InstallSnapshotResponse).Success {
		f.t.Fatal("the snapshot was rejected")
	}
}

func (f *follower) wantLast(index, term uint64) {
	f.t.Helper()
	var l raft.Log
	if err := f.storage.log.GetLog(index, &l); err != nil || l.Term != term || f.raft.LastIndex() != index {
		f.t.Fatalf("entry %d has term %d (%v), and the log ends at %d", index, l.Term, err, f.raft.LastIndex())
	}
}

func TestEntriesRightAfterASnapshotCanComeAgain(t *testing.T) {
	f := newFollower(t)
	f.append(2, founding, founding, 3, 0)
	f.append(2, founding, founding, 4, 0) // the answer was lost
	f.append(3, founding, founding, 2, 0) // another leader's
	f.wantLast(2, 3)
}

func TestLateSnapshotLosesNoEntries(t *testing.T) {
	f := newFollower(t)
	f.append(2, founding, founding, 9, 0)
	f.sendSnapshot(2, 5)
	f.wantLast(9, 2)
}

func TestSnapshotReplacesALongerLog(t *testing.T) {
	f := newFollower(t)
	f.append(2, founding, founding, 9, 0)
	f.sendSnapshot(3, 5)
	f.append(3, 5, 3, 7, 0)
	f.wantLast(7, 3)
}

func TestUncomparedEntriesAreNotCommitted(t *testing.T) {
	f := newFollower(t)
	f.append(2, founding, founding, 9, 0)
	if f.append(3, 4, 2, 4, 9); f.raft.CommitIndex() != 4 {
		t.Errorf("entries up to %d are committed, want 4", f.raft.CommitIndex())
	}
}
