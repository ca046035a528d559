package raft

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func (r *rig) wantRecorded(when string, format uint32) {
	r.t.Helper()
	if identity, meta := r.dir.Identity.Format, r.storage.stable.read().Format; identity != format || meta != format || r.storage.format() != format {
		r.t.Fatalf("%s, store.json has format %d and node.json %d, want %d", when, identity, meta, format)
	}
}

func (r *rig) wantFormat(when string, format uint32) {
	r.t.Helper()
	r.wantRecorded(when, format)
	if r.at.format() != format || r.state.Format() != format {
		r.t.Fatalf("%s, the position has format %d and the state %d, want %d", when, r.at.format(), r.state.Format(), format)
	}
}

func TestFormatIsPartOfThePosition(t *testing.T) {
	r := newRig(t)
	r.commit(2, entry{})
	r.wantFormat("at first", disk.Format1)
	r.commit(2, entry{format: disk.Format2, epoch: 2})
	r.wantFormat("after the upgrade", disk.Format2)
	r.discard(errNotLeader)
	check(t, r.rebuild())
	r.wantFormat("after a rebuild", disk.Format2)
	r.restart()
	r.wantFormat("after a restart", disk.Format2)
	r.commit(2, entry{format: disk.Format2})
	segment, err := os.ReadFile(r.storage.file(logDir + "/00000000000000000001"))
	if header := append([]byte{disk.Format2, 0, 0, 0}, r.storage.id[:]...); !bytes.Contains(segment, header) {
		t.Errorf("the log on disk is still written in format 1 (%v)", err)
	}
	s, err := r.Snapshot()
	check(t, errors.Join(err, r.persist(s, r.last, 2)))
	r.restart()
	r.wantFormat("after a restart from a snapshot", disk.Format2)
}

func TestStartFinishesRecordingAFormat(t *testing.T) {
	r := newRig(t)
	identity := *r.dir.Identity
	identity.Format = disk.Format2
	check(t, r.dir.SetIdentity(identity))
	r.reopen()
	r.wantRecorded("after a crash between the two files", disk.Format2)
}

func TestFollowerRecordsAFormatBeforeItStoresAnythingInIt(t *testing.T) {
	f := newFollower(t)
	send := func(index uint64, e entry) {
		request := &raft.AppendEntriesRequest{RPCHeader: fromLeader, Term: 2, Entries: []*raft.Log{{Index: index, Term: 2, Data: e.encode()}}}
		request.PrevLogEntry, request.PrevLogTerm = index-1, min(index-1, 2)
		f.ask(raft.RPC{Command: request})
		f.wantLast(index, 2)
	}
	send(2, entry{})
	send(3, entry{format: disk.Format2, epoch: 2})
	f.wantRecorded("while the upgrade may still be overwritten", disk.Format1)
	send(4, entry{format: disk.Format2, epoch: 2, Group: creation(t, 1, "a")})
	f.wantRecorded("with an entry of the new format, not yet applied", disk.Format2)

	f = newFollower(t)
	f.snapshots.beforeCreate = func(uint64) {
		if f.storage.format() != disk.Format2 {
			t.Error("a snapshot is stored before its format is recorded")
		}
	}
	f.sendSnapshotAt(2, position{Index: 9, Format: disk.Format2})
	f.wantFormat("after a snapshot is installed", disk.Format2)
}

func TestFormat1SnapshotHasNothingNew(t *testing.T) {
	var file bytes.Buffer
	check(t, writeSnapshot(&file, disk.StoreID{}, []position{{Index: 1}}, state.New().Snapshot(nil)))
	if want := `{"format":1,"store":"` + (disk.StoreID{}).String() + `","marks":[{"index":1,"version":0,"epoch":0,"term":0,"bytes":0}]}`; !strings.Contains(file.String(), want) {
		t.Errorf("the snapshot starts %.200q", file.String())
	}
}

// Both followers answer the probe as new binaries, and have gone back when the upgrade entry is sent.
func TestUpgradeCannotCommitOnMembersThatWentBack(t *testing.T) {
	t.Parallel()
	n, peers, start := withScriptedPeers(t, 200*time.Millisecond)
	var upgrades atomic.Int32
	for _, p := range peers {
		p.play(func(command any) *raft.RPCResponse {
			request, ok := command.(*raft.AppendEntriesRequest)
			if !ok || len(request.Entries) == 0 || formatOf(request.Entries[len(request.Entries)-1]) == disk.Format1 {
				return nil
			}
			if p.reads.Load() == 0 {
				t.Error("an older binary was sent the upgrade")
			}
			p.restart(0)
			upgrades.Add(1)
			return &raft.RPCResponse{Error: os.ErrClosed}
		})
	}
	start()
	testserver.Eventually(t, "n1 serves", func() bool { return n.leading.Load() != nil })
	for _, p := range peers {
		p.reads.Store(disk.Format2)
	}
	testserver.Eventually(t, "n1 names the members that went back", func() bool {
		err := n.Trouble()
		return upgrades.Load() == 2 && err != nil && strings.Count(err.Error(), "reads only format 1") == 2
	})

	// They elect one of themselves, whose entry replaces the upgrade.
	var before raft.Log
	last := n.raft.LastIndex()
	for index := last; formatOfEntry(t, n, index) != disk.Format1; index-- {
		check(t, n.storage.log.GetLog(index-1, &before))
	}
	term := n.raft.CurrentTerm() + 100
	check(t, peers[0].call(&raft.AppendEntriesRequest{
		Term: term, PrevLogEntry: before.Index, PrevLogTerm: before.Term, LeaderCommitIndex: before.Index + 1,
		Entries: []*raft.Log{{Index: before.Index + 1, Term: term, Data: entry{}.encode()}},
	}))
	testserver.Eventually(t, "n1 works with them again", func() bool { return n.Trouble() == nil })
	if n.neededFormat() != disk.Format1 {
		t.Errorf("n1 is left in format %d", n.neededFormat())
	}
}

func formatOfEntry(t *testing.T, n *Node, index uint64) uint32 {
	var l raft.Log
	check(t, errors.Join(n.storage.log.GetLog(index, &l), n.storage.log.loadCommand(&l)))
	return formatOf(&l)
}
