package s3

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// An inventory is what the bucket held after this epoch's claim.
type inventory struct {
	base        uint64 // the last epoch to start, or 0 for a new store
	inherited   start  // its start record
	checkpoints []checkpointObject
	listed      []logObject
}

// takeInventory lists the store, and refuses one that has lost its newest start record.
//
// An epoch that gave way to ours can still store its start record between two
// of our listings. What then looks lost is only late, and we list again. The
// start record cannot be read last instead: it may name what the listings missed.
func (s *Store) takeInventory(seeding bool) (inventory, error) {
	base, err := s.newestEpoch(startFolder)
	for err == nil {
		if seeding && base > 0 {
			return inventory{}, s.errSeeded()
		}
		found, failure := s.inventoryFrom(base)
		if failure != nil {
			return found, failure
		}
		unexplained := found.unexplained(s.log, seeding)
		if unexplained == nil {
			return found, nil
		}
		base, err = s.newestEpoch(startFolder)
		if err == nil && base <= found.base {
			err = unexplained
		}
	}
	return inventory{}, err
}

func (s *Store) inventoryFrom(base uint64) (found inventory, err error) {
	found.base = base
	if base > 0 {
		if err := s.log.getDocument(s.ctx, startName(base), &found.inherited); err != nil {
			return found, err
		}
		if base >= s.epoch || found.inherited.owner(math.MaxUint64) != base {
			return found, s.log.damage(startName(base), errors.New("it is the start of another epoch"))
		}
	}
	found.checkpoints, err = listAs(s.ctx, s.log, checkpointFolder, "", parseCheckpointObject)
	if err == nil {
		found.listed, err = listAs(s.ctx, s.log, logFolder, "", parseLogObject)
	}
	return found, err
}

// unexplained reports an object of a later epoch than the last to start. Only
// a seed is stored before its epoch's start record.
func (found inventory) unexplained(p prefix, seeding bool) error {
	lost := func(epoch uint64, name string) error {
		return p.damage(startName(epoch), fmt.Errorf("it is missing, but that epoch wrote %s", p.url(name)))
	}
	if n := len(found.listed); n > 0 && found.listed[n-1].epoch > found.base {
		return lost(found.listed[n-1].epoch, found.listed[n-1].name())
	}
	for _, o := range slices.Backward(found.checkpoints) {
		switch {
		case o.Epoch <= found.base || seeding: // a seed may be tried again
		case o.Serial != seedSerial:
			return lost(o.Epoch, o.name())
		case found.base == 0: // or else it lost to another start, and is garbage
			return fmt.Errorf("%s is a seed that did not finish, or %s is lost: start again with --s3-seed, or choose an empty prefix", p.url(o.name()), p.url(startName(o.Epoch)))
		}
	}
	return nil
}

// newestEpoch returns 0 if the folder has none.
func (s *Store) newestEpoch(folder string) (uint64, error) {
	epochs, err := listAs(s.ctx, s.log, folder, "", parseEpoch)
	return slices.Max(append(epochs, 0)), err
}

func (s *Store) errSeeded() error {
	return fmt.Errorf("--s3-seed: %s already holds a store; leave the flag out to serve it, or choose an empty prefix", s.log.url(""))
}
