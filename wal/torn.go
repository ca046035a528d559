package wal

import (
	"bytes"
	"encoding/binary"

	"github.com/graphd/graphd/internal/disk"
)

const sectorSize = 512

// torn reports whether rest, which starts with a bad entry at offset, could be
// the work of a crash. Only the last entry is ever unsynced, so it is damage if
// another was begun after it, or if it was evidently written in full. Sectors
// that never reached the disk read as zeros.
func torn(rest []byte, offset int64, id disk.StoreID) bool {
	length, n := binary.Uvarint(rest)
	n = max(n, 0)
	size, fits := entrySize(rest[n:])
	switch {
	case size > headerSize+trailerSize && uint64(size) == length: // it says so twice
		return !fits || n+size == len(rest) && lacksSector(rest)
	case length == uint64(len(rest)-n) && length >= headerSize+trailerSize:
		return lacksSector(rest)
	}
	start, end := findEntry(rest, id)
	if end == 0 {
		return true
	}
	// The bad entry is itself sound if the sector it lost held only its length.
	firstSector := int(sectorSize - offset%sectorSize)
	return end == len(rest) && framedSize(end-start) == int64(end) && firstSector <= start && allZero(rest[:firstSector])
}

func allZero(b []byte) bool { return bytes.Count(b, []byte{0}) == len(b) }

func lacksSector(entry []byte) bool {
	return bytes.Contains(entry, zeros[:sectorSize])
}

// findEntry returns the bounds of the first sound entry in b, or zeros.
func findEntry(b []byte, id disk.StoreID) (start, end int) {
	for ; start+storeIDAt < len(b); start++ {
		found := bytes.Index(b[start+storeIDAt:], id[:])
		if found < 0 {
			break
		}
		start += found
		if size, ok := entrySize(b[start:]); ok {
			if _, _, err := ParseEntry(b[start:][:size], id); err == nil {
				return start, start + size
			}
		}
	}
	return 0, 0
}
