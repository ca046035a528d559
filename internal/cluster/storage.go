package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/datadir"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// A node's files, inside its persist directory.
const (
	raftDir      = "raft"
	papersFile   = "raft/node.json"
	logDir       = "raft/log"
	snapshotsDir = "raft/snapshots" // named by raft.FileSnapshotStore
)

// A cluster begins as its founder's snapshot, at this index and term.
const founding = 1

const wipeAdvice = "if the other nodes are healthy, empty this node's directory and start it again: it will catch up from them"

func damage(file string, cause error) error {
	return &disk.Damage{File: file, Cause: cause, Advice: wipeAdvice}
}

// storage is what a node keeps on disk.
type storage struct {
	path   string
	id     disk.StoreID
	papers *papers
	log    *logStore
	*raft.FileSnapshotStore
}

func (s *storage) file(name ...string) string { return filepath.Join(s.path, filepath.Join(name...)) }

func (s *storage) findSnapshots() (err error) {
	s.FileSnapshotStore, err = raft.NewFileSnapshotStoreWithLogger(s.file(raftDir), 1, hclog.NewNullLogger())
	return err
}

// Create implements raft.SnapshotStore. It makes the names of the new snapshot's
// files durable, which the library leaves out although it then deletes the old one.
func (s *storage) Create(version raft.SnapshotVersion, index, term uint64, members raft.Configuration, membersIndex uint64, codec raft.Transport) (raft.SnapshotSink, error) {
	sink, err := s.FileSnapshotStore.Create(version, index, term, members, membersIndex, codec)
	if err != nil {
		return nil, err
	} else if err := disk.Sync(s.file(snapshotsDir, sink.ID()+disk.TempSuffix)); err != nil {
		return nil, errors.Join(err, sink.Cancel())
	}
	return sink, nil
}

// checkBlank makes sure that a directory with no identity holds no more than a
// crash in createStorage leaves.
func checkBlank(dir *datadir.Dir) error {
	if p, err := readPapers(filepath.Join(dir.Path, papersFile)); err == nil && p.facts.Term > founding && !p.facts.Joining {
		return damage(filepath.Join(dir.Path, "store.json"), errors.New("it is missing, but "+raftDir+" holds data"))
	}
	return nil
}

// createStorage makes a blank directory a node's. Only a founder has an origin and members.
func createStorage(dir *datadir.Dir, f facts, origin *state.State, members raft.Configuration) error {
	s := &storage{path: dir.Path, id: f.Store}
	identity := datadir.Identity{Store: f.Store, Mode: datadir.Cluster}
	err := errors.Join(os.RemoveAll(s.file(raftDir)), wal.CreateDisk(s.file(logDir)), disk.MakeDir(s.file(snapshotsDir)))
	if err == nil && f.Founder {
		f.Term, identity.Origin = founding, origin.Version()
		err = s.writeOrigin(origin, members)
	}
	if f.Format = disk.Format; err == nil {
		err = (&papers{path: s.file(papersFile)}).update(func(stored *facts) { *stored = f })
	}
	if err != nil {
		return err
	}
	return dir.SetIdentity(identity) // last, so that a store that exists is whole
}

func (s *storage) writeOrigin(origin *state.State, members raft.Configuration) error {
	if err := s.findSnapshots(); err != nil {
		return err
	}
	_, addressCodec := raft.NewInmemTransport("")
	sink, err := s.Create(raft.SnapshotVersionMax, founding, founding, members, founding, addressCodec)
	if err != nil {
		return err
	}
	cut := origin.Cut(nil)
	defer cut.Release()
	if err := writeSnapshot(sink, s.id, []position{{Index: founding, Version: cut.Version}}, cut); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

// findStorage reads a node's papers, and leaves its log unopened.
func findStorage(dir *datadir.Dir) (*storage, error) {
	s := &storage{path: dir.Path, id: dir.Identity.Store}
	var err error
	if s.papers, err = readPapers(s.file(papersFile)); err != nil {
		return nil, err
	}
	if err := disk.CheckOrigin(s.papers.facts.Format, s.papers.facts.Store, s.id); err != nil {
		return nil, damage(s.papers.path, err)
	}
	s.log = &logStore{papers: s.papers}
	return s, s.findSnapshots()
}

func openStorage(dir *datadir.Dir, node string) (*storage, error) {
	s, err := findStorage(dir)
	if err != nil {
		return nil, err
	}
	f := s.papers.read()
	if f.Node != node {
		return nil, fmt.Errorf("%s belongs to node %q, and cannot be used with --node-id %q", dir.Path, f.Node, node)
	}
	unfinished, _ := os.ReadDir(s.file(snapshotsDir)) // findSnapshots has made it
	for _, file := range unfinished {
		if filepath.Ext(file.Name()) == disk.TempSuffix {
			err = errors.Join(err, os.RemoveAll(s.file(snapshotsDir, file.Name())))
		}
	}
	// A killed node may have left names that a power cut could still undo.
	if err = errors.Join(err, disk.Sync(s.file(raftDir)), disk.Sync(s.file(snapshotsDir))); err != nil {
		return nil, err
	}
	_, superseded, err := s.readLog(func(r wal.Recovery) (report wal.Report, err error) {
		s.log.disk, report, err = wal.OpenDisk(r)
		return report, err
	}, func(*raft.Log) {})
	if err == nil && superseded {
		err = s.log.DeleteRange(0, 0)
	}
	return s, err
}

// readLog checks the log against the snapshot. It is superseded if a crash came
// between installing a snapshot and emptying the log.
func (s *storage) readLog(read func(wal.Recovery) (wal.Report, error), seen func(*raft.Log)) (report wal.Report, superseded bool, err error) {
	snapshot, err := s.newestSnapshot()
	if err != nil {
		return report, false, err
	}
	f, termThere := s.papers.read(), uint64(0)
	report, err = read(s.log.recovery(s.file(logDir), f, func(l *raft.Log) {
		if seen(l); l.Index == snapshot.Index {
			termThere = l.Term
		}
	}))
	if found, ok := errors.AsType[*disk.Damage](err); ok {
		found.Advice = wipeAdvice
	}
	first := s.log.first()
	if err == nil && (first > snapshot.Index+1 || snapshot.Index == 0 && (f.Founder || f.LogFront > 0)) {
		err = damage(s.file(snapshotsDir), errors.New("the snapshot that the log continues from is missing"))
	}
	return report, first != 0 && first <= snapshot.Index && (s.log.last < snapshot.Index || termThere != snapshot.Term), err
}

// newestSnapshot has index 0 if there is none.
func (s *storage) newestSnapshot() (*raft.SnapshotMeta, error) {
	all, err := s.List()
	if len(all) == 0 {
		return &raft.SnapshotMeta{}, err
	}
	return all[0], err
}

// loadSnapshot returns the newest snapshot, or else the empty state.
func (s *storage) loadSnapshot() (*preface, *state.State, error) {
	meta, err := s.newestSnapshot()
	if err != nil || meta.Index == 0 {
		return &preface{Marks: []position{{}}}, state.New(), err
	}
	name := s.file(snapshotsDir, meta.ID, "state.bin")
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

// Inspect reads a stopped node's whole store, and changes nothing. The state
// includes the end of the log, which the cluster may not have committed.
func Inspect(dir *datadir.Dir) (*state.State, wal.Report, error) {
	if dir.Identity == nil {
		return nil, wal.Report{}, fmt.Errorf("%s holds no graphd store", dir.Path)
	} else if err := dir.CheckMode(datadir.Cluster); err != nil {
		return nil, wal.Report{}, err
	}
	s, err := findStorage(dir)
	if err != nil {
		return nil, wal.Report{}, err
	}
	p, loaded, err := s.loadSnapshot()
	if err != nil {
		return nil, wal.Report{}, err
	}
	at := p.position()
	var later []raft.Log
	report, superseded, err := s.readLog(wal.Recovery.Check, func(l *raft.Log) {
		for len(later) > 0 && later[len(later)-1].Index >= l.Index {
			later = later[:len(later)-1]
		}
		if l.Index > at.Index {
			later = append(later, raft.Log{Index: l.Index, Term: l.Term, Type: l.Type, Data: bytes.Clone(l.Data)})
		}
	})
	report.Bytes = 0
	for i := 0; err == nil && !superseded && i < len(later); i++ {
		g, accepted, failure := at.advance(&later[i])
		if report.Bytes += int64(len(later[i].Data)); accepted {
			failure = loaded.Replay(g)
		}
		if failure != nil {
			err = damage(s.file(logDir), fmt.Errorf("entry %d: %w", later[i].Index, failure))
		}
	}
	report.Version = loaded.Version()
	return loaded, report, err
}
