package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/graphd/graphd/internal/disk"
)

// windowBytes is the most of a segment that is in memory at once.
const windowBytes = segmentBytes

var windows = sync.Pool{New: func() any { return new([]byte) }}

// A segmentFile reads and checks the entries of one segment, through a window.
type segmentFile struct {
	path string
	file *os.File
	size int64
	id   disk.StoreID

	window   *[]byte
	windowAt int64
}

// A storedEntry is an entry of a segment that has passed its checksum.
type storedEntry struct {
	header
	at     int64 // where it starts, behind its length prefix
	length int
}

func (e storedEntry) end() int64 { return e.at + int64(e.length) }

// records returns where the stored form of the entry's records lies.
func (e storedEntry) records() (at int64, size int) {
	return e.at + headerSize, e.length - headerSize - trailerSize
}

// openSegment opens the first size bytes of a segment.
func openSegment(path string, size int64, id disk.StoreID) (*segmentFile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	window := windows.Get().(*[]byte)
	*window = (*window)[:0]
	return &segmentFile{path: path, file: file, size: size, id: id, window: window}, nil
}

func (f *segmentFile) close() {
	windows.Put(f.window)
	_ = f.file.Close() // it was only read
}

// bytesAt returns n bytes, at most windowBytes, which last until the next call.
func (f *segmentFile) bytesAt(at int64, n int) ([]byte, error) {
	if at < f.windowAt || at+int64(n) > f.windowAt+int64(len(*f.window)) {
		size := int(min(windowBytes, f.size-at))
		*f.window = slices.Grow((*f.window)[:0], size)
		if _, err := f.file.ReadAt((*f.window)[:size], at); err != nil {
			return nil, err
		}
		*f.window = (*f.window)[:size]
		f.windowAt = at
	}
	return (*f.window)[at-f.windowAt:][:n:n], nil
}

// entryAt checks the entry at an offset: a uvarint length, and that many bytes.
func (f *segmentFile) entryAt(offset int64) (storedEntry, error) {
	prefix, err := f.bytesAt(offset, int(min(binary.MaxVarintLen64, f.size-offset)))
	if err != nil {
		return storedEntry{}, err
	}
	return f.entryBehind(prefix, offset)
}

// entryBehind is entryAt with the length prefix given.
func (f *segmentFile) entryBehind(prefix []byte, offset int64) (storedEntry, error) {
	length, n := binary.Uvarint(prefix)
	e := storedEntry{at: offset + int64(n), length: int(length)}
	if n <= 0 || length > uint64(f.size-e.at) || length < headerSize+trailerSize {
		return e, errShort
	}
	// Asking for all that fits keeps a small entry whole in the window.
	start, err := f.bytesAt(e.at, min(e.length, windowBytes))
	if err != nil {
		return e, err
	}
	if size, _ := entrySize(start); size != e.length {
		return e, errShort
	}
	var originErr error
	e.header, originErr = parseHeader(start, f.id)
	if err := f.verify(e); err != nil {
		return e, err
	}
	return e, originErr
}

func (f *segmentFile) verify(e storedEntry) error {
	end := e.end() - trailerSize
	checksum := uint32(0)
	for at := e.at; at < end; at += windowBytes {
		piece, err := f.bytesAt(at, int(min(windowBytes, end-at)))
		if err != nil {
			return err
		}
		checksum = crc32.Update(checksum, disk.Castagnoli, piece)
	}
	trailer, err := f.bytesAt(end, trailerSize)
	if err != nil {
		return err
	}
	return checkTrailer(trailer, checksum)
}

// lastEntryAt is entryAt in the newest segment, which a crash may have cut short.
// If it did, the error is errTorn and the entry holds only the length of what is there.
func (f *segmentFile) lastEntryAt(offset int64) (storedEntry, error) {
	e, cause := f.entryAt(offset)
	if !errors.Is(cause, errShort) && !errors.Is(cause, errChecksum) {
		return e, cause
	}
	rest, release, err := f.restAt(offset)
	if err != nil {
		return e, err
	}
	defer release()
	// Zeros may have been written ahead. No entry ends in one.
	written := bytes.TrimRight(rest, "\x00")
	if prefix := restoreLength(written, offset, f.id); prefix != nil {
		return f.entryBehind(prefix, offset)
	}
	if torn(written, offset, f.id) {
		return storedEntry{length: len(written)}, errTorn
	}
	return e, cause
}

// restAt returns all from an offset on. If that is large it is mapped, since the
// two ends of an unfinished entry usually tell what it is.
func (f *segmentFile) restAt(offset int64) (rest []byte, release func(), err error) {
	if f.size-offset <= windowBytes {
		rest, err = f.bytesAt(offset, int(f.size-offset))
		return rest, func() {}, err
	}
	mapped, err := syscall.Mmap(int(f.file.Fd()), 0, int(f.size), syscall.PROT_READ, syscall.MAP_PRIVATE)
	if err != nil {
		return nil, nil, os.NewSyscallError("mmap", err)
	}
	return mapped[offset:], func() { _ = syscall.Munmap(mapped) }, nil // it fails only for what is no mapping
}
