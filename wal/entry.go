package wal

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/disk"
)

// An entry is a stored group, little-endian:
//
//	format 4 | store id 16 | index 8 | first version 8 | count 4 | size 8 | records | CRC32C 4 | end mark 1
//
// Each entry names its format and store because tidwall/wal has no file header.
// In format 2 the records are stored without their runs of zeros; see zeroruns.go.
const (
	storeIDAt   = 4
	sizeAt      = 40
	headerSize  = 48
	trailerSize = 5
	endMark     = 0xe7
)

var (
	errShort    = errors.New("the entry is cut short")
	errChecksum = errors.New("the entry fails its checksum")
)

// AppendEntry appends the stored form of g, in format 1, as entry number index of a store.
func AppendEntry(b []byte, id disk.StoreID, index uint64, g Group) []byte {
	return appendEntry(b, disk.Format1, id, index, g)
}

func appendEntry(b []byte, format uint32, id disk.StoreID, index uint64, g Group) []byte {
	start := len(b)
	b = appendHeader(b, format, id, index, g, 0)
	if format >= disk.Format2 {
		b = appendWithoutZeroRuns(b, g.Records)
	} else {
		b = append(b, g.Records...)
	}
	binary.LittleEndian.PutUint64(b[start+sizeAt:], uint64(len(b)-start-headerSize))
	return appendTrailer(b, crc32.Checksum(b[start:], disk.Castagnoli))
}

func appendHeader(b []byte, format uint32, id disk.StoreID, index uint64, g Group, size int) []byte {
	b = binary.LittleEndian.AppendUint32(b, format)
	b = append(b, id[:]...)
	b = binary.LittleEndian.AppendUint64(b, index)
	b = binary.LittleEndian.AppendUint64(b, g.First)
	b = binary.LittleEndian.AppendUint32(b, uint32(g.Count))
	return binary.LittleEndian.AppendUint64(b, uint64(size))
}

func appendTrailer(b []byte, checksum uint32) []byte {
	b = binary.LittleEndian.AppendUint32(b, checksum)
	return append(b, endMark)
}

// entrySize returns the size that the entry at the start of b claims, if b holds that much.
func entrySize(b []byte) (int, bool) {
	if len(b) < headerSize+trailerSize {
		return 0, false
	}
	size := binary.LittleEndian.Uint64(b[sizeAt:])
	return headerSize + int(size) + trailerSize, size <= uint64(len(b)-headerSize-trailerSize)
}

// ParseEntry checks that b is exactly one entry of a store. The group may alias b.
func ParseEntry(b []byte, id disk.StoreID) (index uint64, g Group, err error) {
	if size, ok := entrySize(b); !ok || size != len(b) {
		return 0, g, errShort
	}
	end := len(b) - trailerSize
	if crc32.Checksum(b[:end], disk.Castagnoli) != binary.LittleEndian.Uint32(b[end:]) || b[len(b)-1] != endMark {
		return 0, g, errChecksum
	}
	format := binary.LittleEndian.Uint32(b)
	if err := disk.CheckOrigin(format, disk.StoreID(b[storeIDAt:]), id); err != nil {
		return 0, g, err
	}
	g = Group{First: binary.LittleEndian.Uint64(b[28:]), Count: int(binary.LittleEndian.Uint32(b[36:])), Records: b[headerSize:end:end]}
	if format >= disk.Format2 {
		g.Records, err = restoreZeroRuns(g.Records)
	}
	return binary.LittleEndian.Uint64(b[20:]), g, err
}

// nextEntry reads one entry of a segment: a uvarint length, and that many bytes.
func nextEntry(segment []byte, id disk.StoreID) (index uint64, g Group, size int, err error) {
	length, n := binary.Uvarint(segment)
	if n <= 0 || length > uint64(len(segment)-n) {
		return 0, g, 0, errShort
	}
	size = n + int(length)
	index, g, err = ParseEntry(segment[n:size], id)
	return index, g, size, err
}

// framedSize is the size of an entry with its length.
func framedSize(entry int) int64 { return int64(varint.Size(uint64(entry)) + entry) }
