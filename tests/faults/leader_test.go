package faults

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/wal"
)

// Real peers would not produce the same elections and conflicts twice. So the
// test is the rest of the cluster, and speaks the formats of docs/cluster.md.

const (
	nodeName, peerName = "node", "peer"
	firstTerm          = 2
)

var littleEndian = binary.LittleEndian

// A peer is the test's end of the Raft port, and a raft.StreamLayer.
type peer struct {
	net.Listener
	store disk.StoreID
}

type hello struct {
	Node    string       `json:"node"`
	Cluster disk.StoreID `json:"cluster"`
	Purpose string       `json:"purpose,omitempty"`
	Reads   uint32       `json:"reads"`
	Leading bool         `json:"leading"`
	Unfit   bool         `json:"unfit"`
	Term    uint64       `json:"term"`
	Last    uint64       `json:"last"`
	Applied uint64       `json:"applied"`
}

func newPeer(t *testing.T) *peer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	p := &peer{listener, disk.NewStoreID()}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go func() {
				_, _ = p.shakeHands(conn, "callee", "") // the node may be gone
				_ = conn.Close()
			}()
		}
	}()
	return p
}

func (p *peer) shakeHands(conn net.Conn, side, purpose string) (other hello, err error) {
	ours := append(littleEndian.AppendUint32([]byte("graphdrf"), disk.Format1), make([]byte, 32)...)
	send := func(b []byte) {
		_, failure := conn.Write(b)
		err = errors.Join(err, failure)
	}
	receive := func(size int) []byte {
		b := make([]byte, size)
		_, failure := io.ReadFull(conn, b)
		err = errors.Join(err, failure)
		return b
	}
	send(ours)
	openings := [][]byte{ours, receive(len(ours))}
	if side == "callee" {
		slices.Reverse(openings)
	}
	text, _ := json.Marshal(hello{Node: peerName, Cluster: p.store, Purpose: purpose, Reads: disk.NewestFormat, Leading: true, Term: firstTerm})
	proof := hmac.New(sha256.New, []byte(testserver.Secret))
	proof.Write(slices.Concat([]byte(side), openings[0], openings[1], text))
	send(proof.Sum(append(littleEndian.AppendUint16(nil, uint16(len(text))), text...)))
	size := int(littleEndian.Uint16(receive(2)))
	text = receive(size + sha256.Size)[:size]
	return other, errors.Join(err, json.Unmarshal(text, &other))
}

func (p *peer) call(addr, purpose string) (net.Conn, hello, error) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return nil, hello{}, err
	}
	answer, err := p.shakeHands(conn, "caller", purpose)
	return conn, answer, err
}

func (p *peer) probe(addr string) (hello, error) {
	conn, answer, err := p.call(addr, "news")
	if conn != nil {
		_ = conn.Close() // the answer has come
	}
	return answer, err
}

func (p *peer) Dial(addr raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	conn, _, err := p.call(string(addr), "raft")
	return conn, err
}

// A session is the test's calls to one life of a node.
type session struct {
	*peer
	t         *testing.T
	server    *testserver.Server
	addr      raft.ServerAddress
	transport *raft.NetworkTransport
}

// outgoing keeps a transport away from the peer's listener.
type outgoing struct {
	*peer
	closed chan struct{}
}

func (o outgoing) Accept() (net.Conn, error) { <-o.closed; return nil, net.ErrClosed }
func (o outgoing) Close() error              { close(o.closed); return nil }

func (p *peer) meet(t *testing.T, s *testserver.Server, addr string) *session {
	transport := raft.NewNetworkTransportWithLogger(outgoing{p, make(chan struct{})}, 1, patience, hclog.NewNullLogger())
	t.Cleanup(func() { _ = transport.Close() })
	met := &session{p, t, s, raft.ServerAddress(addr), transport}
	met.await("the node has joined", func(h hello) bool { return !h.Unfit })
	return met
}

func (s *session) await(what string, holds func(hello) bool) {
	testserver.Eventually(s.t, what, func() bool {
		status, err := s.probe(string(s.addr))
		must(s.t, err)
		return holds(status)
	})
}

func (s *session) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(peerName), Addr: []byte(s.Addr().String())}
}

func (s *session) insist(success bool, err error) {
	s.t.Helper()
	if must(s.t, err); !success {
		s.t.Fatal("the node refused the call")
	}
}

// A position is what the log amounts to at an index.
type position struct {
	Index   uint64 `json:"index"`
	Version uint64 `json:"version"`
	Epoch   uint64 `json:"epoch"`
	Term    uint64 `json:"term"`
	Format  uint32 `json:"format"`
}

type logged struct {
	position
	group  wal.Group
	digest digest // of the state up to here
}

func (l logged) holding() holding { return holding{l.digest, l.Index} }

func (l logged) encode() *raft.Log {
	epoch := l.Epoch
	if epoch == l.Index {
		epoch = 0 // it opens one
	}
	b := littleEndian.AppendUint64(littleEndian.AppendUint32(nil, l.Format), epoch)
	b = littleEndian.AppendUint32(littleEndian.AppendUint64(b, l.group.First), uint32(l.group.Count))
	return &raft.Log{Index: l.Index, Term: l.Term, Data: append(b, l.group.Records...)}
}

// A leader stands for each leader in turn, and writes a script of their calls.
// Every call ends with a write that creates a graph of a new name, so the graphs
// that a node has tell exactly which entries it holds.
type leader struct {
	t      *testing.T
	store  disk.StoreID
	term   uint64
	log    []logged // by index
	sent   int      // the node's log agrees up to this index
	script script

	upgradeIndex uint64
}

func newLeader(t *testing.T, store disk.StoreID) *leader {
	origin := logged{position: position{Format: disk.Format1}, digest: empty.digest}
	joined := call{ballot: ballot{Term: firstTerm}, holding: origin.holding()}
	return &leader{t: t, store: store, term: firstTerm - 1, log: []logged{origin}, script: script{joined}}
}

func (l *leader) last() logged { return l.log[len(l.log)-1] }

func (l *leader) push(edit func(*logged)) {
	next := l.last()
	next.Index, next.Term, next.group = next.Index+1, l.term, wal.Group{}
	edit(&next)
	l.log = append(l.log, next)
}

// succeed makes way for a leader who lacks the last entries.
func (l *leader) succeed(lacking int) {
	l.term, l.log = l.term+1, slices.Clone(l.log[:len(l.log)-lacking])
	l.sent = min(l.sent, len(l.log)-1)
	l.push(func(e *logged) { e.Epoch = e.Index })
}

func (l *leader) write(count int) {
	for range count {
		l.push(func(e *logged) {
			name := fmt.Sprint("g", e.Term, "-", e.Index)
			record := (&effect.Effect{Kind: effect.CreateGraph, ID: []byte("Agent")}).Append(effect.AppendHeader(nil, name, nil, 0, 0))
			e.Version, e.digest = e.Version+1, e.digest+graphDigest(name)
			e.group = wal.Group{First: e.Version, Count: 1, Records: append(binary.AppendUvarint(nil, uint64(len(record))), record...)}
		})
	}
}

// upgrade adds the entry that moves the cluster to format 2.
func (l *leader) upgrade() {
	l.push(func(e *logged) { e.Format = disk.Format2 })
	l.upgradeIndex = l.last().Index
}

// pad adds an entry that takes room, and that every node skips for its version.
func (l *leader) pad(size int) {
	l.push(func(e *logged) { e.group.Records = []byte(padding(size)) })
}

// plan adds a call, whose answer promises the term and what edit changes.
func (l *leader) plan(edit func(*call), send func(*session)) {
	c := l.script[len(l.script)-1]
	c.Term, c.meanwhile, c.send = l.term, c.holding, send
	c.upgradeIndex = l.upgradeIndex
	edit(&c)
	l.script = append(l.script, c)
}

func (l *leader) askForVote() {
	term, last := l.term, l.last()
	l.plan(func(c *call) { c.VoteTerm = term }, func(s *session) {
		var answer raft.RequestVoteResponse
		err := s.transport.RequestVote(nodeName, s.addr, &raft.RequestVoteRequest{
			RPCHeader: s.header(), Term: term, LastLogIndex: last.Index, LastLogTerm: last.Term, LeadershipTransfer: true,
		}, &answer)
		s.insist(answer.Granted, err)
	})
}

// appendCall takes the entries that the node lacks.
func (l *leader) appendCall(commit uint64) func(*session) {
	before := l.log[l.sent]
	request := raft.AppendEntriesRequest{Term: l.term, PrevLogEntry: before.Index, PrevLogTerm: before.Term, LeaderCommitIndex: commit}
	for _, e := range l.log[l.sent+1:] {
		request.Entries = append(request.Entries, e.encode())
	}
	l.sent = len(l.log) - 1
	return func(s *session) {
		var answer raft.AppendEntriesResponse
		request.RPCHeader = s.header()
		err := s.transport.AppendEntries(nodeName, s.addr, &request, &answer)
		s.insist(answer.Success, err)
	}
}

func (l *leader) sendEntries() {
	agreed := l.log[l.sent]
	l.plan(func(c *call) { c.meanwhile, c.holding = agreed.holding(), l.last().holding() }, l.appendCall(0))
}

// checkpoint commits all that was sent, and has the node take a snapshot.
func (l *leader) checkpoint() {
	index := l.last().Index
	commit := l.appendCall(index)
	l.plan(func(*call) {}, func(s *session) {
		commit(s)
		s.await("the entries are applied", func(h hello) bool { return h.Applied == index })
		must(s.t, connect(s.t, s.server).Checkpoint(s.t.Context()))
	})
}

func (l *leader) sendSnapshot() {
	at, s := l.last(), state.New()
	for _, e := range l.log {
		if e.group.Count > 0 {
			must(l.t, s.Replay(e.group))
		}
	}
	s.SetFormat(at.Format)
	preface, err := json.Marshal(map[string]any{"format": at.Format, "store": l.store, "marks": []position{at.position}})
	file := bytes.NewBuffer(littleEndian.AppendUint32(littleEndian.AppendUint32(nil, uint32(len(preface))), crc32.Checksum(preface, disk.Castagnoli)))
	file.Write(preface)
	must(l.t, errors.Join(err, checkpoint.Write(file, l.store, s.Snapshot(nil))))
	l.sent = len(l.log) - 1
	l.plan(func(c *call) { c.holding = at.holding() }, func(s *session) {
		var answer raft.InstallSnapshotResponse
		err := s.transport.InstallSnapshot(nodeName, s.addr, &raft.InstallSnapshotRequest{
			RPCHeader: s.header(), SnapshotVersion: raft.SnapshotVersionMax, Term: at.Term, LastLogIndex: at.Index, LastLogTerm: at.Term,
			Size: int64(file.Len()), Configuration: raft.EncodeConfiguration(raft.Configuration{}),
		}, &answer, bytes.NewReader(file.Bytes()))
		s.insist(answer.Success, err)
	})
}
