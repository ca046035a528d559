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

// facts is the content of node.json.
type facts struct {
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

// papers keeps a node's facts durable, and is its raft.StableStore.
type papers struct {
	path string
	// failure is final: the node then stores no entry and casts no vote.
	failure atomic.Pointer[error]

	mu       sync.Mutex
	facts    facts
	voteTerm uint64 // waits for its candidate, so that the two are stored as one
}

func readPapers(path string) (*papers, error) {
	p := &papers{path: path}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &p.facts)
	}
	if err != nil {
		return nil, damage(path, err)
	}
	return p, nil
}

func (p *papers) read() facts {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.facts
}

func (p *papers) update(edit func(*facts)) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	edited := p.facts
	edit(&edited)
	if edited == p.facts || p.err() != nil {
		return p.err()
	}
	data, err := json.Marshal(edited)
	if err == nil {
		err = disk.WriteFile(p.path, append(data, '\n'))
	}
	if err != nil {
		return p.fail(err)
	}
	p.facts = edited
	return nil
}

// fail returns the first cause.
func (p *papers) fail(cause error) error {
	cause = fmt.Errorf("this node has stopped replicating until it is restarted: %w", cause)
	p.failure.CompareAndSwap(nil, &cause)
	return p.err()
}

func (p *papers) err() error {
	if err := p.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// termKey is one of the three keys that Raft stores; the others make up a vote.
const termKey = "CurrentTerm"

var errJoining = errors.New("this node does not vote until it has caught up")

// unfit returns why the node may not vote, or nil.
func (p *papers) unfit() error {
	if p.read().Joining {
		return errors.Join(errJoining, p.err())
	}
	return p.err()
}

// SetUint64 implements raft.StableStore.
func (p *papers) SetUint64(key []byte, value uint64) error {
	if string(key) == termKey {
		// Raft would panic at an error. A failed node promises nothing in the new term.
		_ = p.update(func(f *facts) { f.Term = max(f.Term, value) })
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.facts.Joining {
		return errJoining
	}
	p.voteTerm = value
	return nil
}

// GetUint64 implements raft.StableStore.
func (p *papers) GetUint64(key []byte) (uint64, error) {
	if string(key) == termKey {
		return p.read().Term, nil
	}
	return p.read().VoteTerm, nil
}

// Set implements raft.StableStore.
func (p *papers) Set(_, candidate []byte) error {
	return p.update(func(f *facts) { f.VoteTerm, f.VoteFor = p.voteTerm, string(candidate) })
}

// Get implements raft.StableStore.
func (p *papers) Get([]byte) ([]byte, error) {
	if candidate := p.read().VoteFor; candidate != "" {
		return []byte(candidate), nil
	}
	return nil, nil
}
