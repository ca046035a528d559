package wal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	tidwall "github.com/tidwall/wal"

	"github.com/graphd/graphd/internal/disk"
)

// segmentBytes is small because tidwall/wal keeps whole segments in memory.
const segmentBytes = 2 << 20

// tailPrefix starts the name of an empty file that names the newest segment.
// Without it, the loss of that segment would look like a shorter log.
const tailPrefix = "tail-"

// Disk is a Store in a directory of tidwall/wal segments.
//
// Only appends go through that library. Its reads wait out a running fsync and
// race with each other, its truncation rewrites a segment while appends wait,
// and it cannot preallocate, so Disk reads, unlinks and syncs segments itself.
type Disk struct {
	dir string
	id  disk.StoreID

	writing sync.Mutex // held across a sync
	writer  *tidwall.Log
	tail    tailFile
	index   uint64 // of the next entry
	entry   []byte
	mirror  []byte // pinned to writer
	format  uint32 // of new entries
	failure error

	mu       sync.Mutex
	segments []segment // never empty; the last is being written
}

// CreateDisk makes an empty log, for OpenDisk to open.
func CreateDisk(dir string) error {
	if err := disk.MakeDir(dir); err != nil {
		return err
	}
	for _, name := range []string{segmentName(1), tailPrefix + segmentName(1)} {
		if err := touch(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return disk.Sync(dir)
}

func touch(path string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	return f.Close()
}

// OpenDisk checks and replays a log as Recovery.Check does, trims a torn tail,
// and returns the log ready for its next group.
func OpenDisk(r Recovery) (*Disk, Report, error) {
	if err := finishTruncations(r.Dir); err != nil {
		return nil, Report{}, err
	}
	report, err := r.Check()
	if err != nil {
		return nil, report, err
	}
	d := &Disk{dir: r.Dir, id: r.Store, index: report.nextIndex, segments: report.segments, mirror: make([]byte, 0, segmentBytes*5/4)}
	tail := d.segments[len(d.segments)-1]
	if err := syncTail(d.path(tail), tail.size, report.lastEntry); err != nil {
		return nil, report, err
	}
	if tail.size >= segmentBytes { // the crash came just before a roll
		tail = segment{index: d.index, first: report.Version + 1}
		d.segments = append(d.segments, tail)
		if err := touch(d.path(tail)); err != nil {
			return nil, report, err
		}
	}
	if err := d.markTail(report.markedTail, tail.index); err != nil {
		return nil, report, err
	}
	if err := d.tail.open(d.path(tail)); err != nil {
		return nil, report, err
	}
	return d, report, d.openWriter()
}

// syncTail ends the newest segment at size, and makes its last entry durable:
// the last server may not have, and we are about to show it.
//
// The entry is written again because Linux marks pages clean when their sync
// fails. They can still be read, but no later sync would store them.
func syncTail(path string, size, lastEntry int64) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	entry := make([]byte, lastEntry)
	if _, err := f.ReadAt(entry, size-lastEntry); err != nil {
		return err
	}
	if _, err := f.WriteAt(entry, size-lastEntry); err != nil {
		return err
	}
	if err := f.Truncate(size); err != nil {
		return err
	}
	return f.Sync()
}

func (d *Disk) openWriter() (err error) {
	d.writer, err = tidwall.Open(d.dir, &tidwall.Options{
		NoSync: true, SegmentSize: segmentBytes, SegmentCacheSize: 1, AllowEmpty: true, DirPerms: 0o700, FilePerms: 0o600,
	})
	if err == nil {
		lendBuffer(d.writer, d.mirror)
	}
	return err
}

// markTail makes a new segment's name durable and then moves the marker to it.
// The marker may lag after a power cut, but is never ahead.
func (d *Disk) markTail(from, to uint64) error {
	if err := disk.Sync(d.dir); err != nil {
		return err
	}
	return os.Rename(filepath.Join(d.dir, tailPrefix+segmentName(from)), filepath.Join(d.dir, tailPrefix+segmentName(to)))
}

// SetFormat chooses the format of later entries, which is 1 after OpenDisk. The
// caller must first have recorded it where an older graphd looks.
func (d *Disk) SetFormat(format uint32) {
	d.writing.Lock()
	defer d.writing.Unlock()
	d.format = format
}

// Append implements Store. The group is synced, or has failed, when it returns.
func (d *Disk) Append(g Group) func() error {
	err := d.write(g)
	return func() error { return err }
}

func (d *Disk) write(g Group) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.failure == nil {
		if err := d.writeEntry(g); err != nil {
			d.failure = fmt.Errorf("writing the log: %w", err) // the library would accept a retry, and corrupt the log
		}
	}
	return d.failure
}

func (d *Disk) writeEntry(g Group) error {
	d.entry = AppendEntry(d.entry[:0], d.id, d.index, g)
	if err := d.writer.Write(d.index, d.entry); err != nil {
		return err
	}
	d.index++
	size := framedSize(len(d.entry))
	written := d.newest()
	if cap(d.entry) > 2*defaultGroupBytes {
		d.entry = nil
	}
	written.size += size
	if written.size >= segmentBytes { // tidwall/wal's own rule
		return d.roll(written, segment{index: d.index, first: g.Last() + 1})
	}
	if err := d.tail.sync(written.size, size); err != nil {
		return err
	}
	d.replaceNewest(written)
	return nil
}

// roll catches up with the library, which has synced a full segment and created the next.
func (d *Disk) roll(full, next segment) error {
	d.replaceNewest(full, next)
	lendBuffer(d.writer, d.mirror)
	if err := d.tail.file.Close(); err != nil {
		return err
	}
	if err := d.tail.open(d.path(next)); err != nil {
		return err
	}
	return d.markTail(full.index, next.index)
}

// Close closes the segment being written.
func (d *Disk) Close() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	err := d.writer.Close()
	if d.failure == nil {
		err = errors.Join(err, d.tail.trim(d.newest().size))
	}
	d.failure = ErrClosed
	_ = d.tail.file.Close() // its entries are synced, and a failed roll may have closed it
	return err
}
