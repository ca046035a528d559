package raft

import (
	"errors"
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

var (
	errDiskStalled = errors.New("this node's disk has stalled")
	errResigned    = errors.New("this node is giving up the leadership")
)

// AppendEntries implements raft.Transport. Raft bounds a call by entries and not
// by bytes, so this shortens the request; Raft then counts only what is left in it.
//
// It also keeps trying a follower that is away. Raft would back off for up to ten
// seconds, and so be that late in using one that has come back.
func (t *transport) AppendEntries(id raft.ServerID, addr raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	n := t.layer.node
	if request.PrevLogEntry == 0 && len(request.Entries) == 0 { // a heartbeat
		return t.send(id, addr, request, response)
	}
	for {
		size, err := t.loadEntries(request, groupsInFlight*n.groupBytes())
		if err != nil {
			return err
		}
		start := time.Now()
		err = t.send(id, addr, request, response)
		took := time.Since(start)
		if size >= bulkBytes {
			t.followers.adjustTimeout(id, err, took, n.Timeout())
		}
		if err == nil && response.Success {
			t.followers.noteStored(id, request.Term, request.PrevLogEntry+uint64(len(request.Entries)))
			t.layer.progress.Add(uint64(size))
		}
		if err == nil || !n.running() || !n.leadsIn(request.Term) {
			return err
		}
		pause := min(n.ElectionTimeout/10+10*took, n.ElectionTimeout) // large calls less often
		if m := n.member(string(id)); m == nil || m.Address != addr || !sleep(t.layer.ctx, pause) {
			return err
		}
	}
}

// InstallSnapshot implements raft.Transport.
func (t *transport) InstallSnapshot(id raft.ServerID, addr raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, data io.Reader) error {
	start := time.Now()
	err := t.NetworkTransport.InstallSnapshot(id, addr, request, response, data)
	t.followers.adjustTimeout(id, err, time.Since(start), t.layer.node.Timeout())
	return err
}

// loadEntries keeps as many entries as fit in limit bytes, but at least one, and
// gives them their data. It returns their size.
func (t *transport) loadEntries(request *raft.AppendEntriesRequest, limit int) (size int, err error) {
	for i, l := range request.Entries {
		if err := t.layer.node.storage.log.loadCommand(l); err != nil {
			return 0, err
		}
		if i > 0 && size+len(l.Data) > limit {
			clear(request.Entries[i:])
			request.Entries = request.Entries[:i]
			break
		}
		size += len(l.Data)
	}
	return size, nil
}

func (t *transport) send(id raft.ServerID, addr raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	n := t.layer.node
	if request.Term == t.resignedTerm.Load() {
		return errResigned
	}
	// A leader whose disk hangs cannot step down. Its silence lets the others replace it.
	if since := n.storage.log.syncingSince.Load(); since != nil && time.Since(*since) >= n.Timeout() {
		return errDiskStalled
	}
	return t.NetworkTransport.AppendEntries(id, addr, request, response)
}

// followers is what this node has learned, as a leader, from its calls to each follower.
type followers struct {
	mu   sync.Mutex
	byID map[raft.ServerID]followerState
}

type followerState struct {
	term, stored uint64 // in that term, its log agreed with ours up to this index
	doublings    int    // of the time that a large call may take
}

func (f *followers) get(id raft.ServerID) followerState {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.byID[id]
}

func (f *followers) update(id raft.ServerID, edit func(*followerState)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byID == nil {
		f.byID = map[raft.ServerID]followerState{}
	}
	s := f.byID[id]
	edit(&s)
	f.byID[id] = s
}

// adjustTimeout doubles a follower's time for large calls after one has run out of
// it, and halves it after a quick one. Buffers on the way can hide a call's progress.
func (f *followers) adjustTimeout(id raft.ServerID, err error, took, timeout time.Duration) {
	const maxDoublings = 5
	f.update(id, func(s *followerState) {
		if err != nil && took >= timeout {
			s.doublings = min(s.doublings+1, maxDoublings)
		} else if err == nil && took < timeout/2 {
			s.doublings = max(s.doublings-1, 0)
		}
	})
}

func (f *followers) noteStored(id raft.ServerID, term, index uint64) {
	f.update(id, func(s *followerState) {
		if term >= s.term {
			s.term = term
			s.stored = index
		}
	})
}

// holds reports whether a follower has confirmed, in term, the log up to index.
func (f *followers) holds(id raft.ServerID, term, index uint64) bool {
	s := f.get(id)
	return s.term == term && s.stored >= index
}
