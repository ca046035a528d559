package checkpoint

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

// maxFiles bounds how many checkpoint files hold the live graphs.
const maxFiles = 16

// A Keeper looks after one store's checkpoints. It is not safe for concurrent use.
type Keeper struct {
	files    Files
	store    disk.StoreID
	version  uint64
	sections map[string]section
	sizes    map[uint64]int64 // of the files in use
}

// Load reads the newest checkpoint, or returns the empty state if there is
// none. It changes no file, and never falls back to an older checkpoint.
func Load(files Files, store disk.StoreID) (*Keeper, *state.State, error) {
	k := &Keeper{files: files, store: store, sizes: map[uint64]int64{}}
	versions, err := files.List()
	if err != nil {
		return nil, nil, fmt.Errorf("listing checkpoints: %w", err)
	}
	if len(versions) == 0 {
		return k, state.New(), nil
	}
	k.version = slices.Max(versions)
	var l *loader
	err = k.read(k.version, func(r *blockReader) (err error) {
		l, err = startLoading(r)
		if err == nil && l.snapshot.Version != k.version {
			err = r.damage(fmt.Errorf("it holds version %d, not the one in its name", l.snapshot.Version))
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	for file := range l.missingFiles() {
		if !slices.Contains(versions, file) {
			return nil, nil, &disk.Damage{File: files.Name(file), Cause: fmt.Errorf("this checkpoint is missing, and %s needs it", files.Name(k.version))}
		}
		if err := k.read(file, func(r *blockReader) error { return l.readFile(r, file) }); err != nil {
			return nil, nil, err
		}
	}
	k.sections, k.sizes = l.sections, l.sizes
	return k, state.Restore(l.snapshot), nil
}

func (k *Keeper) read(version uint64, use func(*blockReader) error) error {
	f, err := k.files.Open(version)
	if err != nil {
		return err
	}
	defer f.Close()
	r, err := openBlocks(f, k.files.Name(version), &k.store)
	if err != nil {
		return err
	}
	return use(r)
}

// Version returns the version of the newest checkpoint.
func (k *Keeper) Version() uint64 { return k.version }

// LastSize returns the size of the newest checkpoint's own file.
func (k *Keeper) LastSize() int64 { return k.sizes[k.version] }

// Save checkpoints s while writes go on, and returns how many graphs had
// changed. It calls awaitDurable first, so no checkpoint is ahead of the log.
func (k *Keeper) Save(s *state.State, awaitDurable func(version uint64) error) (changed int, err error) {
	retiring := k.retiring()
	snapshot := s.Snapshot(func(part *state.GraphSnapshot) bool {
		stored, known := k.sections[part.Name]
		if stored.version != part.Version {
			changed++
			return true
		}
		return !known || retiring[stored.file]
	})
	defer snapshot.Release()
	if snapshot.Version == k.version {
		return 0, nil
	}
	if err := awaitDurable(snapshot.Version); err != nil {
		return 0, err
	}
	var sections map[string]section
	var size int64
	err = k.files.Create(snapshot.Version, func(w io.Writer) (err error) {
		sections, size, err = write(w, k.store, snapshot, k.sections)
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("writing %s: %w", k.files.Name(snapshot.Version), err)
	}
	k.version = snapshot.Version
	k.sections = sections
	k.sizes[snapshot.Version] = size
	return changed, k.removeUnused()
}

func (k *Keeper) liveBytes() map[uint64]int64 {
	live := map[uint64]int64{}
	for _, s := range k.sections {
		live[s.file] += s.bytes
	}
	return live
}

// retiring chooses files whose unchanged graphs move to the next checkpoint:
// those that are mostly dead, and the smallest when there are too many.
func (k *Keeper) retiring() map[uint64]bool {
	const worthReclaiming = 1 << 20
	live := k.liveBytes()
	retiring := map[uint64]bool{}
	largestFirst := slices.SortedFunc(maps.Keys(live), func(a, b uint64) int { return cmp.Compare(live[b], live[a]) })
	for rank, file := range largestFirst {
		retiring[file] = k.sizes[file] > 2*live[file]+worthReclaiming || len(live) >= maxFiles && rank >= maxFiles/2
	}
	return retiring
}

func (k *Keeper) removeUnused() error {
	live := k.liveBytes()
	versions, err := k.files.List()
	for _, version := range versions {
		if _, used := live[version]; !used && version < k.version {
			delete(k.sizes, version)
			err = errors.Join(err, k.files.Remove(version))
		}
	}
	return err
}

// Seed writes s as the first checkpoint of a store, as a restore does.
func Seed(files Files, store disk.StoreID, s *state.State) error {
	snapshot := s.Snapshot(nil)
	defer snapshot.Release()
	return files.Create(snapshot.Version, func(w io.Writer) error { return Write(w, store, snapshot) })
}
