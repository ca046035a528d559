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

// A stableStore keeps a node's nodeMeta durable, and is its raft.StableStore.
type stableStore struct {
	path string
	// failure is final: the node then stores no entry and casts no vote.
	failure atomic.Pointer[error]

	mu       sync.Mutex
	meta     nodeMeta
	voteTerm uint64 // waits for its candidate, so that the two are stored as one
}

func readStableStore(path string) (*stableStore, error) {
	p := &stableStore{path: path}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &p.meta)
	}
	if err != nil {
		return nil, damage(path, err)
	}
	return p, nil
}

func (p *stableStore) read() nodeMeta {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.meta
}

func (p *stableStore) update(edit func(*nodeMeta)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	edited := p.meta
	edit(&edited)
	if edited == p.meta || p.err() != nil {
		return p.err()
	}
	data, err := json.Marshal(edited)
	if err == nil {
		err = disk.WriteFile(p.path, append(data, '\n'))
	}
	if err != nil {
		return p.fail(err)
	}
	p.meta = edited
	return nil
}

// fail returns the first cause.
func (p *stableStore) fail(cause error) error {
	cause = fmt.Errorf("this node has stopped replicating until it is restarted: %w", cause)
	p.failure.CompareAndSwap(nil, &cause)
	return p.err()
}

func (p *stableStore) err() error {
	if err := p.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// termKey is one of the three keys that Raft stores; the others make up a vote.
const termKey = "CurrentTerm"

var errJoining = errors.New("this node does not vote until it has caught up")

// cannotVote returns why the node may not vote, or nil.
func (p *stableStore) cannotVote() error {
	if p.read().Joining {
		return errors.Join(errJoining, p.err())
	}
	return p.err()
}

// SetUint64 implements raft.StableStore.
func (p *stableStore) SetUint64(key []byte, value uint64) error {
	if string(key) == termKey {
		// Raft would panic at an error. A failed node promises nothing in the new term.
		_ = p.update(func(f *nodeMeta) { f.Term = max(f.Term, value) })
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.meta.Joining {
		return errJoining
	}
	p.voteTerm = value
	return nil
}

// GetUint64 implements raft.StableStore.
func (p *stableStore) GetUint64(key []byte) (uint64, error) {
	if string(key) == termKey {
		return p.read().Term, nil
	}
	return p.read().VoteTerm, nil
}

// Set implements raft.StableStore.
func (p *stableStore) Set(_, candidate []byte) error {
	return p.update(func(f *nodeMeta) { f.VoteTerm, f.VoteFor = p.voteTerm, string(candidate) })
}

// Get implements raft.StableStore.
func (p *stableStore) Get([]byte) ([]byte, error) {
	if candidate := p.read().VoteFor; candidate != "" {
		return []byte(candidate), nil
	}
	return nil, nil
}
