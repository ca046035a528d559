package raft

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	"github.com/graphd/graphd/internal/disk"
)

// nodeMeta is the content of node.json.
type nodeMeta struct {
	Format  uint32       `json:"format"`
	Store   disk.StoreID `json:"store"`
	Node    string       `json:"node"`
	Founder bool         `json:"founder"`
	// Joining: the node came empty to a running cluster and has not caught up. It
	// may have lost a disk whose entries were counted, so it must not vote.
	Joining  bool   `json:"joining"`
	LogFront uint64 `json:"log_front"` // records up to this number are dropped
	Term     uint64 `json:"term"`
	VoteTerm uint64 `json:"vote_term"`
	VoteFor  string `json:"vote_for"`
}

// A stableStore keeps a node's metadata durable, and is its raft.StableStore.
type stableStore struct {
	path string
	// failure is final: the node then stores no entry and casts no vote.
	failure atomic.Pointer[error]

	// term is Raft's newest, stored or not. Raft sets it here before it uses it.
	term    atomic.Uint64
	termsMu sync.Mutex // held to raise term

	mu       sync.Mutex
	meta     nodeMeta
	voteTerm uint64 // waits for its candidate, so that the two are stored as one
}

func readStableStore(path string) (*stableStore, error) {
	s := &stableStore{path: path}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &s.meta)
	}
	if err != nil {
		return nil, damage(path, err)
	}
	s.term.Store(s.meta.Term)
	return s, nil
}

func (s *stableStore) read() nodeMeta {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.meta
}

func (s *stableStore) update(edit func(*nodeMeta)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	edited := s.meta
	edit(&edited)
	if edited == s.meta || s.err() != nil {
		return s.err()
	}
	data, err := json.Marshal(edited)
	if err == nil {
		err = disk.WriteFile(s.path, append(data, '\n'))
	}
	if err != nil {
		return s.fail(err)
	}
	s.meta = edited
	return nil
}

// fail returns the first cause.
func (s *stableStore) fail(cause error) error {
	cause = fmt.Errorf("this node has stopped replicating until it is restarted: %w", cause)
	s.failure.CompareAndSwap(nil, &cause)
	return s.err()
}

func (s *stableStore) err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// termKey is one of the three keys that Raft stores; the others make up a vote.
const termKey = "CurrentTerm"

var errJoining = errors.New("this node does not vote until it has caught up")

// cannotVote returns why the node may not vote, or nil.
func (s *stableStore) cannotVote() error {
	if s.read().Joining {
		return errors.Join(errJoining, s.err())
	}
	return s.err()
}

func (s *stableStore) raiseTerm(term uint64) {
	if term <= s.term.Load() { // no lock, since this may be within whileInTerm
		return
	}
	s.termsMu.Lock()
	defer s.termsMu.Unlock()
	s.term.Store(term)
}

// whileInTerm calls fn if the node is in term, and keeps it there until fn returns.
func (s *stableStore) whileInTerm(term uint64, fn func()) {
	s.termsMu.Lock()
	defer s.termsMu.Unlock()
	if s.term.Load() == term {
		fn()
	}
}

// SetUint64 implements raft.StableStore.
func (s *stableStore) SetUint64(key []byte, value uint64) error {
	if string(key) == termKey {
		s.raiseTerm(value)
		// Raft would panic at an error. A failed node promises nothing in the new term.
		_ = s.update(func(f *nodeMeta) { f.Term = max(f.Term, value) })
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.meta.Joining {
		return errJoining
	}
	s.voteTerm = value
	return nil
}

// GetUint64 implements raft.StableStore.
func (s *stableStore) GetUint64(key []byte) (uint64, error) {
	if string(key) == termKey {
		return s.read().Term, nil
	}
	return s.read().VoteTerm, nil
}

// Set implements raft.StableStore.
func (s *stableStore) Set(_, candidate []byte) error {
	return s.update(func(f *nodeMeta) {
		f.VoteTerm = s.voteTerm
		f.VoteFor = string(candidate)
	})
}

// Get implements raft.StableStore.
func (s *stableStore) Get([]byte) ([]byte, error) {
	if candidate := s.read().VoteFor; candidate != "" {
		return []byte(candidate), nil
	}
	return nil, nil
}
