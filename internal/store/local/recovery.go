package local

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

const (
	logDir        = "wal"
	checkpointDir = "checkpoints"
)

func (d *Dir) checkpoints() checkpoint.Dir {
	return checkpoint.Dir(filepath.Join(d.Path, checkpointDir))
}

// Create makes the directory a single server's store that starts from s.
// It gets a new id, since its history parts from that of s's source.
// If it is interrupted, it can be run again.
func (d *Dir) Create(s *state.State) error {
	if d.HoldsStore() {
		return fmt.Errorf("%s is not empty: it already holds a store", d.Path)
	}
	identity := Identity{Format: disk.NewestFormat, Store: disk.NewStoreID(), Mode: Single, Origin: s.Version()}
	s.SetFormat(identity.Format)
	if d.Identity != nil { // clear away the earlier attempt
		if err := os.RemoveAll(string(d.checkpoints())); err != nil {
			return err
		}
	}
	if identity.Origin > 0 { // a checkpoint with no identity would look like damage
		if err := d.SetIdentity(Identity{Format: identity.Format, Store: identity.Store, Mode: restoring}); err != nil {
			return err
		}
	}
	err := errors.Join(wal.CreateDisk(filepath.Join(d.Path, logDir)), disk.MakeDir(string(d.checkpoints())))
	if err == nil && identity.Origin > 0 {
		err = checkpoint.Seed(d.checkpoints(), identity.Store, s)
	}
	if err != nil {
		return err
	}
	return d.SetIdentity(identity) // last, so that a store that exists is whole
}

// loadCheckpoint returns the checkpointed storage, and how to replay the log onto it.
func (d *Dir) loadCheckpoint() (Storage, wal.Recovery, error) {
	s := Storage{ID: d.Identity.Store, Files: d.checkpoints()}
	var err error
	s.Keeper, s.State, err = checkpoint.Load(s.Files, s.ID)
	if err != nil {
		return s, wal.Recovery{}, err
	}
	if s.Keeper.Version() < d.Identity.Origin {
		err = &disk.Damage{File: s.Files.Name(d.Identity.Origin), Cause: errors.New("the store's checkpoint is missing")}
	}
	return s, wal.Recovery{
		Dir: filepath.Join(d.Path, logDir), Store: s.ID, Origin: d.Identity.Origin, Checkpoint: s.Keeper.Version(),
		Replay: s.State.Replay, ReplayStream: s.State.ReplayStream,
	}, err
}

// Recover opens a single server's store, creating it if there is none, and
// upgrades it to the newest format.
func (d *Dir) Recover(logger *slog.Logger) (Storage, error) {
	err := d.CheckMode(Single)
	if d.Identity == nil {
		err = d.Create(state.New())
	}
	if err != nil {
		return Storage{}, err
	}
	s, recovery, err := d.loadCheckpoint()
	if err != nil {
		return s, err
	}
	log, report, err := wal.OpenDisk(recovery)
	if err != nil {
		return s, err
	}
	// Only now, so that a refused start changes nothing.
	err = d.checkpoints().Recover()
	if err == nil {
		err = d.upgrade(logger)
	}
	if err != nil {
		return s, errors.Join(err, log.Close())
	}
	log.SetFormat(d.Identity.Format)
	s.State.SetFormat(d.Identity.Format)
	if report.TornBytes > 0 {
		logger.Warn("trimmed a torn tail from the log; it was never acknowledged", "bytes", report.TornBytes)
	}
	s.Log = log
	s.LogBytes = report.Bytes
	s.Close = log.Close
	return s, nil
}

// upgrade records the newest format in the identity, which an older graphd reads
// first. That one rename is the whole upgrade: every entry and checkpoint names
// its own format, so old ones stay as they are.
func (d *Dir) upgrade(logger *slog.Logger) error {
	identity := *d.Identity
	from := identity.Format
	if from == disk.NewestFormat {
		return nil
	}
	identity.Format = disk.NewestFormat
	err := d.SetIdentity(identity)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) { // the data can still be served
		logger.Warn("there is no room to upgrade the store; the next start tries again", "format", from, "error", err)
		return nil
	}
	if err != nil {
		return fmt.Errorf("upgrading %s to format %d: %w", d.Path, identity.Format, err)
	}
	logger.Info("upgraded the store; an older graphd will refuse it", "from", from, "format", identity.Format)
	return nil
}

// Inspect reads a single server's whole store, as Recover would, but changes nothing.
func (d *Dir) Inspect() (*state.State, wal.Report, error) {
	if d.Identity == nil {
		return nil, wal.Report{}, fmt.Errorf("%s holds no graphd store", d.Path)
	}
	if err := d.CheckMode(Single); err != nil {
		return nil, wal.Report{}, err
	}
	s, recovery, err := d.loadCheckpoint()
	if err != nil {
		return nil, wal.Report{}, err
	}
	report, err := recovery.Check()
	return s.State, report, err
}
