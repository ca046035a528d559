package wal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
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
	var buffer []byte
	for i, index := range indexes {
		path := filepath.Join(r.Dir, segmentName(index))
		info, err := os.Stat(path)
		if err != nil {
			return report, err
		}
		data, err := readPrefix(path, info.Size(), &buffer)
		if err != nil {
			return report, err
		}
		if index != report.nextIndex {
			// Cutting leaves a gap, but never among the versions that the checkpoint lacks.
			_, g, _, err := nextEntry(data, r.Store)
			if err != nil && len(data) > 0 {
				return report, &disk.Damage{File: path, Cause: err}
			} else if err != nil || g.First > r.Checkpoint+1 || g.First <= report.Version {
				return report, r.missing(report.nextIndex, fmt.Sprintf("the checkpoint ends at version %d, and the log resumes only in %s", r.Checkpoint, path))
			}
			report.nextIndex, report.Version = index, g.First-1
			for s := range report.segments {
				report.segments[s].first = g.First // so that nobody reads them, and the next Cut drops them
			}
		}
		if err := r.checkSegment(&report, path, data, i == len(indexes)-1); err != nil {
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

func (r Recovery) checkSegment(report *Report, path string, data []byte, newest bool) error {
	s := segment{index: report.nextIndex, first: report.Version + 1}
	report.lastLength = 0
	for rest := data; len(rest) > 0; rest = data[s.size:] {
		index, g, size, err := nextEntry(rest, r.Store)
		if newest && (errors.Is(err, errShort) || errors.Is(err, errChecksum)) {
			// Zeros may have been written ahead. No entry ends in one.
			written := bytes.TrimRight(rest, "\x00")
			if restoreLength(written, s.size, r.Store) {
				index, g, size, err = nextEntry(rest, r.Store)
			} else if torn(written, s.size, r.Store) {
				report.TornBytes = int64(len(written))
				break
			}
		}
		if err == nil && (index != report.nextIndex || g.First != report.Version+1) {
			err = fmt.Errorf("entry %d with version %d stands where entry %d with version %d belongs", index, g.First, report.nextIndex, report.Version+1)
		}
		if err == nil && g.Last() > r.Checkpoint {
			report.Bytes += int64(size)
			err = r.Replay(g)
		}
		if err != nil {
			return &disk.Damage{File: path, Offset: s.size, Cause: err, Advice: r.advice(report.Version)}
		}
		report.nextIndex = index + 1
		report.Version = g.Last()
		s.size = s.size + int64(size)
		length, _ := binary.Uvarint(rest)
		report.lastLength = int(length)
		if len(g.Records) > size {
			s.expanded = max(s.expanded, len(g.Records))
		}
	}
	report.segments = append(report.segments, s)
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
