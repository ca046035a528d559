package wal

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/graphd/graphd/internal/disk"
)

// batchBytes is the size of the groups that a large one is split into, and of the
// largest record that they hold.
const batchBytes = 256 << 10

// A Reader takes what is read from a Store. Its functions must not keep the bytes.
type Reader struct {
	// Reserve is told the memory that reading needs from then on, before it is taken.
	Reserve func(bytes int) error
	Group   func(Group) error
	// Stream, if not nil, lets a Disk read a large group without holding it. Group then
	// gets its small records, a few at a time, and Stream each large one, already
	// checked. Stream need not read to the end.
	Stream func(version uint64, record *io.LimitedReader) error
}

func reserveNothing(int) error { return nil }

// Read is Store.Read, for a Reader. It may also give versions around those asked for.
func (r Reader) Read(store Store, from, to uint64) error {
	if r.Reserve == nil {
		r.Reserve = reserveNothing
	}
	switch store := store.(type) {
	case *Disk:
		return store.read(from, to, r)
	case *Memory:
		return store.Read(from, to, r.Group)
	}
	if err := r.Reserve(defaultGroupBytes); err != nil {
		return err
	}
	return store.Read(from, to, r.Group)
}

// give hands the records of an entry to r.
func (f *segmentFile) give(e storedEntry, r Reader) error {
	at, size := e.records()
	var stored []byte
	var err error
	switch {
	case e.length <= windowBytes:
		stored, err = f.bytesAt(at, size)
	case r.Stream != nil:
		return f.stream(e, r)
	default:
		stored = make([]byte, size)
		_, err = f.file.ReadAt(stored, at)
	}
	if err != nil {
		return err
	}
	copied := 0
	if e.format >= disk.Format2 {
		copied = restoredCopySize(stored)
	}
	if copied > windowBytes && r.Stream != nil {
		return f.stream(e, r)
	}
	if copied > 0 {
		if err := r.Reserve(windowBytes + max(copied, windowBytes)); err != nil {
			return err
		}
	}
	g, err := e.restore(stored)
	if err != nil {
		return err
	}
	return r.Group(g)
}

// stream is give for an entry that is too large to hold.
func (f *segmentFile) stream(e storedEntry, r Reader) error {
	if err := r.Reserve(2 * windowBytes); err != nil {
		return err
	}
	at, size := e.records()
	source := bufio.NewReaderSize(io.NewSectionReader(f.file, at, int64(size)), batchBytes/4)
	if e.format >= disk.Format2 {
		source = bufio.NewReader(&zeroRunReader{stored: source})
	}
	batch := Group{First: e.group.First}
	flush := func(next uint64) error {
		full := batch
		batch = Group{First: next, Records: batch.Records[:0]}
		if full.Count == 0 {
			return nil
		}
		return r.Group(full)
	}
	for version := e.group.First; version <= e.group.Last(); version++ {
		length, err := binary.ReadUvarint(source)
		if err != nil || length > math.MaxInt64 {
			return malformedOr(err)
		}
		if length > batchBytes {
			err = flush(version + 1)
			if err == nil {
				err = r.streamRecord(version, &io.LimitedReader{R: source, N: int64(length)}, version < e.group.Last())
			}
		} else {
			err = batch.readRecord(source, int(length))
			if err == nil && len(batch.Records) >= batchBytes {
				err = flush(version + 1)
			}
		}
		if err != nil {
			return err
		}
	}
	return flush(0)
}

// streamRecord gives a record to Stream, and passes what that leaves if others follow.
func (r Reader) streamRecord(version uint64, record *io.LimitedReader, othersFollow bool) error {
	err := r.Stream(version, record)
	if err == nil && othersFollow {
		_, err = io.Copy(io.Discard, record)
	}
	return err
}

// readRecord adds the next length bytes of source to g, as a record.
func (g *Group) readRecord(source io.Reader, length int) error {
	g.Records = binary.AppendUvarint(g.Records, uint64(length))
	start := len(g.Records)
	g.Records = slices.Grow(g.Records, length)[:start+length]
	g.Count++
	if _, err := io.ReadFull(source, g.Records[start:]); err != nil {
		return malformedOr(err)
	}
	return nil
}
