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
				pause = n.patience() / 5
			}
		}
	}
}

// snapshotDue lets the log grow as large as a snapshot, so that snapshots cost a
// fixed share of writing however large the graphs are.
func (n *Node) snapshotDue() bool {
	at, saved, s := n.machine.look()
	if s == nil || n.storage.papers.err() != nil {
		return false
	}
	if grown := at.Bytes - saved.Bytes; grown >= n.Snapshots.LogBytes {
		if meta, err := n.storage.snapshots.newest(); err != nil || grown >= meta.Size {
			return true
		}
	}
	n.machine.snapshotting.Lock()
	defer n.machine.snapshotting.Unlock()
	return n.Snapshots.Interval > 0 && time.Since(n.snapshotAt) >= n.Snapshots.Interval
}

// Checkpoint implements dispatch.Host: it takes a snapshot of this node and cuts its log.
func (n *Node) Checkpoint() (changed int, err error) {
	if !n.running() {
		return 0, nil
	}
	if err := n.machine.rebuild(); err != nil {
		return 0, err
	}
	n.machine.snapshotting.Lock()
	defer n.machine.snapshotting.Unlock()
	start := time.Now()
	r := n.reign.Load()
	if at, saved, _ := n.machine.look(); at.Index != saved.Index {
		changed, err = n.takeSnapshot()
	}
	switch {
	case err == nil:
		n.snapshotAt = start
		n.snapshotFailure.Store(nil)
	case n.machine.hasState() && (r == nil || r.log.Err() == nil): // a change of leader is no fault
		n.Metrics.CheckpointFailures.Add(1)
		n.complain("snapshot failed; the log keeps growing", "error", err)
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
	_, saved, s := n.machine.look()
	err = n.machine.history.trim(saved.position, n.Snapshots.Retention)
	if s != nil {
		s.Forget(n.machine.history.Oldest())
	}
	n.Metrics.Checkpoints.Add(1)
	n.Metrics.CheckpointTime.Observe(time.Since(start), 1)
	n.Logger.Info("snapshot written", "version", saved.stateVersion, "index", saved.Index, "took", time.Since(start).Round(time.Millisecond))
	return saved.changed, err
}

// Snapshot implements raft.FSM.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.storage.papers.err(); err != nil {
		return nil, err
	} else if m.state == nil {
		return nil, errRebuilding
	}
	return &pendingSnapshot{m, m.history.markAt(m.at), m.state.Snapshot(nil), m.reign}, nil
}

// A pendingSnapshot is a raft.FSMSnapshot.
type pendingSnapshot struct {
	machine *machine
	marks   []position
	cut     *state.Snapshot
	reign   *reign // that resolved the cut's newest versions, or nil
}

// Persist waits until all that the cut holds is committed.
func (s *pendingSnapshot) Persist(sink raft.SnapshotSink) error {
	if s.reign != nil {
		if err := s.reign.log.Wait(s.cut.Version); err != nil {
			return err
		}
	}
	if err := writeSnapshot(sink, s.machine.storage.id, s.marks, s.cut); err != nil {
		return err
	}
	if err := sink.Close(); err != nil {
		return err
	}
	s.machine.snapshotSaved(s.marks[len(s.marks)-1], s.cut)
	return nil
}

func (s *pendingSnapshot) Release() { s.cut.Release() }

func (m *machine) snapshotSaved(at position, cut *state.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	saved := savedSnapshot{position: at, stateVersion: cut.Version}
	for _, image := range cut.Graphs {
		if image.Version > m.saved.stateVersion {
			saved.changed++
		}
	}
	if at.Index >= m.saved.Index {
		m.saved = saved
	}
}
