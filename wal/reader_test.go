package wal

import (
	"bytes"
	"io"
	"os"
	"runtime"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/metrics"
)

func groupHolding(first uint64, records ...[]byte) Group {
	g := Group{First: first, Count: len(records)}
	for _, record := range records {
		g.Records = varint.AppendBytes(g.Records, record)
	}
	return g
}

func skipStream(uint64, *io.LimitedReader) error { return nil }

func TestAnyRangeOfALargeGroupIsReadInPieces(t *testing.T) {
	medium := bytes.Repeat([]byte{3}, batchBytes)
	gapped := slices.Concat([]byte("start"), make([]byte, 2*segmentBytes), []byte("end"))
	mixed := [][]byte{{1}, bytes.Repeat([]byte("large"), segmentBytes/4), {}, medium, medium, gapped, {7}}
	mostlyZeros := [][]byte{{8}, gapped, {10}}
	records := slices.Concat(mixed, mostlyZeros)
	for _, format := range formats {
		d := logOf(t, 0, 0)
		d.SetFormat(format)
		must(t, d.Append(groupHolding(1, mixed...))())
		must(t, d.Append(groupHolding(8, mostlyZeros...))())
		l := New(d, uint64(len(records)), Pacing{}, &metrics.New().Log)
		for from := 1; from <= len(records); from++ {
			for _, to := range []int{from, len(records)} {
				var read [][]byte
				whole := func(version uint64, record []byte) error {
					if len(record) > batchBytes || int(version) != from+len(read) {
						t.Errorf("version %d came whole, with %d bytes", version, len(record))
					}
					read = append(read, slices.Clone(record))
					return nil
				}
				stream := func(_ uint64, source *io.LimitedReader) error {
					record, err := io.ReadAll(source)
					read = append(read, record)
					return err
				}
				must(t, l.ReadWithin(uint64(from), uint64(to), reserveNothing, whole, stream))
				if !slices.EqualFunc(read, records[from-1:to], bytes.Equal) {
					t.Errorf("format %d: versions %d to %d differ", format, from, to)
				}
			}
		}
		must(t, l.Close())
	}
}

func TestRecoveryHoldsNoLargeEntrySoundTornOrDamaged(t *testing.T) {
	const size = 24 << 20
	d := logOf(t, 1, 10)
	must(t, d.Append(groupOf(2, size))())
	path, data := segmentOf(t, d, 0)
	r := recovery(d.dir, 0, new([]uint64))
	r.ReplayStream = skipStream
	// As if the crash had come before the roll to the next segment.
	next := d.newest()
	must(t, d.markTail(next.index, 1))
	must(t, os.Remove(d.path(next)))

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if report, err := r.Check(); err != nil || report.Version != 2 {
		t.Errorf("sound: version %d, %v", report.Version, err)
	}
	data[size-1] ^= 1
	must(t, os.WriteFile(path, data, 0o600))
	wantDamage(t, r, path, "checksum")
	must(t, os.Truncate(path, size/2))
	if report, err := r.Check(); err != nil || report.Version != 1 || report.TornBytes < size/3 {
		t.Errorf("torn: %+v, %v", report, err)
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size/2 {
		t.Errorf("%d bytes were allocated", allocated)
	}
}
