package wal

import (
	"encoding/binary"
	"hash/crc32"
	"iter"
	"time"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/disk"
)

// A stream is a group's records, produced piece by piece so that they need never
// be in memory at once. Each pass over pieces gives the same size bytes.
type stream struct {
	size   int
	pieces iter.Seq[[]byte]
}

func (s stream) join() []byte {
	records := make([]byte, 0, s.size)
	for piece := range s.pieces {
		records = append(records, piece...)
	}
	return records
}

// streamOf cuts records that are already in memory.
func streamOf(records []byte) stream {
	const pieceBytes = 256 << 10
	return stream{len(records), func(yield func([]byte) bool) {
		for at := 0; at < len(records); at += pieceBytes {
			if !yield(records[at:min(at+pieceBytes, len(records))]) {
				return
			}
		}
	}}
}

// AppendLarge gives a version to a record of size bytes without copying it. The
// log goes through pieces later, perhaps twice and on another goroutine, so what
// they are made from must not change until wait has returned.
func (l *Log) AppendLarge(size int, pieces iter.Seq[[]byte]) (version uint64, wait func()) {
	prefix := binary.AppendUvarint(nil, uint64(size))
	g := &group{opened: time.Now(), streamed: len(prefix) + size, consumed: make(chan struct{})}
	g.pieces = func(yield func([]byte) bool) {
		if yield(prefix) {
			pieces(yield)
		}
	}
	l.mu.Lock()
	version = l.last.Add(1)
	g.Group = Group{First: version, Count: 1}
	l.groups = append(l.groups, g)
	l.addBacklog(g.streamed)
	l.mu.Unlock()
	return version, func() {
		l.Kick()
		select {
		case <-g.consumed:
		case <-l.stopped:
		}
	}
}

// Copies returns about how many copies of a large record the store holds in
// memory while it makes it durable.
func (l *Log) Copies() int {
	switch l.store.(type) {
	case *Disk, *Memory:
		return 0
	}
	return 4
}

// FitMemory makes a log on a Memory store keep within room, and returns what it
// then holds. It returns 0 for any other.
func (l *Log) FitMemory(room int64) (size int64) {
	if store, ok := l.store.(*Memory); ok {
		return store.fit(room)
	}
	return 0
}

// send starts the store on a group.
func (l *Log) send(g *group) (wait func() error) {
	if g.streamed == 0 {
		return l.store.Append(g.Group)
	}
	records := stream{g.streamed, g.pieces}
	g.pieces = nil
	var err error
	switch store := l.store.(type) {
	case *Disk:
		err = store.write(func() error { return store.writeStream(g.Group, records) })
	case *Memory:
		store.appendStream(g.Group, records)
	default:
		whole := Group{First: g.First, Count: g.Count, Records: records.join()}
		close(g.consumed)
		return store.Append(whole)
	}
	close(g.consumed)
	return func() error { return err }
}

// writeStream is writeDirect for an entry that is too large to be copied.
func (d *Disk) writeStream(g Group, records stream) error {
	stored := records
	if d.format >= disk.Format2 {
		stored = withoutZeroRuns(records)
	}
	written := d.newest()
	entry := headerSize + stored.size + trailerSize
	header := binary.AppendUvarint(nil, uint64(entry))
	header = appendHeader(header, d.format, d.id, d.index, g, stored.size)
	checksum := crc32.Checksum(header[varint.Size(uint64(entry)):], disk.Castagnoli)
	put := func(b []byte) error {
		_, err := d.tail.file.WriteAt(b, written.size)
		written.size += int64(len(b))
		return err
	}
	if err := put(header); err != nil {
		return err
	}
	for piece := range stored.pieces {
		checksum = crc32.Update(checksum, disk.Castagnoli, piece)
		if err := put(piece); err != nil {
			return err
		}
	}
	if err := put(appendTrailer(nil, checksum)); err != nil {
		return err
	}
	return d.finishDirect(g, written.size-d.newest().size)
}

// withoutZeroRuns goes through records once, to learn the size of their stored form.
// If they have no run to leave out, that is one piece, which is read back without a copy.
func withoutZeroRuns(records stream) (stored stream) {
	var buffer []byte
	expands := false
	stored.pieces = func(yield func([]byte) bool) {
		for piece := range records.pieces {
			for part := range streamOf(piece).pieces {
				buffer = appendWithoutZeroRuns(buffer[:0], part)
				// Parts that are short and all zeros could join up to a run.
				expands = expands || len(buffer) < len(part) || len(part) < zeroBlock && allZero(part)
				if !yield(buffer) {
					return
				}
			}
		}
	}
	for piece := range stored.pieces {
		stored.size += len(piece)
	}
	if expands {
		return stored
	}
	length := binary.AppendUvarint(nil, uint64(records.size))
	return stream{len(length) + records.size + 1, func(yield func([]byte) bool) {
		more := yield(length)
		for piece := range records.pieces {
			more = more && yield(piece)
			if !more {
				return
			}
		}
		yield([]byte{0})
	}}
}
