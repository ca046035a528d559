package raft

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/hashicorp/raft"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/store/local"
	"github.com/graphd/graphd/wal"
)

// Inspect reads a stopped node's whole store, and changes nothing. The state
// includes the end of the log, which the cluster may not have committed.
func Inspect(dir *local.Dir) (*state.State, wal.Report, error) {
	if dir.Identity == nil {
		return nil, wal.Report{}, fmt.Errorf("%s holds no graphd store", dir.Path)
	} else if err := dir.CheckMode(local.Cluster); err != nil {
		return nil, wal.Report{}, err
	}
	s, err := findStorage(dir)
	if err != nil {
		return nil, wal.Report{}, err
	}
	p, loaded, err := s.snapshots.load()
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
		report.Bytes += int64(len(later[i].Data))
		loaded.SetFormat(at.format())
		if accepted {
			failure = loaded.Replay(g)
		}
		if failure != nil {
			err = damage(s.file(logDir), fmt.Errorf("entry %d: %w", later[i].Index, failure))
		}
	}
	report.Version = loaded.Version()
	return loaded, report, err
}

// readSeed keeps the directory locked until release, so that its server stays stopped.
func readSeed(path string) (seed *state.State, release func(), err error) {
	if path == "" {
		return state.New(), func() {}, nil
	} else if _, err := os.Stat(path); err != nil {
		return nil, nil, err
	}
	dir, err := local.Open(path)
	if err != nil {
		return nil, nil, err
	}
	inspect := (*local.Dir).Inspect
	if dir.Identity != nil && dir.Identity.Mode == local.Cluster {
		inspect = Inspect
	}
	seed, _, err = inspect(dir)
	if err != nil {
		return nil, nil, errors.Join(err, dir.Close())
	}
	seed.SetFormat(max(seed.Format(), dir.Identity.Format))
	return seed, func() { _ = dir.Close() }, nil // nothing was written
}
