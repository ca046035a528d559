package wal

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/disk"
)

// Recovery describes a log on disk and what is expected of it.
type Recovery struct {
	Dir        string
	Store      disk.StoreID
	Origin     uint64 // the version before the first that this log ever held
	Checkpoint uint64 // the log must continue from this version
	// Replay gets each group that reaches past Checkpoint, and must not keep its bytes.
	Replay func(Group) error
	// ReplayStream, if not nil, gets the large records in its place; see Reader.Stream.
	ReplayStream func(version uint64, record *io.LimitedReader) error
}

// A Report says what a sound log holds.
type Report struct {
	Version   uint64 // the last one
	Bytes     int64  // of the groups replayed
	TornBytes int64  // of a last group that was never finished, nor acknowledged

	segments              []segment
	nextIndex, markedTail uint64
	lastLength            int // of the newest segment's last entry, if it has one
}

// Check reads the whole log, changing nothing. Anything wrong but a torn tail
// is an error that names the file.
func (r Recovery) Check() (Report, error) {
	indexes, marked, err := listSegments(r.Dir)
	if err != nil {
		return Report{}, err
	}
	report := Report{Version: r.Origin, markedTail: marked, nextIndex: 1}
	for i, index := range indexes {
		if err := r.checkSegment(&report, index, i == len(indexes)-1); err != nil {
			return report, err
		}
	}
	if report.Version < r.Checkpoint {
		return report, r.missing(report.nextIndex, fmt.Sprintf("the log ends at version %d, before the checkpoint at %d", report.Version, r.Checkpoint))
	}
	return report, nil
}

func (r Recovery) missing(index uint64, detail string) error {
	return &disk.Damage{File: filepath.Join(r.Dir, segmentName(index)), Cause: errors.New("a log segment or a checkpoint is missing: " + detail)}
}

func (r Recovery) checkSegment(report *Report, index uint64, newest bool) error {
	path := filepath.Join(r.Dir, segmentName(index))
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	f, err := openSegment(path, info.Size(), r.Store)
	if err != nil {
		return err
	}
	defer f.close()
	if index != report.nextIndex {
		if err := r.passGap(report, f, index); err != nil {
			return err
		}
	}
	return r.checkEntries(report, f, newest)
}

func (r Recovery) checkEntries(report *Report, f *segmentFile, newest bool) error {
	entryAt := f.entryAt
	if newest {
		entryAt = f.lastEntryAt
	}
	s := segment{index: report.nextIndex, first: report.Version + 1}
	report.lastLength = 0
	for s.size < f.size {
		e, err := entryAt(s.size)
		if errors.Is(err, errTorn) {
			report.TornBytes = int64(e.length)
			break
		}
		if err == nil && (e.index != report.nextIndex || e.group.First != report.Version+1) {
			err = fmt.Errorf("entry %d with version %d stands where entry %d with version %d belongs", e.index, e.group.First, report.nextIndex, report.Version+1)
		}
		if err == nil && e.group.Last() > r.Checkpoint {
			report.Bytes += e.end() - s.size
			err = f.give(e, Reader{Reserve: reserveNothing, Group: r.Replay, Stream: r.ReplayStream})
		}
		if err != nil {
			return &disk.Damage{File: f.path, Offset: s.size, Cause: err, Advice: r.advice(report.Version)}
		}
		report.nextIndex = e.index + 1
		report.Version = e.group.Last()
		report.lastLength = e.length
		s.size = e.end()
	}
	report.segments = append(report.segments, s)
	return nil
}

// passGap moves the report on to a segment that does not follow the last. Cutting
// leaves a gap, but never among the versions that the checkpoint lacks.
func (r Recovery) passGap(report *Report, f *segmentFile, index uint64) error {
	e, err := f.entryAt(0)
	if err != nil && f.size > 0 {
		return &disk.Damage{File: f.path, Cause: err}
	}
	first := e.group.First
	if err != nil || first > r.Checkpoint+1 || first <= report.Version {
		return r.missing(report.nextIndex, fmt.Sprintf("the checkpoint ends at version %d, and the log resumes only in %s", r.Checkpoint, f.path))
	}
	report.nextIndex = index
	report.Version = first - 1
	for s := range report.segments {
		report.segments[s].first = first // so that nobody reads them, and the next Cut drops them
	}
	return nil
}

func (r Recovery) advice(sound uint64) string {
	if sound < r.Checkpoint {
		return "if later segments continue from the checkpoint, deleting this one and those before it loses only change-stream history; otherwise restore a backup, or see 'Damage' in docs/operations.md"
	}
	return fmt.Sprintf("the log is sound up to version %d; put the right file back, restore a backup, or see 'Damage' in docs/operations.md to give up what follows", sound)
}

// listSegments returns the segments' indexes in order, and the one the marker names.
func listSegments(dir string) (indexes []uint64, marked uint64, err error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, 0, &disk.Damage{File: dir, Cause: fmt.Errorf("the log is missing: %w", err)}
	}
	for _, f := range files {
		digits, isMarker := strings.CutPrefix(f.Name(), tailPrefix)
		if index, err := strconv.ParseUint(digits, 10, 64); err != nil || len(digits) != len(segmentName(0)) {
			continue
		} else if isMarker {
			marked = index
		} else {
			indexes = append(indexes, index)
		}
	}
	switch {
	case marked == 0:
		return nil, 0, &disk.Damage{File: filepath.Join(dir, tailPrefix+"*"), Cause: errors.New("the marker of the newest log segment is missing")}
	case len(indexes) == 0 || indexes[len(indexes)-1] < marked:
		return nil, 0, &disk.Damage{File: filepath.Join(dir, segmentName(marked)), Cause: errors.New("the newest log segment is missing")}
	}
	return indexes, marked, nil
}

// finishTruncations completes what tidwall/wal would act on when opened, so that
// we check the same segments as it appends to. N.START replaces the segments up
// to N, N.END those from N on, and a TEMP file is an unfinished one of either.
func finishTruncations(dir string) error {
	files, _ := os.ReadDir(dir) // listSegments reports a missing directory
	for _, f := range files {
		name, suffix, _ := strings.Cut(f.Name(), ".")
		var err error
		switch {
		case strings.HasSuffix(suffix, "TEMP"):
			err = os.Remove(filepath.Join(dir, f.Name()))
		case suffix == "START" || suffix == "END":
			for _, other := range files {
				if o := other.Name(); len(o) == len(name) && o != name && (o < name) == (suffix == "START") {
					err = errors.Join(err, os.Remove(filepath.Join(dir, o)))
				}
			}
			err = errors.Join(err, os.Rename(filepath.Join(dir, f.Name()), filepath.Join(dir, name)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
