package faults

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

const (
	quietNodes = 3
	busyNodes  = 10
)

// usedStore returns the directory of a killed server. Its log has been cut; the
// first segment is history, and the other three are needed. The newer of its two
// checkpoints leans on the older.
func usedStore(t *testing.T) string {
	s := newServer(t)
	s.Start()
	c := connect(t, s)
	roll := func() {
		must(t, c.Graph(busy).AddNode(t.Context(), "filler", padding(segmentBytes/2)))
		must(t, c.Graph(busy).RemoveNode(t.Context(), "filler"))
	}
	must(t, c.CreateGraph(t.Context(), quiet, "Agent"))
	addNodes(t, c.Graph(quiet), 0, quietNodes, 100)
	must(t, c.Checkpoint(t.Context()))
	addNodes(t, c.Graph(busy), 0, 2, 100)
	roll()
	roll()
	must(t, c.Checkpoint(t.Context()))
	for i := 2; i < 6; i += 2 {
		addNodes(t, c.Graph(busy), i, i+2, 100)
		roll()
	}
	addNodes(t, c.Graph(busy), 6, busyNodes, 100)
	s.Kill()
	return s.Dir
}

func anotherStore(t *testing.T) string {
	s := newServer(t)
	s.Start()
	addNodes(t, connect(t, s).Graph(busy), 0, 1, 10)
	s.Stop()
	return s.Dir
}

// A specimen is a copy of usedStore, with a server that has yet to start on it.
type specimen struct {
	*testserver.Server
	t                     *testing.T
	segments, checkpoints []string
	identity              string
}

func newSpecimen(t *testing.T, original string) specimen {
	s := specimen{Server: newServer(t), t: t}
	must(t, os.CopyFS(s.Dir, os.DirFS(original)))
	s.segments, s.checkpoints, s.identity = glob(t, s.Dir, "wal/0*"), glob(t, s.Dir, "checkpoints/*"), filepath.Join(s.Dir, "store.json")
	if len(s.segments) != 4 || len(s.checkpoints) != 2 {
		t.Fatalf("the store has %v and %v", s.segments, s.checkpoints)
	}
	must(t, os.WriteFile(s.checkpoints[1]+disk.TempSuffix, []byte("half a checkpoint"), 0o600))
	return s
}

func (s specimen) remove(paths ...string) {
	for _, path := range paths {
		must(s.t, os.RemoveAll(path))
	}
}

// read returns a file, without the zeros that a killed server leaves ahead of its log's end.
func (s specimen) read(path string) []byte {
	if !slices.Contains(s.segments, path) {
		return readFile(s.t, path)
	}
	return bytes.TrimRight(readFile(s.t, path), "\x00")
}

// edit changes what read returns, and keeps the zeros.
func (s specimen) edit(path string, change func([]byte) []byte) {
	data := s.read(path)
	zeros := readFile(s.t, path)[len(data):]
	must(s.t, os.WriteFile(path, slices.Concat(change(data), zeros), 0o600))
}

func (s specimen) flip(path string, at int) {
	s.edit(path, func(b []byte) []byte {
		b[at] ^= 4
		return b
	})
}

func (s specimen) swapIn(dir, from string) {
	s.remove(filepath.Join(s.Dir, dir))
	must(s.t, os.CopyFS(filepath.Join(s.Dir, dir), os.DirFS(filepath.Join(from, dir))))
}

// entries returns the offsets of a segment's entries, and of its end.
func (s specimen) entries(segment string) []int {
	data, offsets := s.read(segment), []int{0}
	for at := 0; at < len(data); offsets = append(offsets, at) {
		length, n := binary.Uvarint(data[at:])
		at += n + int(length)
	}
	return offsets
}

// reseal puts the checksum of b's other bytes in its last four.
func reseal(b []byte) {
	binary.LittleEndian.PutUint32(b[len(b)-4:], crc32.Checksum(b[:len(b)-4], disk.Castagnoli))
}

func at(path string, offset int) string { return fmt.Sprintf("%s, offset %d:", path, offset) }

func listing(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := os.Stat(path)
		must(t, err)
		files[path] = fmt.Sprint(info.ModTime(), contentOf(readFile(t, path)).hash)
		return nil
	}))
	return files
}

func wantRefusal(t *testing.T, s *testserver.Server, wanted ...string) {
	t.Helper()
	before := listing(t, s.Dir)
	wantText(t, fmt.Sprint(s.TryStart()), append(wanted, "exited with status 1")...)
	if after := listing(t, s.Dir); !maps.Equal(before, after) {
		t.Errorf("a refused start changed the files from\n%v\nto\n%v", before, after)
	}
}

func TestDamageIsRefusedByName(t *testing.T) {
	t.Parallel()
	original, other := usedStore(t), anotherStore(t)
	// Each does its harm, and returns what the refusal must say.
	for name, harm := range map[string]func(specimen) []string{
		"another store's log": func(s specimen) []string {
			s.swapIn("wal", other)
			return []string{filepath.Join(s.Dir, firstSegment), "another store"}
		},
		"another store's checkpoint": func(s specimen) []string {
			s.swapIn("checkpoints", other)
			return []string{glob(s.t, s.Dir, "checkpoints/*")[0], "another store"}
		},
		"no first segment": func(s specimen) []string {
			s.remove(s.segments[1])
			return []string{s.segments[1], "missing"}
		},
		"no middle segment": func(s specimen) []string {
			s.remove(s.segments[2])
			return []string{s.segments[2], "missing"}
		},
		"no last segment": func(s specimen) []string {
			s.remove(s.segments[3])
			return []string{s.segments[3], "missing"}
		},
		"an emptied segment": func(s specimen) []string {
			must(s.t, os.Truncate(s.segments[2], 0))
			return []string{s.segments[2], "missing"}
		},
		"no log": func(s specimen) []string {
			s.remove(filepath.Join(s.Dir, "wal"))
			return []string{filepath.Join(s.Dir, "wal"), "the log is missing"}
		},
		"no newest checkpoint": func(s specimen) []string {
			s.remove(s.checkpoints[1])
			return []string{"a checkpoint is missing", s.segments[0]}
		},
		"no older checkpoint": func(s specimen) []string {
			s.remove(s.checkpoints[0])
			return []string{s.checkpoints[0], "missing", s.checkpoints[1]}
		},
		"no checkpoint": func(s specimen) []string {
			s.remove(s.checkpoints...)
			return []string{"a checkpoint is missing", s.segments[0]}
		},
		"no checkpoint directory": func(s specimen) []string {
			s.remove(filepath.Join(s.Dir, "checkpoints"))
			return []string{filepath.Join(s.Dir, "checkpoints"), "no such file"}
		},
		"a short checkpoint": func(s specimen) []string {
			s.edit(s.checkpoints[1], func(b []byte) []byte { return b[:len(b)/2] })
			return []string{s.checkpoints[1] + ", offset", "cut short"}
		},
		"a flipped bit in a checkpoint": func(s specimen) []string {
			const firstBlock = 32
			s.flip(s.checkpoints[0], firstBlock+20)
			return []string{at(s.checkpoints[0], firstBlock), "checksum"}
		},
		"a flipped bit in an old segment": func(s specimen) []string {
			second := s.entries(s.segments[2])[1]
			s.flip(s.segments[2], second+80)
			return []string{at(s.segments[2], second), "checksum"}
		},
		"a flipped bit in the last entry": func(s specimen) []string {
			last := s.entries(s.segments[3])[3]
			s.flip(s.segments[3], last+80)
			return []string{at(s.segments[3], last), "checksum"}
		},
		"a flipped bit before a torn tail": func(s specimen) []string {
			entries := s.entries(s.segments[3])
			s.flip(s.segments[3], entries[2]+80)
			must(s.t, os.Truncate(s.segments[3], int64(entries[4]-20)))
			return []string{at(s.segments[3], entries[2]), "checksum"}
		},
		"no identity": func(s specimen) []string {
			s.remove(s.identity)
			return []string{s.identity, "missing"}
		},
		"a blank identity": func(s specimen) []string {
			s.edit(s.identity, func([]byte) []byte { return []byte("{}") })
			return []string{s.identity, "format or mode"}
		},
		"a newer identity": func(s specimen) []string {
			s.edit(s.identity, func([]byte) []byte { return fmt.Appendf(nil, `{"store": [1], "format": %d}`, disk.NewestFormat+1) })
			return []string{s.identity, "run a newer graphd"}
		},
		"a newer checkpoint": func(s specimen) []string {
			s.edit(s.checkpoints[1], func(b []byte) []byte {
				b[8] = disk.NewestFormat + 1
				reseal(b[:32])
				return b
			})
			return []string{s.checkpoints[1], "run a newer graphd"}
		},
		"a newer log entry": func(s specimen) []string {
			last := s.entries(s.segments[3])[3]
			s.edit(s.segments[3], func(b []byte) []byte {
				_, n := binary.Uvarint(b[last:])
				b[last+n]++
				reseal(b[last+n : len(b)-1])
				return b
			})
			return []string{at(s.segments[3], last), "run a newer graphd"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSpecimen(t, original)
			wantRefusal(t, s.Server, harm(s)...)
		})
	}
}

func TestWhatACrashLeavesIsClearedAway(t *testing.T) {
	t.Parallel()
	original := usedStore(t)
	// Each returns how many writes it takes off the end.
	for name, harm := range map[string]func(specimen) int{
		"a segment that the checkpoint covers is gone": func(s specimen) int {
			s.remove(s.segments[0])
			return 0
		},
		"the last entry is cut short": func(s specimen) int {
			s.edit(s.segments[3], func(b []byte) []byte { return b[:len(b)-20] })
			return 1
		},
		"zeros follow the last entry": func(s specimen) int {
			s.edit(s.segments[3], func(b []byte) []byte { return append(b, make([]byte, 4096)...) })
			return 0
		},
		"the last entry lost a sector that held only its length": func(s specimen) int {
			s.Start()
			g, entries := connect(s.t, s.Server).Graph(quiet), s.entries(s.segments[3])
			// Two entries of the same shape show how long the second must be to end one byte short of a sector.
			must(s.t, g.AddNode(s.t.Context(), "a", padding(1000)))
			end := len(s.read(s.segments[3]))
			overhead := end - entries[len(entries)-1] - 1000
			must(s.t, g.AddNode(s.t.Context(), "b", padding(8*sectorSize-1-end-overhead)))
			must(s.t, g.AddNode(s.t.Context(), "c", padding(1000)))
			s.Kill()
			if !slices.Contains(s.entries(s.segments[3]), 8*sectorSize-1) {
				s.t.Fatalf("no entry starts at the end of a sector: %v", s.entries(s.segments[3]))
			}
			s.edit(s.segments[3], func(b []byte) []byte {
				b[8*sectorSize-1] = 0
				return b
			})
			return 0
		},
		"the torn entry holds a copy of the log": func(s specimen) int {
			s.Start()
			copied := slices.Concat(s.read(s.segments[3]), bytes.Repeat([]byte{1}, 100))
			must(s.t, connect(s.t, s.Server).Graph(busy).AddNode(s.t.Context(), "copy", map[string]any{"log": copied}))
			s.Kill()
			s.edit(s.segments[3], func(b []byte) []byte { return b[:len(b)-20] })
			return 0
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSpecimen(t, original)
			left := busyNodes - harm(s)
			s.Start()
			if _, err := os.Stat(s.checkpoints[1] + disk.TempSuffix); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("the half-written checkpoint is still there: %v", err)
			}
			g := connect(t, s.Server).Graph(busy)
			wantNodes(t, g, left)
			addNodes(t, g, left, left+2, 10)
			s.Kill()
			s.Start()
			wantNodes(t, connect(t, s.Server).Graph(busy), left+2)
		})
	}
}

func TestASecondServerIsKeptOut(t *testing.T) {
	t.Parallel()
	first, second := newServer(t), newServer(t)
	first.Start()
	g := connect(t, first).Graph(busy)
	addNodes(t, g, 0, 2, 10)
	second.Dir = first.Dir
	wantRefusal(t, second, first.Dir, "another graphd is already using it")
	addNodes(t, g, 2, 4, 10)
	first.Kill()
	second.Start()
	wantNodes(t, connect(t, second).Graph(busy), 4)
}

// The refusal's last resort, as the operations page describes it.
func TestAnOperatorCanGiveUpWhatFollowsDamage(t *testing.T) {
	t.Parallel()
	s := newSpecimen(t, usedStore(t))
	damaged, offset := s.segments[2], s.entries(s.segments[2])[1]
	s.flip(damaged, offset+80)
	wantRefusal(t, s.Server, at(damaged, offset), "give up what follows")

	must(t, os.Truncate(damaged, int64(offset)))
	s.remove(s.segments[3:]...)
	must(t, os.Rename(glob(t, s.Dir, "wal/tail-*")[0], filepath.Join(s.Dir, "wal", "tail-"+filepath.Base(damaged))))
	s.Start()
	g := connect(t, s.Server).Graph(busy)
	wantNodes(t, g, 5)
	addNodes(t, g, 5, 6, 10)
}
