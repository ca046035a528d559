package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/disk"
)

var storeID = disk.StoreID{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func groupOf(version uint64, size int) Group {
	return Group{version, 1, append(binary.AppendUvarint(nil, uint64(size)), bytes.Repeat([]byte{byte(version)}, size)...)}
}

func recovery(dir string, checkpoint uint64, replayed *[]uint64) Recovery {
	return Recovery{Dir: dir, Store: storeID, Checkpoint: checkpoint, Replay: func(g Group) error {
		*replayed = append(*replayed, g.First)
		return nil
	}}
}

// logOf writes count groups of one record each, and returns the open log.
func logOf(t testing.TB, count uint64, size int) *Disk {
	dir := t.TempDir()
	must(t, CreateDisk(dir))
	d, _, err := OpenDisk(recovery(dir, 0, nil))
	must(t, err)
	for version := uint64(1); version <= count; version++ {
		must(t, d.Append(groupOf(version, size))())
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// segmentOf returns a segment without the zeros ahead of its end.
func segmentOf(t testing.TB, d *Disk, i int) (path string, data []byte) {
	data, err := os.ReadFile(d.path(d.segments[i]))
	must(t, err)
	return d.path(d.segments[i]), bytes.TrimRight(data, "\x00")
}

func wantDamage(t *testing.T, r Recovery, file, text string) (offset int64) {
	t.Helper()
	_, err := r.Check()
	damage, ok := errors.AsType[*disk.Damage](err)
	if !ok || damage.File != file || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want %q in %s", err, text, file)
	}
	return damage.Offset
}

func TestATornTailIsTrimmedAndWrittenAfter(t *testing.T) {
	d := logOf(t, 3, 20)
	path, whole := segmentOf(t, d, 0)
	sound := len(whole) / 3 * 2
	var tails [][]byte
	for cut := sound + 1; cut < len(whole); cut += 7 {
		tails = append(tails, whole[sound:cut], slices.Concat(whole[sound:cut], zeros[:len(whole)-cut]), slices.Concat(whole[sound:cut], zeros[:]))
	}
	for _, tail := range append(tails, make([]byte, 4096), []byte("\x05junk of no meaning at all, and long enough to be taken for an entry")) {
		must(t, os.WriteFile(path, slices.Concat(whole[:sound], tail), 0o600))
		var replayed []uint64
		reopened, report, err := OpenDisk(recovery(d.dir, 0, &replayed))
		if must(t, err); report.Version != 2 || report.TornBytes != int64(len(bytes.TrimRight(tail, "\x00"))) {
			t.Fatalf("tail %x: %+v", tail, report)
		}
		must(t, errors.Join(reopened.Append(groupOf(3, 20))(), reopened.Close()))
		if _, now := segmentOf(t, d, 0); !bytes.Equal(now, whole) {
			t.Fatalf("tail %x: the log is not as if never torn", tail)
		}
	}
}

func TestSmallEntriesGoOverZerosThatNoFinishedSegmentKeeps(t *testing.T) {
	d := logOf(t, 1, 20)
	fileSize := func(i int) int64 {
		info, err := os.Stat(d.path(d.segments[i]))
		must(t, err)
		return info.Size()
	}
	before := fileSize(0)
	if must(t, d.Append(groupOf(2, 20))()); fileSize(0) != before {
		t.Errorf("a small entry grew the file from %d to %d bytes", before, fileSize(0))
	}
	version := uint64(3)
	for ; len(d.segments) < 4 || d.newest().size == 0; version++ {
		must(t, d.Append(groupOf(version, smallEntry-100))())
	}
	for i, s := range d.segments[:3] {
		if fileSize(i) != s.size {
			t.Errorf("segment %d has %d bytes, of which %d are entries", i, fileSize(i), s.size)
		}
	}
	must(t, errors.Join(d.Cut(version, 0), d.Append(groupOf(version, 20))()))
	if report, err := recovery(d.dir, version-1, new([]uint64)).Check(); err != nil || report.Version != version || report.TornBytes != 0 {
		t.Errorf("after a cut: %+v, %v", report, err)
	}
	if must(t, d.Close()); fileSize(1) != d.newest().size {
		t.Errorf("a closed log has %d bytes, of which %d are entries", fileSize(1), d.newest().size)
	}
}

func TestMissingOrShortSegmentsAreRefusedByName(t *testing.T) {
	d := logOf(t, 7, segmentBytes/2)
	if len(d.segments) != 4 {
		t.Fatalf("%d segments", len(d.segments))
	}
	for i := range d.segments {
		path, data := segmentOf(t, d, i)
		must(t, os.Remove(path))
		wantDamage(t, recovery(d.dir, 0, new([]uint64)), path, "missing")
		if i < 3 {
			must(t, os.WriteFile(path, data[:len(data)-9], 0o600))
			wantDamage(t, recovery(d.dir, 0, new([]uint64)), path, "cut short")
		}
		must(t, os.WriteFile(path, data, 0o600))
	}
	wantDamage(t, recovery(d.dir, 9, new([]uint64)), d.path(segment{index: 8}), "before the checkpoint")
}

func TestForeignEntriesAreRefusedByName(t *testing.T) {
	d := logOf(t, 1, 20)
	path, data := segmentOf(t, d, 0)
	other := recovery(d.dir, 0, nil)
	other.Store[0]++
	wantDamage(t, other, path, "another store")

	data[1] = disk.NewestFormat + 1 // the format, behind the length
	binary.LittleEndian.PutUint32(data[len(data)-trailerSize:], crc32.Checksum(data[1:len(data)-trailerSize], disk.Castagnoli))
	must(t, os.WriteFile(path, data, 0o600))
	wantDamage(t, recovery(d.dir, 0, nil), path, "newer")
}

func TestCutKeepsWhatIsAskedAndWhatIsNeeded(t *testing.T) {
	d := logOf(t, 12, segmentBytes/2)
	firstPath, first := segmentOf(t, d, 0)
	for _, c := range []struct {
		through uint64
		keep    int64
		oldest  uint64
	}{{1, 0, 1}, {7, 1, 5}, {7, 0, 7}, {12, 0, 11}} {
		if must(t, d.Cut(c.through, c.keep)); d.Oldest() != c.oldest {
			t.Fatalf("%+v: oldest %d", c, d.Oldest())
		}
	}
	must(t, d.Append(groupOf(13, 20))())
	var read []uint64
	collect := recovery("", 0, &read).Replay
	if err := d.Read(10, 13, collect); !errors.Is(err, ErrCut) {
		t.Errorf("reading what was cut: %v", err)
	}
	if must(t, d.Read(12, 13, collect)); !slices.Equal(read, []uint64{12, 13}) {
		t.Errorf("read %v", read)
	}

	must(t, errors.Join(d.Close(), os.WriteFile(firstPath, first, 0o600))) // as if a power cut undid one unlink
	read = nil
	reopened, _, err := OpenDisk(recovery(d.dir, 11, &read))
	if must(t, err); !slices.Equal(read, []uint64{12, 13}) || reopened.Oldest() != 11 {
		t.Errorf("replayed %v, oldest %d", read, reopened.Oldest())
	}
	must(t, reopened.Close())
}

func TestTheLibrarysUnfinishedTruncationsAreSettled(t *testing.T) {
	d := logOf(t, 5, segmentBytes/2)
	must(t, d.Close())
	path, _ := segmentOf(t, d, 1)
	must(t, errors.Join(os.Rename(path, path+".START"), os.WriteFile(path+".END.TEMP", []byte("half"), 0o600)))
	reopened, report, err := OpenDisk(recovery(d.dir, 2, new([]uint64)))
	must(t, err)
	defer reopened.Close()
	if files, _ := filepath.Glob(filepath.Join(d.dir, "0*")); report.Version != 5 || fmt.Sprint(files) != fmt.Sprint([]string{path, d.path(d.segments[2])}) {
		t.Errorf("version %d, files %v", report.Version, files)
	}
}

func FuzzSegment(f *testing.F) {
	_, whole := segmentOf(f, logOf(f, 3, 20), 0)
	f.Add(whole)
	f.Add(whole[:len(whole)-5])
	f.Add(storeID[:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var replayed []uint64
		report := Report{nextIndex: 1}
		if recovery("", 0, &replayed).checkEntries(&report, inWindow(data), true) != nil {
			return
		}
		if kept := data[:report.segments[0].size]; !bytes.HasPrefix(whole, kept) && len(kept) <= len(whole) && len(replayed) > 0 && !bytes.Contains(kept, whole[1:len(whole)/3]) {
			t.Fatalf("accepted %x, which was never written", kept)
		}
	})
}

// inWindow returns a segment that is all in its window, and so needs no file.
func inWindow(data []byte) *segmentFile {
	return &segmentFile{path: "segment", size: int64(len(data)), id: storeID, window: &data}
}
