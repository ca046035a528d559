package wal

import (
	"bufio"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/graphd/graphd/internal/codec/varint"
)

// Format 2 stores an entry's records with their long runs of zeros left out, as
// any number of
//
//	length uv | that many bytes | count of zeros that follow them uv
//
// Every aligned block of zeroBlock zeros is left out, so no run of a stored entry
// comes near a sector's length. A sector of zeros is then always one that was
// never written, and no flipped bit can make one.
const (
	zeroBlock  = 64
	maxZeroRun = 64 << 10 // bounds what one count expands to
)

var errZeroRuns = errors.New("the entry's runs of zeros are malformed")

func isZeroBlock(b []byte, at int) bool {
	return binary.LittleEndian.Uint64(b[at:]) == 0 && [zeroBlock]byte(b[at:]) == [zeroBlock]byte{}
}

// appendWithoutZeroRuns appends the stored form of data. The stored forms of
// consecutive pieces, joined, are a stored form of the whole.
func appendWithoutZeroRuns(b, data []byte) []byte {
	for len(data) > 0 {
		start := 0
		for start+zeroBlock <= len(data) && !isZeroBlock(data, start) {
			start += zeroBlock
		}
		if start+zeroBlock > len(data) {
			start = len(data)
		}
		end := start
		for end+zeroBlock <= len(data) && end-start < maxZeroRun && isZeroBlock(data, end) {
			end += zeroBlock
		}
		b = varint.AppendBytes(b, data[:start])
		b = binary.AppendUvarint(b, uint64(end-start))
		data = data[end:]
	}
	return b
}

// restoredCopySize returns the memory that restoreZeroRuns will take.
func restoredCopySize(stored []byte) int {
	size, whole, _ := measureZeroRuns(stored) // restoreZeroRuns reports the error
	if whole != nil {
		return 0
	}
	return size
}

// measureZeroRuns returns the restored size, and the data itself if stored has it in one piece.
func measureZeroRuns(stored []byte) (size int, whole []byte, err error) {
	for d := (varint.Decoder{Rest: stored}); len(d.Rest) > 0; {
		literal := d.Bytes()
		run := d.Uint()
		if d.Failed || run > maxZeroRun {
			return 0, nil, errZeroRuns
		}
		if size == 0 && run == 0 && len(d.Rest) == 0 {
			return len(literal), literal, nil
		}
		size += len(literal) + int(run)
	}
	return size, nil, nil
}

// restoreZeroRuns undoes appendWithoutZeroRuns. The result may alias stored.
func restoreZeroRuns(stored []byte) ([]byte, error) {
	size, whole, err := measureZeroRuns(stored)
	if whole != nil || err != nil {
		return whole, err
	}
	data := slices.Grow([]byte(nil), size)
	for d := (varint.Decoder{Rest: stored}); len(d.Rest) > 0; {
		data = append(data, d.Bytes()...)
		data = append(data, zeros[:d.Uint()]...)
	}
	return data, nil
}

// A zeroRunReader is restoreZeroRuns for a stream.
type zeroRunReader struct {
	stored *bufio.Reader
	left   uint64 // of the current piece
	// literal says that the current piece is stored bytes. Those and zeros take turns.
	literal bool
}

func (z *zeroRunReader) Read(b []byte) (n int, err error) {
	for z.left == 0 {
		z.left, err = binary.ReadUvarint(z.stored)
		if err != nil {
			return 0, err
		}
		z.literal = !z.literal
		if !z.literal && z.left > maxZeroRun {
			return 0, errZeroRuns
		}
	}
	n = int(min(uint64(len(b)), z.left))
	if z.literal {
		n, err = z.stored.Read(b[:n])
	} else {
		clear(b[:n])
	}
	z.left -= uint64(n)
	return n, err
}
