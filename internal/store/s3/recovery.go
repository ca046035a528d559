package s3

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"runtime"
	"slices"

	"github.com/graphd/graphd/checkpoint"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/wal"
)

// Recovered is what a store held when it was opened.
type Recovered struct {
	State    *state.State // the checkpoint, with the log replayed
	Keeper   *checkpoint.Keeper
	LogBytes int64 // replayed since the checkpoint
	Dropped  int   // objects beyond a gap, which were never acknowledged
}

// A recovery rebuilds the state that the last epoch to start left behind.
type recovery struct {
	*Store
	Recovered
	inventory
}

// A seedState holds the first state of a new store.
type seedState struct{ state *state.State }

// recover runs after the claim, and ends by storing this epoch's start record.
// It empties seed, so that the seed and its loaded copy are never both in memory.
func (s *Store) recover(seed *seedState) (Recovered, error) {
	found, err := s.takeInventory(seed != nil)
	if err != nil {
		return Recovered{}, err
	}
	r := &recovery{Store: s, inventory: found}
	if err := r.loadCheckpoint(seed); err != nil {
		return Recovered{}, err
	}
	if r.base > 0 {
		if err := r.replayLog(); err != nil {
			return Recovered{}, err
		}
	}
	s.durable = r.State.Version()
	s.serial = seedSerial + 1
	r.noteGarbage()
	// An older graphd reads the newest start record before any data, and refuses
	// this one. So nothing of the newest format is written until it is stored.
	s.startSent = true
	if err := s.log.putOnce(s.ctx, startName(s.epoch), encodeDocument(disk.NewestFormat, s.log.id, r.startRecord())); err != nil {
		return Recovered{}, err
	}
	r.State.SetFormat(disk.NewestFormat)
	return r.Recovered, nil
}

func (r *recovery) loadCheckpoint(seed *seedState) (err error) {
	for _, o := range r.checkpoints {
		if o.Epoch == r.base || slices.Contains(r.inherited.Checkpoints, o) {
			r.files[o.Version] = o
		}
	}
	if n := len(r.inherited.Checkpoints); n > 0 && r.newestCheckpoint() < r.inherited.Checkpoints[n-1].Version {
		return r.log.damage(r.inherited.Checkpoints[n-1].name(), errors.New("this checkpoint is missing, and there is no later one"))
	}
	if seed != nil && seed.state.Version() > 0 {
		seed.state.SetFormat(disk.NewestFormat)
		if err := checkpoint.Seed(r.Files(), r.log.id, seed.state); err != nil {
			return err
		}
		seed.state = nil
		runtime.GC()
	}
	r.Keeper, r.State, err = checkpoint.Load(r.Files(), r.log.id)
	return err
}

func (r *recovery) next() uint64 { return r.State.Version() + 1 }

// replayLog replays the unbroken log and fences it. The old writer may still be
// adding to it, until it sees our claim or we win the race for its next name.
func (r *recovery) replayLog() error {
	var unread []logObject
	for _, o := range r.listed {
		// An older epoch's fence lies in the next one's segment, and so is left out.
		if o.epoch == r.inherited.owner(o.first) {
			unread = append(unread, o)
		}
	}
	for {
		_, err := r.log.readRun(r.ctx, unread, r.next(), math.MaxUint64, r.width, func(o logObject, g wal.Group) error {
			r.LogBytes += int64(len(g.Records))
			if err := r.State.Replay(g); err != nil {
				return r.log.damage(o.name(), err)
			}
			return nil
		})
		if err != nil {
			return err
		}
		read := countThrough(unread, r.next()-1)
		r.objects = append(r.objects, slices.DeleteFunc(slices.Clone(unread[:read]), logObject.isFence)...)
		if err := r.checkGap(unread[read:]); err != nil {
			return err
		}
		if !slices.Contains(unread, logObject{r.base, r.next(), fenceSize}) {
			err = r.log.fence(r.ctx, r.base, r.next())
		}
		if !errors.Is(err, errExists) {
			r.Dropped = len(slices.DeleteFunc(unread[read:], logObject.isFence))
			return err
		}
		if err := r.confirm(r.ctx, r.log); err != nil {
			return err
		}
		passed := logObject{epoch: r.base, first: r.next() - 1}
		unread, err = listAs(r.ctx, r.log, epochLogFolder(r.base), passed.name(), parseLogObject)
		if err != nil {
			return err
		}
		if len(unread) == 0 || unread[0].first != r.next() {
			return fmt.Errorf("%s exists but is not listed: graphd needs a service whose listings show every finished write", r.log.url(logObject{epoch: r.base, first: r.next()}.name()))
		}
	}
}

// checkGap tells a lost object from an upload that never finished: every
// object says what was durable when it was sent.
func (r *recovery) checkGap(beyond []logObject) error {
	durable := r.inherited.Log[len(r.inherited.Log)-1].First - 1
	for i, o := range beyond {
		if i < len(beyond)-1 && !o.isFence() {
			continue // a later group knows at least as much
		}
		data, err := r.log.get(r.ctx, o.name(), o.size)
		if err != nil {
			return err
		}
		known, _, err := r.log.decodeEntry(o, data)
		if err != nil {
			return err
		}
		durable = max(durable, known)
	}
	if durable < r.next() {
		return nil
	}
	// It may have arrived since the listing.
	gap := logObject{epoch: r.inherited.owner(r.next()), first: r.next()}
	_, err := r.log.get(r.ctx, gap.name(), 0)
	if errors.Is(err, errAbsent) || err == nil && gap.epoch != r.base {
		return r.log.damage(gap.name(), fmt.Errorf("it is missing, or a checkpoint after version %d is, though versions up to %d were durable", r.Keeper.Version(), durable))
	}
	return err
}

// noteGarbage finds what is not part of the store, to be deleted at the next cut.
func (r *recovery) noteGarbage() {
	for _, o := range r.listed {
		if i := countThrough(r.objects, o.first); !o.isFence() && (i == 0 || r.objects[i-1] != o) {
			r.garbage = append(r.garbage, o.name())
		}
	}
	for _, o := range r.checkpoints {
		if r.files[o.Version] != o {
			r.garbage = append(r.garbage, o.name())
		}
	}
}

func (r *recovery) startRecord() (record start) {
	// A segment whose objects are gone must stay if an older one does, or the
	// older one's range would grow over what lies beyond its fence.
	mine := segment{Epoch: r.epoch, First: r.next()}
	oldest := r.Oldest()
	all := append(r.inherited.Log, mine)
	for i, s := range r.inherited.Log {
		if end := all[i+1].First; end > max(s.First, oldest) {
			record.Log = append(record.Log, s)
		}
	}
	record.Log = append(record.Log, mine)
	for _, version := range slices.Sorted(maps.Keys(r.files)) {
		record.Checkpoints = append(record.Checkpoints, r.files[version])
	}
	return record
}
