package raft

import (
	"bytes"
	"context"
	"io"

	"github.com/hashicorp/raft"
)

// filterRPCs passes the calls of other nodes to Raft, one at a time, and mends the
// cases in which the library would lose entries or stay behind for good.
// Heartbeats do not come this way; see SetHeartbeatHandler.
func (m *fsm) filterRPCs(ctx context.Context, calls <-chan raft.RPC, filtered chan<- raft.RPC) {
	responses := make(chan raft.RPCResponse, 1)
	toRaft := func(call raft.RPC) raft.RPCResponse {
		call.RespChan = responses
		select {
		case filtered <- call:
		case <-ctx.Done():
		}
		select {
		case response := <-responses:
			return response
		case <-ctx.Done():
			return raft.RPCResponse{Error: raft.ErrTransportShutdown}
		}
	}
	for {
		select {
		case call := <-calls:
			call.RespChan <- m.answer(call, toRaft)
		case <-ctx.Done():
			return
		}
	}
}

func (m *fsm) answer(call raft.RPC, toRaft func(raft.RPC) raft.RPCResponse) raft.RPCResponse {
	if call.Reader != nil {
		defer func() { _, _ = io.Copy(io.Discard, call.Reader) }() // or the next call would start inside it
	}
	// A mere rejection would make the leader search backwards through its whole log.
	if err := m.storage.stable.err(); err != nil {
		return raft.RPCResponse{Error: err}
	}
	switch request := call.Command.(type) {
	case *raft.AppendEntriesRequest:
		if err := m.storage.raiseFormatFor(request.Entries); err != nil {
			return raft.RPCResponse{Error: err}
		}
		skipApplied(request, m.index.Load())
	case *raft.InstallSnapshotRequest:
		m.snapshotting.Lock() // or an older one of our own could finish later, and count as the newest
		defer m.snapshotting.Unlock()
		// Installing it would empty the log of later entries, which a quorum may count on.
		if m.has(request.LastLogIndex, request.LastLogTerm) {
			term := m.storage.stable.read().Term
			return raft.RPCResponse{Response: &raft.InstallSnapshotResponse{Term: term, Success: request.Term >= term}}
		}
		// The preface is read first, so that its format is recorded before the snapshot is stored.
		var read bytes.Buffer
		p, err := readPreface(io.TeeReader(call.Reader, &read), m.storage.id)
		if err == nil {
			err = m.storage.raiseFormat(p.Format)
		}
		if err != nil {
			return raft.RPCResponse{Error: err}
		}
		call.Reader = io.MultiReader(&read, call.Reader)
		last, _ := m.storage.log.LastIndex() // never fails
		defer m.storage.log.noteDiscarded(request.LastLogIndex+1, last)
	}
	return toRaft(call)
}

// skipApplied spares Raft a look at entries that only a snapshot may still hold.
// They are committed, so they are the leader's too.
func skipApplied(request *raft.AppendEntriesRequest, applied uint64) {
	// What lies past the request has not been compared with the leader's log.
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
	if request.PrevLogEntry <= applied {
		request.Entries = request.Entries[min(applied-request.PrevLogEntry, uint64(len(request.Entries))):]
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
	}
}

// has reports whether the node holds everything up to a committed entry.
func (m *fsm) has(index, term uint64) bool {
	var l raft.Log
	return index <= m.index.Load() || m.storage.log.GetLog(index, &l) == nil && l.Term == term
}
