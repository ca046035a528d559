package raft

import (
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

// A scriptedPeer is a member that the test plays, over a real socket.
type scriptedPeer struct {
	net.Listener
	id        string
	node      *Node
	admitted  chan net.Conn
	closed    <-chan struct{}
	transport *raft.NetworkTransport
	reads     atomic.Uint32 // the format that it says it reads
	conns     sync.Map
	// script answers a call, or returns nil for the answer of a willing follower.
	script atomic.Pointer[func(command any) *raft.RPCResponse]
}

// noClients is the request layer of a node that has none.
type noClients struct{ store.Server }

func (noClients) Lead(s *state.State, log *wal.Log) { s.Lead(log, 1) }
func (noClients) Follow(*state.State)               {}
func (noClients) Admit(uint64, Conn) func()         { return nil }
func (noClients) Close()                            {}

// withScriptedPeers prepares node n1, which founds a cluster with n2 and n3 once start is called.
func withScriptedPeers(t *testing.T, electionTimeout time.Duration) (n *Node, peers []*scriptedPeer, start func()) {
	listen := func() net.Listener {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		return listener
	}
	dir, err := local.Open(t.TempDir())
	check(t, err)
	own := listen()
	n = New(t.Context(), Options{
		ID: "n1", Peers: map[string]string{"n1": own.Addr().String()}, Listener: own, ElectionTimeout: electionTimeout,
		Dir: dir, Schedule: store.Schedule{LogBytes: 1 << 30}, Metrics: metrics.New(), Logger: slog.New(slog.DiscardHandler),
		Server: noClients{}, NewForwardedSessions: func() ForwardedSessions { return noClients{} },
	})
	for _, id := range []string{"n2", "n3"} {
		p := &scriptedPeer{Listener: listen(), id: id, node: n, admitted: make(chan net.Conn), closed: t.Context().Done()}
		n.Peers[id] = p.Addr().String()
		peers = append(peers, p)
	}
	return n, peers, func() {
		for _, p := range peers {
			p.transport = raft.NewNetworkTransportWithLogger(p, 1, time.Minute, hclog.NewNullLogger())
			t.Cleanup(func() { check(t, p.transport.Close()) })
			go p.listen()
			go p.answerCalls()
		}
		check(t, n.Start())
		t.Cleanup(func() {
			check(t, n.Close())
			check(t, dir.Close())
		})
	}
}

func (p *scriptedPeer) listen() {
	for conn, err := p.Listener.Accept(); err == nil; conn, err = p.Listener.Accept() {
		p.conns.Store(conn, true)
		h := handshake{conn: conn}
		caller, err := h.greet()
		if err == nil {
			err = h.answer(hello{Node: p.id, Cluster: caller.Cluster, Peers: p.node.peersDigest(), Reads: p.reads.Load()})
		}
		if err != nil || caller.Purpose != forRaft {
			_ = conn.Close()
			continue
		}
		select {
		case p.admitted <- conn:
		case <-p.closed:
		}
	}
}

func (p *scriptedPeer) Accept() (net.Conn, error) {
	select {
	case conn := <-p.admitted:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *scriptedPeer) Dial(addr raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	conn, err := net.Dial("tcp", string(addr))
	if err == nil {
		_, err = (&handshake{conn: conn}).call(hello{Node: p.id, Cluster: p.node.StoreID(), Purpose: forRaft, Reads: p.reads.Load()})
	}
	return conn, err
}

func (p *scriptedPeer) play(script func(command any) *raft.RPCResponse) { p.script.Store(&script) }

func (p *scriptedPeer) answerCalls() {
	for {
		select {
		case call := <-p.transport.Consumer():
			go func() { call.RespChan <- p.answer(call.Command) }()
		case <-p.closed:
			return
		}
	}
}

func (p *scriptedPeer) answer(command any) raft.RPCResponse {
	if script := p.script.Load(); script != nil {
		if response := (*script)(command); response != nil {
			return *response
		}
	}
	switch request := command.(type) {
	case *raft.RequestPreVoteRequest:
		return raft.RPCResponse{Response: &raft.RequestPreVoteResponse{Term: request.Term, Granted: true}}
	case *raft.RequestVoteRequest:
		return raft.RPCResponse{Response: &raft.RequestVoteResponse{Term: request.Term, Granted: true}}
	case *raft.AppendEntriesRequest:
		return raft.RPCResponse{Response: &raft.AppendEntriesResponse{Term: request.Term, Success: true}}
	}
	return raft.RPCResponse{Error: raft.ErrUnsupportedProtocol}
}

// call is one that the peer makes as the leader of the request's term.
func (p *scriptedPeer) call(request *raft.AppendEntriesRequest) error {
	request.RPCHeader = raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(p.id), Addr: []byte(p.Addr().String())}
	return p.transport.AppendEntries("n1", raft.ServerAddress(p.node.raftAddr()), request, new(raft.AppendEntriesResponse))
}

// restart ends the peer's connections, and makes it a binary that reads another format.
func (p *scriptedPeer) restart(reads uint32) {
	p.reads.Store(reads)
	for conn := range p.conns.Range {
		_ = conn.(net.Conn).Close()
	}
}
