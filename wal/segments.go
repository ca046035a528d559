package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sort"

	"github.com/graphd/graphd/internal/disk"
)

type segment struct {
	index uint64 // of its first entry; also its name
	first uint64 // the version it starts with
	size  int64
}

func segmentName(index uint64) string { return fmt.Sprintf("%020d", index) }

func (d *Disk) path(s segment) string { return filepath.Join(d.dir, segmentName(s.index)) }

func (d *Disk) newest() segment {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.segments[len(d.segments)-1]
}

func (d *Disk) replaceNewest(with ...segment) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.segments = append(d.segments[:len(d.segments)-1], with...)
}

// Read implements Store.
func (d *Disk) Read(from, to uint64, fn func(Group) error) error {
	return Reader{Group: fn}.Read(d, from, to)
}

func (d *Disk) read(from, to uint64, r Reader) error {
	for from <= to {
		d.mu.Lock()
		after := sort.Search(len(d.segments), func(i int) bool { return d.segments[i].first > from })
		s := d.segments[max(after-1, 0)]
		d.mu.Unlock()
		if after == 0 {
			return ErrCut
		}
		next, err := d.readSegment(s, from, to, r)
		if err != nil {
			return err
		}
		if next == from {
			return fmt.Errorf("%s ends before version %d", d.path(s), from)
		}
		from = next
	}
	return nil
}

// readSegment reads what s holds of versions from..to, and returns the version after that.
func (d *Disk) readSegment(s segment, from, to uint64, r Reader) (next uint64, err error) {
	if err := r.Reserve(int(min(s.size, windowBytes))); err != nil {
		return 0, err
	}
	f, err := openSegment(d.path(s), s.size, d.id)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, ErrCut
	} else if err != nil {
		return 0, err
	}
	defer f.close()
	for at := int64(0); at < s.size && from <= to; {
		e, err := f.entryAt(at)
		if err != nil {
			return 0, &disk.Damage{File: d.path(s), Offset: at, Cause: err}
		}
		at = e.end()
		if e.group.Last() < from {
			continue
		}
		if err := f.give(e, r); err != nil {
			return 0, err
		}
		from = e.group.Last() + 1
	}
	return from, nil
}

// Oldest implements Store.
func (d *Disk) Oldest() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.segments[0].first
}

// Cut implements Store. The newest two segments always stay, so that the log
// can say where it ends. Only one Cut may run at a time.
func (d *Disk) Cut(through uint64, keepBytes int64) error {
	d.mu.Lock()
	n := max(len(d.segments)-2, 0)
	for n > 0 && d.segments[n].first > through+1 {
		n--
	}
	for ; n > 0 && keepBytes > 0; n-- {
		keepBytes -= d.segments[n-1].size
	}
	dropped := d.segments[:n]
	d.segments = slices.Clone(d.segments[n:])
	d.mu.Unlock()
	if n == 0 {
		return nil
	}
	// No sync: recovery passes over old segments that a power cut brings back.
	for _, s := range dropped {
		if err := os.Remove(d.path(s)); err != nil {
			return err
		}
	}
	return d.forgetSegments()
}

// forgetSegments reopens the library, whose list of segments only ever grows.
func (d *Disk) forgetSegments() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.failure != nil {
		return nil
	}
	return d.reopenWriter()
}
