package raft

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/wal"
)

// A node's files, inside its persist directory.
const (
	raftDir      = "raft"
	metaFile     = "raft/node.json"
	logDir       = "raft/log"
	snapshotsDir = "raft/snapshots" // named by raft.FileSnapshotStore
)

// A cluster begins as its founder's snapshot, at this index and term.
const founding = 1

const wipeAdvice = "if the other nodes are healthy, empty this node's directory and start it again: it will catch up from them"

func damage(file string, cause error) error {
	return &disk.Damage{File: file, Cause: cause, Advice: wipeAdvice}
}

// adviseWipe replaces the advice that a single server would give on damage.
func adviseWipe(err error) error {
	if found, ok := errors.AsType[*disk.Damage](err); ok {
		found.Advice = wipeAdvice
	}
	return err
}

// storage is what a node keeps on disk.
type storage struct {
	dir       *local.Dir
	id        disk.StoreID
	stable    *stableStore
	log       *logStore
	snapshots *snapshotStore

	recorded atomic.Uint32 // the format; see raiseFormat
	raising  sync.Mutex
}

func (s *storage) file(name string) string { return filepath.Join(s.dir.Path, name) }

// checkBlank makes sure that a directory with no identity holds no more than a
// crash in createStorage leaves.
func checkBlank(dir *local.Dir) error {
	if p, err := readStableStore(filepath.Join(dir.Path, metaFile)); err == nil && p.meta.Term > founding && !p.meta.Joining {
		return damage(filepath.Join(dir.Path, "store.json"), errors.New("it is missing, but "+raftDir+" holds data"))
	}
	return nil
}

// createStorage makes a blank directory a node's. Only a founder has an origin and members.
func createStorage(dir *local.Dir, f nodeMeta, origin *state.State, members raft.Configuration) error {
	s := &storage{dir: dir, id: f.Store}
	f.Format = max(f.Format, disk.Format1)
	identity := local.Identity{Format: f.Format, Store: f.Store, Mode: local.Cluster}
	err := errors.Join(os.RemoveAll(s.file(raftDir)), wal.CreateDisk(s.file(logDir)), disk.MakeDir(s.file(snapshotsDir)))
	if err == nil && f.Founder {
		f.Term = founding
		identity.Origin = origin.Version()
		origin.SetFormat(f.Format)
		s.snapshots, err = findSnapshots(s.dir.Path, s.id)
		if err == nil {
			err = s.snapshots.found(origin, members)
		}
	}
	if err == nil {
		err = (&stableStore{path: s.file(metaFile)}).update(func(stored *nodeMeta) { *stored = f })
	}
	if err != nil {
		return err
	}
	return dir.SetIdentity(identity) // last, so that a store that exists is whole
}

// findStorage reads a node's metadata, and leaves its log unopened.
func findStorage(dir *local.Dir) (*storage, error) {
	s := &storage{dir: dir, id: dir.Identity.Store}
	var err error
	s.stable, err = readStableStore(s.file(metaFile))
	if err != nil {
		return nil, err
	}
	if err := disk.CheckOrigin(s.stable.meta.Format, s.stable.meta.Store, s.id); err != nil {
		return nil, damage(s.stable.path, err)
	}
	s.log = &logStore{stable: s.stable, groupBytes: maxGroupBytes}
	s.snapshots, err = findSnapshots(s.dir.Path, s.id)
	return s, err
}

func openStorage(dir *local.Dir, node string) (*storage, error) {
	s, err := findStorage(dir)
	if err != nil {
		return nil, err
	}
	f := s.stable.read()
	if f.Node != node {
		return nil, fmt.Errorf("%s belongs to node %q, and cannot be used with --node-id %q", dir.Path, f.Node, node)
	}
	// A killed node may have left names that a power cut could still undo.
	if err := errors.Join(disk.Sync(s.file(raftDir)), disk.Sync(s.file(snapshotsDir))); err != nil {
		return nil, err
	}
	_, superseded, err := s.readLog(func(r wal.Recovery) (report wal.Report, err error) {
		s.log.disk, report, err = wal.OpenDisk(r)
		return report, err
	}, func(*raft.Log) {})
	if err == nil {
		err = s.raiseFormat(max(dir.Identity.Format, f.Format))
	}
	if err == nil && superseded {
		err = s.log.DeleteRange(0, 0)
	}
	if err == nil {
		err = s.snapshots.sweep()
	}
	return s, err
}

// readLog checks the log against the snapshot. It is superseded if a crash came
// between installing a snapshot and emptying the log.
func (s *storage) readLog(read func(wal.Recovery) (wal.Report, error), seen func(*raft.Log)) (report wal.Report, superseded bool, err error) {
	snapshot, err := s.snapshots.newest()
	if err != nil {
		return report, false, err
	}
	f := s.stable.read()
	termThere := uint64(0)
	report, err = read(s.log.recovery(s.file(logDir), f, func(l *raft.Log) {
		seen(l)
		if l.Index == snapshot.Index {
			termThere = l.Term
		}
	}))
	first := s.log.first()
	if err == nil && (first > snapshot.Index+1 || snapshot.Index == 0 && (f.Founder || f.LogFront > 0)) {
		err = damage(s.file(snapshotsDir), errors.New("the snapshot that the log continues from is missing"))
	}
	return report, first != 0 && first <= snapshot.Index && (s.log.last < snapshot.Index || termThere != snapshot.Term), adviseWipe(err)
}
