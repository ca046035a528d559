package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	tidwall "github.com/tidwall/wal"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/disk"
)

// segmentBytes is small because tidwall/wal keeps whole segments in memory.
const segmentBytes = 2 << 20

// directEntry is the size from which an entry goes past the library; see writeDirect.
const directEntry = 4 << 10

// tailPrefix starts the name of an empty file that names the newest segment.
// Without it, the loss of that segment would look like a shorter log.
const tailPrefix = "tail-"

// Disk is a Store in a directory of tidwall/wal segments.
//
// Only appends go through that library. Its reads wait out a running fsync and
// race with each other, its truncation rewrites a segment while appends wait,
// and it cannot preallocate, so Disk reads, unlinks and syncs segments itself.
// Large entries also go past it; see writeDirect.
type Disk struct {
	dir string
	id  disk.StoreID

	writing  sync.Mutex // held across a sync
	writer   *tidwall.Log
	bypassed bool // writer does not know of the latest entries
	tail     tailFile
	index    uint64 // of the next entry
	entry    []byte
	format   uint32 // of new entries
	failure  error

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
	d := &Disk{dir: r.Dir, id: r.Store, index: report.nextIndex, segments: report.segments, format: disk.Format1}
	tail := d.segments[len(d.segments)-1]
	if err := syncTail(d.path(tail), tail.size, report.lastLength); err != nil {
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

// syncTail ends the newest segment at size, and makes its last entry, of a given
// length, durable: the last server may not have, and we are about to show it.
//
// The entry is written again because Linux marks pages clean when their sync
// fails. They can still be read, but no later sync would store them.
func syncTail(path string, size int64, lastLength int) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	if lastLength > 0 {
		start := size - framedSize(lastLength)
		rewriter := io.NewOffsetWriter(f, start)
		prefix := binary.AppendUvarint(nil, uint64(lastLength)) // the one on disk may be lost; see restoreLength
		entry := io.NewSectionReader(f, size-int64(lastLength), int64(lastLength))
		if _, err := io.Copy(rewriter, io.MultiReader(bytes.NewReader(prefix), entry)); err != nil {
			return err
		}
	}
	if err := f.Truncate(size); err != nil {
		return err
	}
	return f.Sync()
}

func (d *Disk) openWriter() error {
	writer, err := tidwall.Open(d.dir, &tidwall.Options{
		NoSync: true, SegmentSize: segmentBytes, SegmentCacheSize: 1, AllowEmpty: true, DirPerms: 0o700, FilePerms: 0o600,
	})
	if err == nil {
		d.writer = writer
		d.bypassed = false
	}
	return err
}

// reopenWriter makes the library read the directory again, and drop its buffers.
func (d *Disk) reopenWriter() error {
	if err := d.tail.trim(d.newest().size); err != nil {
		return err
	}
	old := d.writer
	if err := d.openWriter(); err != nil {
		return err
	}
	return old.Close()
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
	err := d.write(func() error { return d.writeEntry(g) })
	return func() error { return err }
}

// write runs one attempt at the next entry. Its failure is final.
func (d *Disk) write(attempt func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.failure == nil {
		if err := attempt(); err != nil {
			d.failure = fmt.Errorf("writing the log: %w", err) // the library would accept a retry, and corrupt the log
		}
	}
	return d.failure
}

func (d *Disk) writeEntry(g Group) error {
	if len(g.Records) >= segmentBytes {
		return d.writeStream(g, streamOf(g.Records))
	}
	if d.bypassed || len(g.Records) > directEntry {
		return d.writeDirect(g)
	}
	d.entry = appendEntry(d.entry[:0], d.format, d.id, d.index, g)
	if err := d.writer.Write(d.index, d.entry); err != nil {
		return err
	}
	d.index++
	size := framedSize(len(d.entry))
	written := d.newest()
	written.size += size
	if written.size >= segmentBytes { // tidwall/wal's own rule, by which it has begun the next
		_ = d.writer.ClearCache() // fails only once closed
		return d.roll(written, segment{index: d.index, first: g.Last() + 1})
	}
	if err := d.tail.sync(written.size, size); err != nil {
		return err
	}
	d.replaceNewest(written)
	return nil
}

// writeDirect writes an entry as tidwall/wal would. That library copies each into
// a buffer that it grows anew for every segment, which under a heavy load makes
// five times the log in garbage.
func (d *Disk) writeDirect(g Group) error {
	const room = binary.MaxVarintLen64 // for the length, which is known last
	d.entry = appendEntry(append(d.entry[:0], zeros[:room]...), d.format, d.id, d.index, g)
	length := len(d.entry) - room
	framed := d.entry[room-varint.Size(uint64(length)):]
	binary.PutUvarint(framed, uint64(length))
	if _, err := d.tail.file.WriteAt(framed, d.newest().size); err != nil {
		return err
	}
	return d.finishDirect(g, int64(len(framed)))
}

// finishDirect syncs an entry of some size that went past the library. That takes
// over again with the first segment that begins while entries are small.
func (d *Disk) finishDirect(g Group, size int64) error {
	d.bypassed = true
	d.index++
	written := d.newest()
	written.size += size
	if err := d.tail.sync(written.size, size); err != nil {
		return err
	}
	if written.size < segmentBytes {
		d.replaceNewest(written)
		return nil
	}
	next := segment{index: d.index, first: g.Last() + 1}
	if err := touch(d.path(next)); err != nil {
		return err
	}
	if err := d.roll(written, next); err != nil || d.tail.usual > directEntry {
		return err
	}
	return d.reopenWriter()
}

// roll moves on from a full, synced segment to the next, whose file exists.
func (d *Disk) roll(full, next segment) error {
	d.replaceNewest(full, next)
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
