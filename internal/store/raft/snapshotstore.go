package raft

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

const stateFile = "state.bin" // named by raft.FileSnapshotStore

// A snapshotStore is Raft's own, which keeps the newest snapshot, made safe against crashes.
type snapshotStore struct {
	*raft.FileSnapshotStore
	dir string
	id  disk.StoreID
}

func findSnapshots(persistDir string, id disk.StoreID) (*snapshotStore, error) {
	files, err := raft.NewFileSnapshotStoreWithLogger(filepath.Join(persistDir, raftDir), 1, hclog.NewNullLogger())
	return &snapshotStore{files, filepath.Join(persistDir, snapshotsDir), id}, err
}

// Create implements raft.SnapshotStore. It makes the names of the new snapshot's
// files durable, which the library leaves out although it then deletes the old one.
func (s *snapshotStore) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, codec raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, codec)
	if err != nil {
		return nil, errors.Join(err, s.removeUnfinished())
	}
	guarded := &snapshotSink{SnapshotSink: sink, store: s}
	guarded.dir, err = os.Open(filepath.Join(s.dir, sink.ID()+disk.TempSuffix))
	if err == nil {
		err = guarded.dir.Sync()
	}
	if err != nil {
		return nil, errors.Join(err, guarded.Cancel())
	}
	return guarded, nil
}

// A snapshotSink leaves the log room to grow, and leaves nothing behind if it fails.
type snapshotSink struct {
	raft.SnapshotSink
	store *snapshotStore
	dir   *os.File
}

func (s *snapshotSink) Write(b []byte) (int, error) {
	if err := disk.KeepLogReserve(s.dir, len(b)); err != nil {
		return 0, err
	}
	return s.SnapshotSink.Write(b)
}

func (s *snapshotSink) Close() error  { return s.finish(s.SnapshotSink.Close()) }
func (s *snapshotSink) Cancel() error { return s.finish(s.SnapshotSink.Cancel()) }

func (s *snapshotSink) finish(err error) error {
	_ = s.dir.Close() // it was only read, and Raft closes a sink twice
	if err != nil {
		return errors.Join(err, s.store.removeUnfinished())
	}
	return nil
}

// removeUnfinished deletes what the library leaves after a failed write. Snapshots
// are written one at a time, so none is in progress. The library also leaves the
// file open, so only truncating it frees its space.
func (s *snapshotStore) removeUnfinished() (err error) {
	for _, name := range s.names() {
		if strings.HasSuffix(name, disk.TempSuffix) {
			_ = os.Truncate(filepath.Join(s.dir, name, stateFile), 0) // it may not be there
			err = errors.Join(err, os.RemoveAll(filepath.Join(s.dir, name)))
		}
	}
	return err
}

// found writes the snapshot that a cluster begins as.
func (s *snapshotStore) found(origin *state.State, members raft.Configuration) error {
	_, addressCodec := raft.NewInmemTransport("")
	sink, err := s.Create(raft.SnapshotVersionMax, founding, founding, members, founding, addressCodec)
	if err != nil {
		return err
	}
	snapshot := origin.Snapshot(nil)
	defer snapshot.Release()
	at := position{Index: founding, Version: snapshot.Version}
	at.raiseFormat(snapshot.Format)
	if err := writeSnapshot(sink, s.id, []position{at}, snapshot); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

// names lists every snapshot, whole or not.
func (s *snapshotStore) names() []string {
	names, _ := fs.Glob(os.DirFS(s.dir), "*-*-*") // the pattern is well-formed
	return names
}

// newest has index 0 if there is none.
func (s *snapshotStore) newest() (*raft.SnapshotMeta, error) {
	all, err := s.List()
	if len(all) > 0 {
		return all[0], err
	}
	for _, name := range s.names() { // the library passes over what it cannot read
		if err == nil && !strings.HasSuffix(name, disk.TempSuffix) {
			err = damage(filepath.Join(s.dir, name, "meta.json"), errors.New("it is missing or unreadable"))
		}
	}
	return &raft.SnapshotMeta{}, err
}

// load returns the newest snapshot, or else the empty state.
func (s *snapshotStore) load() (*preface, *state.State, error) {
	meta, err := s.newest()
	if err != nil || meta.Index == 0 {
		return &preface{Marks: []position{{}}}, state.New(), err
	}
	name := filepath.Join(s.dir, meta.ID, stateFile)
	file, err := os.Open(name) // it has checksums of its own, so Raft's pass over it is spared
	if err != nil {
		return nil, nil, damage(name, err)
	}
	defer file.Close()
	p, loaded, err := readSnapshot(file, name, s.id)
	if err == nil && p.position().Index != meta.Index {
		err = damage(name, fmt.Errorf("it ends at entry %d, but meta.json says %d", p.position().Index, meta.Index))
	}
	return p, loaded, err
}

// sweep deletes the snapshots that a crash left half written or half deleted.
// The library would keep one that has lost its meta.json for ever.
func (s *snapshotStore) sweep() error {
	newest, err := s.newest()
	for _, name := range s.names() {
		if err == nil && name != newest.ID {
			err = os.RemoveAll(filepath.Join(s.dir, name))
		}
	}
	return err
}
