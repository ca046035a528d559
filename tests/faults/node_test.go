package faults

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/dispatch"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/internal/store/raft"
	"github.com/graphd/graphd/internal/testutil/testserver"
	"github.com/graphd/graphd/metrics"
)

// keptEntries is more than a node keeps behind a snapshot.
const keptEntries = 17

// A ballot is a node's term and vote, as node.json has them.
type ballot struct {
	Term     uint64 `json:"term"`
	VoteTerm uint64 `json:"vote_term"`
	VoteFor  string `json:"vote_for"`
	format   uint32 // in store.json, before the start
}

// A call is one that a node gets from a leader, and all that it has promised once it answers.
type call struct {
	send func(*session)
	ballot
	holding
	upgradeIndex uint64  // later entries have format 2; 0 before there is one
	meanwhile    holding // when conflicting entries are gone, and the new ones not yet there
}

// A holding is what a node's snapshot and log amount to.
type holding struct {
	digest    digest
	lastIndex uint64
}

// A script is the calls of a node's life. The first stands for joining.
type script []call

func (s script) broken(o outcome, answered int) error {
	was, next := s[answered], s[min(answered+1, len(s)-1)]
	switch {
	case o == empty && answered == 0: // it had not joined yet
	case o.Term != was.Term && o.Term != next.Term:
		return fmt.Errorf("term %d was acknowledged, but the node has term %d", was.Term, o.Term)
	case o.VoteTerm != was.VoteTerm && o.VoteTerm != next.VoteTerm || (o.VoteTerm == 0) != (o.VoteFor == ""):
		return fmt.Errorf("a vote was cast in term %d, but the node has one for %q in term %d", was.VoteTerm, o.VoteFor, o.VoteTerm)
	case next.upgradeIndex > 0 && o.lastIndex > next.upgradeIndex && o.format != disk.Format2:
		return errors.New("the node holds entries of format 2, but store.json would let an older graphd in")
	case !slices.Contains([]holding{was.holding, next.meanwhile, next.holding}, holding{o.digest, o.lastIndex}):
		return fmt.Errorf("%d calls were answered, but the node's %d entries, with %d versions, are not theirs", answered, o.lastIndex, o.version)
	}
	return nil
}

// followersLife takes a node through votes, appends, conflicts, snapshots of
// its own and of the leader's, an upgrade, rolls and cuts.
func followersLife(l *leader) script {
	elect := func(lacking, writes int) {
		l.succeed(lacking)
		l.write(writes)
	}
	send := func(writes int) {
		l.write(writes)
		l.sendEntries()
	}
	elect(0, 2)
	l.sendSnapshot() // to an empty log
	l.pad(3000)
	send(2)
	elect(1, 1)
	l.askForVote()
	l.sendEntries() // which replace the last
	elect(4, 1)
	l.sendEntries() // which replace them all
	l.checkpoint()
	send(keptEntries)
	l.checkpoint() // which drops the front
	send(5)
	elect(4, 1)
	l.sendSnapshot() // over a longer log
	l.upgrade()
	send(1)
	elect(0, 3)
	l.askForVote()
	l.sendSnapshot() // past the log's end
	for range 2 {
		l.pad(segmentBytes)
		send(keptEntries)
	}
	l.checkpoint() // which deletes a segment
	send(1)
	return l.script
}

func newNode(t *testing.T, peers ...string) (s *testserver.Server, raftAddr string) {
	s, raftAddr = newServer(t), testserver.FreeAddr(t)
	s.Flags = append(s.Flags, "--node-id", nodeName, "--raft-addr", raftAddr, "--peers", strings.Join(append(peers, nodeName+"="+raftAddr), ","))
	return s, raftAddr
}

// follow adds the life of a real node, which gets up to count of the calls that are not yet answered.
func (h history) follow(t *testing.T, p *peer, count int) history {
	s, addr := newNode(t, peerName+"="+p.Addr().String())
	s.Flags = append(s.Flags, "--election-timeout", "1s") // it never stands: no snapshot makes it a voter
	answered := h.shown()
	calls := h.promises.(script)[answered+1:]
	calls = calls[:min(count, len(calls))]
	want := answered + len(calls)
	h = h.live(t, s, func(written []byte) (int, bool) {
		isAnswer := bytes.Contains(written, []byte("ProtocolVersion"))
		if isAnswer {
			answered++
		}
		return answered, isAnswer
	}, func() {
		session := p.meet(t, s, addr)
		for _, c := range calls {
			c.send(session)
		}
		s.Kill()
	})
	if answered != want {
		t.Fatalf("%s: the trace shows %d answers, want %d", h.name, answered, want)
	}
	return h
}

// founded is the history of a node that founds a cluster of one, and leads it for a client.
func founded(t *testing.T) history {
	s, _ := newNode(t)
	h, w := history{name: "a founder's life"}, new(workload)
	h = h.live(t, s, clientReplies(t), func() {
		// Any sooner, it would forward to itself, and the trace would show each reply twice.
		testserver.Eventually(t, "the node leads", func() bool { return strings.Contains(s.Log(), "leading") })
		w = resume(t, connect(t, s), versions{empty.digest})
		w.createGraph(quiet)
		w.add(busy, 10, 3000)
		s.Stop()
	})
	h.promises = w.versions
	return h
}

// startNode starts and stops a node on a directory, and then reads what that holds.
// A node that had not joined a cluster yet must be able to found one.
func (p *peer) startNode(path string) (o outcome) {
	dir, err := local.Open(path)
	if err != nil {
		return outcome{err: err}
	}
	defer dir.Close()
	found := dir.Identity
	status, err := p.runNode(dir)
	if err != nil {
		return outcome{err: err}
	}
	s, _, err := raft.Inspect(dir)
	if err != nil {
		return outcome{err: err}
	}
	o = outcome{version: int(s.Version()), digest: digestOf(s)}
	if found != nil {
		o.format = found.Format
		meta, err := os.ReadFile(filepath.Join(path, "raft/node.json"))
		o.lastIndex, o.err = status.Last, errors.Join(err, json.Unmarshal(meta, &o.ballot))
	}
	if snapshots, _ := filepath.Glob(filepath.Join(path, "raft/snapshots/*")); len(snapshots) > 1 {
		o.err = fmt.Errorf("a start does not clear away old snapshots: %v", snapshots)
	}
	return o
}

func (p *peer) runNode(dir *local.Dir) (status hello, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return status, err
	}
	ctx, giveUp := context.WithTimeout(context.Background(), patience)
	defer giveUp()
	counters := metrics.New()
	node := raft.New(ctx, raft.Options{
		ID: nodeName, Peers: map[string]string{nodeName: listener.Addr().String()}, Listener: listener, Secret: testserver.Secret, ElectionTimeout: time.Hour,
		Dir: dir, Server: dispatch.New(dispatch.Options{Metrics: counters, Shutdown: giveUp}), Metrics: counters, Logger: slog.New(slog.DiscardHandler),
	})
	if err := node.Start(); err != nil {
		return status, err
	}
	for err == nil && node.StoreID() == (disk.StoreID{}) {
		time.Sleep(time.Millisecond)
		err = ctx.Err()
	}
	status, failure := p.probe(listener.Addr().String())
	return status, errors.Join(err, failure, node.Close())
}

// A kill before one of these syncs leaves a name that the next start relies on.
var namingSyncs = []string{
	"starting: data after rename",
	"serving: data after rename",
	"serving: data/raft after rename",
	"serving: data/raft/log after create",
	"serving: data/raft/snapshots after rename",
}

func TestPowerLossOfAClusterNode(t *testing.T) {
	need(t, "strace")
	t.Parallel()
	p := newPeer(t)
	j := newJudge(t, p.startNode)
	calls := followersLife(newLeader(t, p.store))
	life := history{name: "a follower's life", promises: calls}.follow(t, p, len(calls))
	large := false // recovery is then slow, and snapshots have been tried beside a small log
	for i, s := range life.steps {
		large = large || len(s.data) > segmentBytes
		life.steps[i].tried = large && !thorough && strings.HasPrefix(s.path, "data/raft/snapshots/")
	}
	j.try(life)
	for _, h := range life.interruptions(func(s step) bool { return slices.Contains(namingSyncs, s.purpose) }) {
		j.try(h.follow(t, p, 1))
	}
	j.try(founded(t))
	j.tryWithoutEachSync()
}
