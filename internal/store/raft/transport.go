package raft

import (
	"context"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// A transport carries Raft's calls over authenticated connections.
type transport struct {
	*raft.NetworkTransport
	layer    *streamLayer
	filtered chan raft.RPC

	followers followers
	// resignedTerm is a term in which this node sends nothing more as the leader.
	// Raft has no call to step down, but does so when it reaches no quorum.
	resignedTerm atomic.Uint64
}

func newTransport(n *Node, logger hclog.Logger) *transport {
	layer := &streamLayer{node: n, admitted: make(chan net.Conn)}
	layer.ctx, layer.close = context.WithCancel(context.Background())
	t := &transport{layer: layer, filtered: make(chan raft.RPC), NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: layer, Logger: logger, MaxPool: 3, Timeout: n.Timeout(), MsgpackUseNewTimeFormat: true,
		// One call carries many entries. The library's own
		// pipeline can deadlock when a follower rejects a call.
		MaxRPCsInFlight: 1,
	})}
	t.TimeoutScale = 4 << 20 // bytes of snapshot for each Timeout
	go n.fsm.filterRPCs(layer.ctx, t.NetworkTransport.Consumer(), t.filtered)
	return t
}

// Consumer implements raft.Transport.
func (t *transport) Consumer() <-chan raft.RPC { return t.filtered }

// SetHeartbeatHandler implements raft.Transport. The library's handler runs beside
// Raft's main loop, yet may change the role and the term under it: a candidate
// would then count its late votes for another leader's term, and a leader would
// append in that term. So only a follower in the heartbeat's term uses it.
func (t *transport) SetHeartbeatHandler(handle func(raft.RPC)) {
	n := t.layer.node
	t.NetworkTransport.SetHeartbeatHandler(func(call raft.RPC) {
		term := call.Command.(*raft.AppendEntriesRequest).Term
		handled := false
		n.storage.stable.whileInTerm(term, func() {
			handled = n.running() && n.raft.State() == raft.Follower && n.raft.CurrentTerm() == term
			if handled {
				handle(call)
			}
		})
		if handled {
			return
		}
		select {
		case t.filtered <- call: // unfiltered, so that a node with failed storage still learns who leads
		case <-t.layer.ctx.Done():
		}
	})
}

// RequestPreVote keeps a node that may not vote from upsetting an election.
func (t *transport) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	if err := t.layer.node.storage.stable.cannotVote(); err != nil {
		return err
	}
	return t.NetworkTransport.RequestPreVote(id, addr, request, response)
}

func (t *transport) admit(conn net.Conn) {
	select {
	case t.layer.admitted <- conn:
	case <-t.layer.ctx.Done():
		_ = conn.Close() // there is nobody to tell
	}
}

// TimeoutNow gives up early: Raft refuses every entry for as long as it lasts.
func (t *transport) TimeoutNow(id raft.ServerID, addr raft.ServerAddress, request *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	done := make(chan error, 1)
	go func() { done <- t.NetworkTransport.TimeoutNow(id, addr, request, new(raft.TimeoutNowResponse)) }()
	select {
	case err := <-done:
		return err
	case <-time.After(t.layer.node.ElectionTimeout):
		return os.ErrDeadlineExceeded
	}
}
