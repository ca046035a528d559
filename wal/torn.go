package wal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/bits"

	"github.com/graphd/graphd/internal/disk"
)

// A crash can leave only the last entry unfinished. Some of its sectors may then
// be missing, and those read as zeros. Everything else is damage, since it may
// have been acknowledged.
const sectorSize = 512

// torn reports whether rest, which starts with a bad entry at offset and has no
// trailing zeros, could be the work of a crash.
func torn(rest []byte, offset int64, id disk.StoreID) bool {
	length, prefix := binary.Uvarint(rest)
	prefix = max(prefix, 0)
	entry := rest[prefix:]
	size, complete := entrySize(entry)
	prefixMatchesHeader := size > headerSize+trailerSize && uint64(size) == length
	prefixMatchesFile := length == uint64(len(entry)) && length >= headerSize+trailerSize
	switch {
	case prefixMatchesHeader && !complete:
		return true
	case prefixMatchesFile:
		return lacksSector(entry, offset+int64(prefix))
	case prefixMatchesHeader: // another entry was begun after it, so it had been synced
		return false
	}
	// Its size is unknown. It had been synced if a sound entry follows.
	_, end := findEntry(rest, id)
	return end == 0
}

// lacksSector reports whether an entry of full length at offset fails its
// checksum because one of its sectors was never written.
func lacksSector(entry []byte, offset int64) bool {
	for at := int(-offset & (sectorSize - 1)); at+sectorSize <= len(entry); at += sectorSize {
		if allZero(entry[at : at+sectorSize]) {
			// Format 1 stores a record's own zeros, so there they prove nothing.
			return binary.LittleEndian.Uint32(entry) == disk.Format2 || !oneBitFromSound(entry)
		}
	}
	return false
}

// oneBitFromSound reports whether at most one flipped bit explains why an entry
// fails its checksum. A lost sector does that by chance once in 2^32 / its bits.
func oneBitFromSound(entry []byte) bool {
	end := len(entry) - trailerSize
	difference := crc32.Checksum(entry[:end], disk.Castagnoli) ^ binary.LittleEndian.Uint32(entry[end:])
	if bits.OnesCount32(difference) <= 1 { // the bit is in the trailer
		return true
	}
	// A CRC is linear: this is how each bit changes it, from the last to the first.
	change := uint32(1)
	for range 8 * end {
		change = change>>1 ^ -(change&1)&crc32.Castagnoli
		if change == difference {
			return true
		}
	}
	return false
}

// restoreLength returns the length prefix of a last entry that is sound except that
// the sector with the start of that prefix reads as zeros, or else nil. A crash or
// a flipped bit may have done that, and keeping the entry is right in both cases.
func restoreLength(rest []byte, offset int64, id disk.StoreID) (prefix []byte) {
	lost := int(sectorSize - offset%sectorSize)
	if lost > min(binary.MaxVarintLen64, len(rest)) || !allZero(rest[:lost]) {
		return nil
	}
	start, end := findEntry(rest, id)
	if end != len(rest) || lost > start || framedSize(end-start) != int64(end) {
		return nil
	}
	return binary.AppendUvarint(nil, uint64(end-start))
}

func allZero(b []byte) bool { return bytes.Equal(b, zeros[:len(b)]) }

// findEntry returns the bounds of the first sound entry in b, or zeros.
func findEntry(b []byte, id disk.StoreID) (start, end int) {
	for ; start+storeIDAt < len(b); start++ {
		found := bytes.Index(b[start+storeIDAt:], id[:])
		if found < 0 {
			break
		}
		start += found
		if size, ok := entrySize(b[start:]); ok {
			if _, err := checkEntry(b[start:][:size], id); err == nil {
				return start, start + size
			}
		}
	}
	return 0, 0
}
