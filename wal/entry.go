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
	errTorn     = errors.New("the entry was never finished")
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
	h, err := checkEntry(b, id)
	if err != nil {
		return 0, g, err
	}
	end := len(b) - trailerSize
	g, err = h.restore(b[headerSize:end:end])
	return h.index, g, err
}

func checkEntry(b []byte, id disk.StoreID) (header, error) {
	if size, ok := entrySize(b); !ok || size != len(b) {
		return header{}, errShort
	}
	end := len(b) - trailerSize
	if err := checkTrailer(b[end:], crc32.Checksum(b[:end], disk.Castagnoli)); err != nil {
		return header{}, err
	}
	return parseHeader(b, id)
}

func checkTrailer(trailer []byte, checksum uint32) error {
	if checksum != binary.LittleEndian.Uint32(trailer) || trailer[trailerSize-1] != endMark {
		return errChecksum
	}
	return nil
}

// A header is what an entry says of itself.
type header struct {
	format uint32
	index  uint64
	group  Group // without its records
}

func parseHeader(b []byte, id disk.StoreID) (header, error) {
	h := header{
		format: binary.LittleEndian.Uint32(b),
		index:  binary.LittleEndian.Uint64(b[20:]),
		group:  Group{First: binary.LittleEndian.Uint64(b[28:]), Count: int(binary.LittleEndian.Uint32(b[36:]))},
	}
	return h, disk.CheckOrigin(h.format, disk.StoreID(b[storeIDAt:]), id)
}

// restore returns the entry's group, given the stored form of its records, which it may alias.
func (h header) restore(stored []byte) (g Group, err error) {
	g = h.group
	g.Records = stored
	if h.format >= disk.Format2 {
		g.Records, err = restoreZeroRuns(stored)
	}
	return g, err
}

// framedSize is the size of an entry with its length.
func framedSize(entry int) int64 { return int64(varint.Size(uint64(entry)) + entry) }
