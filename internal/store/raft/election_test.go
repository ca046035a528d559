package raft

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

// The votes for n1 in one term are held until n2, which has won the next term,
// has sent n1 a heartbeat. Counted then, they would make n1 a second leader of n2's term.
func TestLateVotesCannotWinAnotherLeadersTerm(t *testing.T) {
	t.Parallel()
	_, peers, start := withScriptedPeers(t, 500*time.Millisecond)
	asked, release := make(chan uint64, 100), make(chan struct{})
	var ledIn atomic.Uint64 // the term of n1's first call as a leader
	for _, p := range peers {
		p.play(func(command any) *raft.RPCResponse {
			switch request := command.(type) {
			case *raft.RequestVoteRequest:
				asked <- request.Term
				<-release
			case *raft.AppendEntriesRequest:
				ledIn.CompareAndSwap(0, request.Term)
			}
			return nil
		})
	}
	start()
	taken := <-asked + 1
	<-asked // n1 now waits for both
	check(t, peers[0].call(&raft.AppendEntriesRequest{Term: taken}))
	close(release)
	testserver.Eventually(t, "n1 leads, for want of more heartbeats", func() bool { return ledIn.Load() != 0 })
	if ledIn.Load() <= taken {
		t.Errorf("n1 leads term %d, although n2 leads term %d", ledIn.Load(), taken)
	}
}

func TestLeaderThatCannotOpenItsEpochResigns(t *testing.T) {
	t.Parallel()
	n, peers, start := withScriptedPeers(t, 200*time.Millisecond)
	var firstTerm atomic.Uint64
	for _, p := range peers {
		p.play(func(command any) *raft.RPCResponse {
			if request, ok := command.(*raft.AppendEntriesRequest); ok && len(request.Entries) > 0 {
				firstTerm.CompareAndSwap(0, request.Term)
				if request.Term == firstTerm.Load() {
					return &raft.RPCResponse{Error: errors.New("only heartbeats get through in this term")}
				}
			}
			return nil
		})
	}
	start()
	testserver.Eventually(t, "n1 serves, in a later term", func() bool { return n.leading.Load() != nil })
}
