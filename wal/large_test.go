package wal

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/metrics"
)

// plainStore hides from the log that its store can take a stream.
type plainStore struct{ Store }

func appendInPieces(l *Log, record []byte) uint64 {
	version, wait := l.AppendLarge(len(record), slices.Chunk(record, 100_000))
	wait()
	return version
}

func TestLargeRecordsKeepTheirPlaceInEveryStore(t *testing.T) {
	records := [][]byte{[]byte("first"), bytes.Repeat([]byte("large"), segmentBytes), []byte("third"), append(make([]byte, 3*segmentBytes), 1), []byte("last")}
	second := logOf(t, 0, 0)
	second.SetFormat(disk.Format2)
	for _, store := range []Store{logOf(t, 0, 0), second, NewMemory(1 << 30), plainStore{NewMemory(1 << 30)}} {
		l := New(store, 0, Pacing{}, &metrics.New().Log)
		for _, record := range records {
			if len(record) > segmentBytes {
				appendInPieces(l, record)
			} else {
				l.Append(record)
			}
		}
		var read [][]byte
		collect := func(_ uint64, record []byte) error {
			read = append(read, slices.Clone(record))
			return nil
		}
		must(t, errors.Join(l.Read(1, l.Last(), collect), l.Close()))
		if !slices.EqualFunc(read, records, bytes.Equal) {
			t.Fatalf("%T: %d records differ from those appended", store, len(read))
		}
		if d, ok := store.(*Disk); ok {
			read = nil
			_, err := Recovery{Dir: d.dir, Store: storeID, Replay: func(g Group) error { return g.Each(1, collect) }}.Check()
			if err != nil || !slices.EqualFunc(read, records, bytes.Equal) {
				t.Fatalf("format %d: recovered %d records: %v", d.format, len(read), err)
			}
		}
	}
}

func TestADiskNeverHoldsALargeRecord(t *testing.T) {
	d := logOf(t, 0, 0)
	d.SetFormat(disk.Format2)
	l := New(d, 0, Pacing{}, &metrics.New().Log)
	record := bytes.Repeat([]byte{7}, 32<<20)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(t, errors.Join(l.Wait(appendInPieces(l, record)), l.Close()))
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 4<<20 {
		t.Errorf("%d bytes were allocated", allocated)
	}
}

func TestAMemoryLogGivesUpItsOldestWhenRoomIsShort(t *testing.T) {
	m := NewMemory(1 << 30)
	l := New(m, 0, Pacing{}, &metrics.New().Log)
	defer l.Close()
	for i := range 10 {
		must(t, l.Wait(l.Append(fmt.Appendf(nil, "%1000d", i))))
	}
	if size := m.fit(3500); size > 3500 || m.Oldest() != 8 {
		t.Errorf("it holds %d bytes, from version %d", size, m.Oldest())
	}
	must(t, l.Wait(appendInPieces(l, make([]byte, 5000))))
	if err := l.Read(11, 11, nil); !errors.Is(err, ErrCut) || m.Oldest() != 12 {
		t.Errorf("after a record that cannot fit: from version %d, %v", m.Oldest(), err)
	}
}
