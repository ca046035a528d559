package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"
)

// compact takes snapshots as they fall due, until ctx ends.
func (n *Node) compact(ctx context.Context) {
	const period = 100 * time.Millisecond
	for pause := period; sleep(ctx, pause); {
		if pause = period; n.snapshotDue() {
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
	if err := n.rebuild(); err != nil {
		return 0, err
	}
	n.machine.snapshotting.Lock()
	defer n.machine.snapshotting.Unlock()
	start, r := time.Now(), n.reign.Load()
	if at, saved, _ := n.machine.look(); at.Index != saved.Index {
		changed, err = n.takeSnapshot()
	}
	switch _, _, s := n.machine.look(); {
	case err == nil:
		n.snapshotAt = start
		n.snapshotFailure.Store(nil)
	case s != nil && (r == nil || r.log.Err() == nil): // a change of leader is no fault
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
