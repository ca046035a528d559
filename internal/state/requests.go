package state

import (
	"sync"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/internal/codec/effect"
)

// A RequestKey is the XXH3-128 hash of a request id. Checkpoints store it.
type RequestKey [16]byte

func keyOf(id []byte) RequestKey { return xxh3.Hash128(id).Bytes() }

// A Request is the fate of a request id: committed or banned, at Version.
type Request struct {
	Key             RequestKey
	Version, Leader uint64
	Graph           uint32 // a hash of the name of the graph it wrote; 0 if a format 1 checkpoint held it
	Banned          bool
}

func hashName(graph string) uint32 { return uint32(xxh3.HashString(graph)) | 1 }

func newRequest(id []byte, graph string, leader, version uint64) Request {
	return Request{Key: keyOf(id), Version: version, Leader: leader, Graph: hashName(graph)}
}

// WroteAnotherGraph reports whether the request is known to have committed elsewhere.
func (r Request) WroteAnotherGraph(graph string) bool {
	return r.Graph != 0 && r.Graph != hashName(graph)
}

// requests makes each request id commit at most once, across all graphs. An id
// gets its fate and its version under one hold of the lock, so entries are in
// version order, and a snapshot lists exactly those up to its version.
type requests struct {
	mu              sync.Mutex
	committed, bans dedupTable
}

func (r *requests) find(key RequestKey) (Request, bool) {
	if known, found := r.committed.find(key); found {
		return known, true
	}
	return r.bans.find(key)
}

func (r *requests) add(known Request) {
	if known.Banned {
		r.bans.add(known)
	} else {
		r.committed.add(known)
	}
}

// commit calls journal, unless id already has a fate.
func (r *requests) commit(id []byte, graph string, leader uint64, journal func() uint64) (fate Request, fresh bool) {
	fate = newRequest(id, graph, leader, 0)
	r.mu.Lock()
	defer r.mu.Unlock()
	if known, found := r.find(fate.Key); found {
		return known, false
	}
	fate.Version = journal()
	r.add(fate)
	return fate, true
}

// replay adds a logged fate, and moves the state's version to it.
func (r *requests) replay(known Request, version *atomic.Uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(known)
	version.Store(known.Version)
}

// Fate returns what has become of a request id, if anything has.
func (s *State) Fate(id []byte) (Request, bool) {
	s.requests.mu.Lock()
	defer s.requests.mu.Unlock()
	return s.requests.find(keyOf(id))
}

// Ban makes sure that id cannot commit from now on, and returns its fate. If
// that is a ban, it may still have committed at or before version forgotten.
func (s *State) Ban(id []byte) (fate Request, forgotten uint64) {
	r := &s.requests
	r.mu.Lock()
	defer r.mu.Unlock()
	fate, found := r.find(keyOf(id))
	if !found {
		ban := effect.Effect{Kind: effect.BanRequest, ID: id}
		version := s.log().Append(ban.Append(effect.AppendHeader(nil, "", nil, 0, 0)))
		fate = Request{Key: keyOf(id), Banned: true, Version: version}
		r.add(fate)
	}
	return fate, r.committed.forgotten
}
