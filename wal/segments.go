package wal

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sort"
	"sync"

	"github.com/graphd/graphd/internal/disk"
)

type segment struct {
	index uint64 // of its first entry; also its name
	first uint64 // the version it starts with
	size  int64
	// expanded is about the most that one of its entries takes once its zeros are restored.
	expanded int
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

var segmentBuffers = sync.Pool{New: func() any { return new([]byte) }}

// Read implements Store.
func (d *Disk) Read(from, to uint64, fn func(Group) error) error {
	return d.read(from, to, reserveNothing, fn)
}

func (d *Disk) read(from, to uint64, reserve func(bytes int) error, fn func(Group) error) error {
	buffer := segmentBuffers.Get().(*[]byte)
	defer func() {
		if cap(*buffer) <= 2*segmentBytes {
			segmentBuffers.Put(buffer)
		}
	}()
	for from <= to {
		d.mu.Lock()
		after := sort.Search(len(d.segments), func(i int) bool { return d.segments[i].first > from })
		s := d.segments[max(after-1, 0)]
		d.mu.Unlock()
		if after == 0 {
			return ErrCut
		}
		if err := reserve(int(s.size) + s.expanded); err != nil {
			return err
		}
		data, err := readPrefix(d.path(s), s.size, buffer)
		if errors.Is(err, fs.ErrNotExist) {
			return ErrCut
		} else if err != nil {
			return err
		}
		start := from
		for at := 0; at < len(data) && from <= to; {
			_, g, size, err := nextEntry(data[at:], d.id)
			if err != nil {
				return &disk.Damage{File: d.path(s), Offset: int64(at), Cause: err}
			}
			at += size
			if g.Last() >= from {
				if err := fn(g); err != nil {
					return err
				}
				from = g.Last() + 1
			}
		}
		if from == start {
			return fmt.Errorf("%s ends before version %d", d.path(s), from)
		}
	}
	return nil
}

func readPrefix(path string, size int64, buffer *[]byte) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	*buffer = slices.Grow((*buffer)[:0], int(size))[:size]
	_, err = io.ReadFull(f, *buffer)
	return *buffer, err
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
