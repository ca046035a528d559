package raft

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
	"weak"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// An fsm is the raft.FSM. It always knows the committed position. Its state
// follows the log, or runs ahead of it while this node leads, or is nil and
// awaits a rebuild.
type fsm struct {
	storage *storage
	history history
	// follow serves a state to stale reads; nil withdraws the one being served.
	follow func(*state.State)
	// Copies of the position, for those who must not wait for a replay.
	index, version atomic.Uint64
	format         atomic.Uint32
	snapshotting   sync.Mutex // held to take, install or reload a snapshot

	mu      sync.Mutex
	at      position
	state   *state.State
	leading *leaderEpoch
	saved   savedSnapshot
	dropped weak.Pointer[state.State] // the last state that was discarded
	halted  error                     // an entry could not be applied, so no later one is
}

// savedSnapshot describes the newest snapshot.
type savedSnapshot struct {
	position
	stateVersion uint64
	changed      int // graphs, since the one before
}

var (
	errRefused    = errors.New("another leader's writes came first")
	errRebuilding = errors.New("this node is reloading its data")
)

func newFSM(s *storage, follow func(*state.State)) (*fsm, error) {
	p, loaded, err := s.snapshots.load()
	if err == nil {
		err = s.raiseFormat(p.Format) // an older graphd may have stored a snapshot that it could not read
	}
	if err != nil {
		return nil, err
	}
	m := &fsm{storage: s, history: history{log: s.log}, follow: follow}
	m.install(p, loaded)
	return m, nil
}

func (m *fsm) install(p *preface, s *state.State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.discard(errNotLeader)
	m.at = p.position()
	s.SetFormat(m.at.format())
	m.state = s
	m.saved = savedSnapshot{position: p.position(), stateVersion: s.Version()}
	m.history.reset(p.Marks)
	m.publish()
	if m.at.Index > 0 {
		m.follow(s)
	}
}

func (m *fsm) publish() {
	m.index.Store(m.at.Index)
	m.format.Store(m.at.format()) // before the versions that need it
	m.version.Store(m.at.Version)
}

// discard gives up the state, and with it whatever was resolved but not committed.
func (m *fsm) discard(cause error) {
	if m.leading != nil {
		m.leading.log.Fail(cause)
	}
	if m.state != nil {
		m.dropped = weak.Make(m.state)
	}
	m.state = nil
	m.leading = nil
	m.follow(nil)
}

// freeDropped collects the discarded state, so that loading the next does not need
// room for both. Requests that still use it get a bounded time to finish.
func (m *fsm) freeDropped() {
	m.mu.Lock()
	dropped := m.dropped
	m.mu.Unlock()
	for pause := time.Millisecond; pause < time.Second/2; pause *= 2 {
		runtime.GC()
		if dropped.Value() == nil {
			return
		}
		time.Sleep(pause)
	}
}

// Apply implements raft.FSM. It returns nil if the entry's group is accepted.
func (m *fsm) Apply(l *raft.Log) any {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.halted != nil {
		return m.halted
	}
	before := m.at
	g, accepted, err := m.advance(*l)
	if m.leading != nil && m.leading.epoch != m.at.Epoch {
		m.discard(errNotLeader)
	}
	if accepted && m.leading == nil && m.state != nil {
		err = m.state.Replay(g)
	}
	if err != nil {
		m.at = before
		m.halted = m.storage.stable.fail(fmt.Errorf("entry %d: %w", l.Index, err))
		m.discard(m.halted)
		return m.halted
	}
	m.history.note(m.at)
	m.publish()
	if !accepted {
		return errRefused
	}
	return nil
}

// advance judges an entry, and adopts its format. It works on a copy, so
// that Raft's queue does not keep the entry's data.
func (m *fsm) advance(l raft.Log) (g wal.Group, accepted bool, err error) {
	if err := m.storage.log.loadCommand(&l); err != nil {
		return g, false, err
	}
	g, accepted, err = m.at.advance(&l)
	if err == nil {
		err = m.storage.raiseFormat(m.at.format())
	}
	if err == nil && m.state != nil {
		m.state.SetFormat(m.at.format()) // last, since a leader's writes may then use it
	}
	return g, accepted, err
}

// StoreConfiguration keeps the position at the index that Raft gives a snapshot.
func (m *fsm) StoreConfiguration(index uint64, _ raft.Configuration) {
	m.Apply(&raft.Log{Index: index, Type: raft.LogConfiguration})
}

// Restore implements raft.FSM.
func (m *fsm) Restore(snapshot io.ReadCloser) error {
	m.mu.Lock()
	m.discard(errNotLeader)
	m.mu.Unlock()
	m.freeDropped()
	p, loaded, err := readSnapshot(snapshot, "the leader's snapshot", m.storage.id)
	if err != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.halted = m.storage.stable.fail(err) // it has already replaced ours on disk
		return m.halted
	}
	m.install(p, loaded)
	return nil
}

// current returns the position, the newest snapshot, and the state if there is one.
func (m *fsm) current() (position, savedSnapshot, *state.State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.at, m.saved, m.state
}

func (m *fsm) hasState() bool {
	_, _, s := m.current()
	return s != nil
}

// rebuild makes a missing state from the snapshot and the committed log. Entries
// go on being judged meanwhile; only the last few are replayed under the lock.
func (m *fsm) rebuild() error {
	if m.hasState() {
		return nil
	}
	m.snapshotting.Lock() // so that neither snapshot nor log goes away
	defer m.snapshotting.Unlock()
	if m.hasState() { // from the last holder of the lock
		return nil
	}
	m.freeDropped()
	_, s, err := m.storage.snapshots.load()
	for round := 0; round < 2 && err == nil; round++ {
		err = m.catchUp(s)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.state != nil { // the leader sent a snapshot
		return nil
	}
	if err == nil {
		err = m.catchUp(s)
	}
	if err == nil {
		m.state = s
		m.follow(s)
	}
	return err
}

// catchUp replays the committed entries that s lacks.
func (m *fsm) catchUp(s *state.State) error {
	version := m.version.Load()
	s.SetFormat(m.format.Load())
	return m.history.Read(s.Version()+1, version, s.Replay)
}

// lead hands the state to the leaderEpoch that begin makes, if the epoch is still the newest.
func (m *fsm) lead(epoch uint64, begin func(*state.State, position) *leaderEpoch) *leaderEpoch {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.state == nil || m.at.Epoch != epoch || m.state.Version() != m.at.Version {
		return nil
	}
	m.leading = begin(m.state, m.at)
	return m.leading
}

// stepDown ends this node's epoch, unless a foreign entry or snapshot already has.
func (m *fsm) stepDown(r *leaderEpoch, cause error) {
	r.log.Fail(cause)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.leading == r {
		m.discard(cause)
	}
}
