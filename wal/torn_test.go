package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/disk"
)

var formats = []uint32{disk.Format1, disk.Format2}

func framed(format uint32, index uint64, record []byte) []byte {
	return varint.AppendBytes(nil, appendEntry(nil, format, storeID, index, Group{index, 1, varint.AppendBytes(nil, record)}))
}

// sparse is like an embedding of one number among zeros: that number has one bit.
func sparse(before, after int) []byte {
	return slices.Concat([]byte("id"), zeros[:before], []byte{0x40}, zeros[:after])
}

// endingAt returns a first entry after which the second starts at offset within a sector.
func endingAt(format uint32, offset int) []byte {
	for size := 100; ; size++ {
		if entry := framed(format, 1, bytes.Repeat([]byte{1}, size)); len(entry)%sectorSize == offset {
			return entry
		}
	}
}

func check(data []byte) (Report, error) {
	report := Report{nextIndex: 1}
	err := recovery("", 0, new([]uint64)).checkEntries(&report, inWindow(data), true)
	return report, err
}

func TestAnEntryThatLostAnyOfItsSectorsIsNoDamage(t *testing.T) {
	// A length that ends in 53 reads as an empty entry's if its second byte is lost.
	records := [][]byte{sparse(700, 700)}
	for _, size := range []int{20, 1147, 1148, 1150, 1151} {
		records = append(records, bytes.Repeat([]byte{2}, size))
	}
	for _, format := range formats {
		for offset := range sectorSize {
			first := endingAt(format, offset)
			for _, record := range records {
				second := framed(format, 2, record)
				sectors := (offset + len(second) + sectorSize - 1) / sectorSize
				for lost := 1; lost < 1<<sectors; lost++ {
					left := slices.Clone(second)
					changed := 0
					for i := range left {
						if lost>>((offset+i)/sectorSize)&1 != 0 && left[i] != 0 {
							left[i] = 0
							changed++
						}
					}
					if format == disk.Format1 && changed == 1 && record[0] == 'i' {
						continue // the same bytes as a flipped bit, which must be refused
					}
					if report, err := check(slices.Concat(first, left)); err != nil || report.Version == 0 {
						t.Fatalf("format %d, %d bytes at %d, lacking sectors %b: %v", format, len(second), offset, lost, err)
					}
				}
			}
		}
	}
}

func TestNoFlippedBitLosesAnEntry(t *testing.T) {
	for _, format := range formats {
		// Lengths of 64 and 128 begin with a byte of one bit, which offset 511 leaves alone in its sector.
		records := [][]byte{[]byte("small"), sparse(0, 1500), sparse(1100, 1100)}
		for size := 1; size < 80; size++ {
			if record := bytes.Repeat([]byte{3}, size); framed(format, 2, record)[0]&0x3f == 0 {
				records = append(records, record)
			}
		}
		for _, offset := range []int{0, 200, 511} {
			first := endingAt(format, offset)
			for i, record := range records {
				t.Run(fmt.Sprintf("format %d, offset %d, record %d", format, offset, i), func(t *testing.T) {
					flipEveryBit(t, first, framed(format, 2, record))
				})
			}
		}
	}
}

func flipEveryBit(t *testing.T, first, second []byte) {
	for _, zerosAfter := range []int{0, 4096} {
		data := slices.Concat(first, second, zeros[:zerosAfter])
		for bit := range 8 * (len(first) + len(second)) {
			flipped := slices.Clone(data)
			flipped[bit/8] ^= 1 << (bit % 8)
			report, err := check(flipped)
			if err == nil && report.Version == 2 && bit/8 == len(first) && framedSize(report.lastLength) == int64(len(second)) {
				continue // its length was restored
			}
			want := int64(0)
			if bit/8 >= len(first) {
				want = int64(len(first))
			}
			if damage, ok := errors.AsType[*disk.Damage](err); !ok || damage.File != "segment" || damage.Offset != want {
				t.Fatalf("bit %d, with %d zeros after: version %d, %v", bit, zerosAfter, report.Version, err)
			}
		}
	}
}

func TestInFormat2AnyDamageBesideARecordsOwnZerosIsRefused(t *testing.T) {
	data := framed(disk.Format2, 1, sparse(0, 3000))
	copy(data[bytes.Index(data, []byte("id")):], "no")
	if _, err := check(data); err == nil {
		t.Error("it passed as a torn tail")
	}
}

func TestALostLengthIsWrittenBack(t *testing.T) {
	d := logOf(t, 0, 0)
	must(t, d.Close())
	first := endingAt(disk.Format2, 511)
	whole := slices.Concat(first, framed(disk.Format2, 2, []byte("record")))
	lacking := slices.Clone(whole)
	lacking[len(first)] = 0
	must(t, os.WriteFile(d.path(d.segments[0]), lacking, 0o600))
	reopened, report, err := OpenDisk(recovery(d.dir, 0, new([]uint64)))
	must(t, err)
	defer reopened.Close()
	if _, now := segmentOf(t, reopened, 0); report.Version != 2 || !bytes.Equal(now, whole) {
		t.Errorf("version %d; mended: %v", report.Version, bytes.Equal(now, whole))
	}
}

func TestZeroRunsComeBackAndNoneIsStored(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 500 {
		var data, stored []byte
		for range rng.IntN(4) {
			var piece []byte
			for range rng.IntN(5) {
				piece = append(piece, zeros[:[]int{0, 1, 63, 64, 127, 600, 2 * maxZeroRun}[rng.IntN(7)]]...)
				piece = binary.AppendUvarint(piece, rng.Uint64N(3))
			}
			data = append(data, piece...)
			stored = appendWithoutZeroRuns(stored, piece)
		}
		restored, err := restoreZeroRuns(stored)
		if err != nil || !bytes.Equal(restored, data) || bytes.Contains(stored, zeros[:2*zeroBlock]) {
			t.Fatalf("%d bytes came back as %d: %v", len(data), len(restored), err)
		}
	}
}
