package raft

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestCallsAndBuffersShrinkWithTheMemoryLimit(t *testing.T) {
	t.Parallel()
	const limit, entries, entryBytes = 64 << 20, 60, 100_000
	n, peers, start := withScriptedPeers(t, time.Second)
	n.MaxMemory = limit
	var back atomic.Bool
	var received atomic.Int64
	peers[1].play(func(command any) *raft.RPCResponse {
		request, ok := command.(*raft.AppendEntriesRequest)
		if !ok || len(request.Entries) == 0 {
			return nil
		} else if !back.Load() {
			return &raft.RPCResponse{Error: errors.New("away")}
		}
		size := 0
		for _, l := range request.Entries {
			size += len(l.Data)
		}
		if size > limit/128 {
			t.Errorf("a call carries %d bytes", size)
		}
		received.Add(int64(size))
		return nil
	})
	start()
	testserver.Eventually(t, "n1 serves", func() bool { return n.leading.Load() != nil })
	for range entries {
		skipped := entry{epoch: 1}
		skipped.Records = make([]byte, entryBytes)
		check(t, n.raft.Apply(skipped.encode(), 0).Error())
	}
	back.Store(true)
	testserver.Eventually(t, "n3 has every entry", func() bool { return received.Load() >= entries*entryBytes })

	log := n.storage.log
	log.mu.Lock()
	defer log.mu.Unlock()
	cached := log.tailSize
	for _, w := range log.windows {
		for _, l := range w.entries {
			cached += len(l.Data)
		}
	}
	if cached > limit/32 {
		t.Errorf("the log keeps %d bytes in memory", cached)
	}
}
