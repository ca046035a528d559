package raft

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
)

// compact takes snapshots as they fall due, until ctx ends.
func (n *Node) compact(ctx context.Context) {
	const period = 100 * time.Millisecond
	for pause := period; sleep(ctx, pause); {
		pause = period
		if n.snapshotDue() {
			if _, err := n.Checkpoint(); err != nil {
				pause = n.Timeout() / 5
			}
		}
	}
}

func (n *Node) snapshotDue() bool {
	at, saved, s := n.fsm.current()
	if s == nil || n.storage.stable.err() != nil {
		return false
	}
	n.fsm.snapshotting.Lock()
	defer n.fsm.snapshotting.Unlock()
	age := time.Since(n.snapshotAt)
	grown := at.Bytes - saved.Bytes
	if !n.Schedule.Due(age, grown, 0) { // which spares reading the last snapshot's size
		return false
	}
	meta, err := n.storage.snapshots.newest()
	return err != nil || n.Schedule.Due(age, grown, meta.Size)
}

// Checkpoint takes a snapshot of this node and cuts its log. It returns how many
// graphs have changed since the last.
func (n *Node) Checkpoint() (changed int, err error) {
	if !n.running() {
		return 0, nil
	}
	if err := n.fsm.rebuild(); err != nil {
		return 0, err
	}
	n.fsm.snapshotting.Lock()
	defer n.fsm.snapshotting.Unlock()
	start := time.Now()
	r := n.leading.Load()
	if at, saved, _ := n.fsm.current(); at.Index != saved.Index {
		changed, err = n.takeSnapshot()
	}
	switch {
	case err == nil:
		n.snapshotAt = start
		n.snapshotFailure.Store(nil)
	case n.fsm.hasState() && (r == nil || r.log.Err() == nil): // a change of leader is no fault
		n.Metrics.CheckpointFailures.Add(1)
		n.warn("snapshot failed; the log keeps growing", "error", err)
		n.snapshotFailure.Store(&err)
	}
	return changed, err
}

func (n *Node) takeSnapshot() (changed int, err error) {
	start := time.Now()
	if err := n.raft.Snapshot().Error(); errors.Is(err, raft.ErrNothingNewToSnapshot) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	_, saved, s := n.fsm.current()
	err = n.fsm.history.trim(saved.position, n.Schedule.Retention)
	if s != nil {
		s.Forget(n.fsm.history.Oldest())
	}
	n.Metrics.Checkpoints.Add(1)
	n.Metrics.CheckpointTime.Observe(time.Since(start), 1)
	n.Logger.Info("snapshot written", "version", saved.stateVersion, "index", saved.Index, "took", time.Since(start).Round(time.Millisecond))
	return saved.changed, err
}

// Snapshot implements raft.FSM. It must not wait for a graph's lock: a leader's
// writer may hold one while it waits for the log, which waits for this goroutine.
func (m *fsm) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.storage.stable.err(); err != nil {
		return nil, err
	} else if m.state == nil {
		return nil, errRebuilding
	}
	return &pendingSnapshot{m, m.history.markAt(m.at), m.state.BeginSnapshot(nil), m.leading}, nil
}

// A pendingSnapshot is a raft.FSMSnapshot.
type pendingSnapshot struct {
	fsm      *fsm
	marks    []position
	snapshot *state.Snapshot
	leading  *leaderEpoch // that resolved the snapshot's newest versions, or nil
}

// Persist waits until all that the snapshot holds is committed.
func (s *pendingSnapshot) Persist(sink raft.SnapshotSink) error {
	s.snapshot.Finish()
	if s.leading != nil {
		if err := s.leading.log.Wait(s.snapshot.Version); err != nil {
			return err
		}
	}
	if err := writeSnapshot(sink, s.fsm.storage.id, s.marks, s.snapshot); err != nil {
		return err
	}
	if err := sink.Close(); err != nil {
		return err
	}
	s.fsm.snapshotSaved(s.marks[len(s.marks)-1], s.snapshot)
	return nil
}

func (s *pendingSnapshot) Release() { s.snapshot.Release() }

func (m *fsm) snapshotSaved(at position, snapshot *state.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	saved := savedSnapshot{position: at, stateVersion: snapshot.Version}
	for _, graph := range snapshot.Graphs {
		if graph.Version > m.saved.stateVersion {
			saved.changed++
		}
	}
	if at.Index >= m.saved.Index {
		m.saved = saved
	}
}
