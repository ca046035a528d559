package checkpoint

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/txn"

	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/state"
)

var storeID = disk.StoreID{7}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// counter is a journal that keeps nothing.
type counter uint64

func (c *counter) Append([]byte) uint64 { *c++; return uint64(*c) }
func (c *counter) Last() uint64         { return uint64(*c) }

func leading(s *state.State) *state.State {
	version := counter(s.Version())
	s.Lead(&version, 1)
	return s
}

func apply(s *state.State, name string, ops ...txn.Op) {
	_ = s.CreateGraph(name, "Agent")
	g := txn.NewResolver(s, memory.NewLimit(0)).Graph(s.Graph([]byte(name)))
	g.Lock()
	defer g.Unlock()
	g.Transact(&txn.Transaction{Ops: ops, RequestID: fmt.Append(nil, name, g.Version())})
}

func node(id string, size int) txn.Op {
	return txn.Op{Kind: txn.AddNode, ID: []byte(id), Properties: append(binary.BigEndian.AppendUint32([]byte{0xc6}, uint32(size)), make([]byte, size)...)}
}

func varied() *state.State {
	s, a, b := leading(state.New()), []byte("a"), []byte("b")
	apply(s, "g", node("gone", 1), node("a", 2), txn.Op{Kind: txn.RemoveNode, ID: []byte("gone")},
		txn.Op{Kind: txn.AddEdge, ID: a, Target: b, Properties: txn.NoProperties, CreateMissing: true},
		txn.Op{Kind: txn.AddEmbedding, ID: b, Properties: []byte{0, 0, 128, 63}}, txn.Op{Kind: txn.Progress, ID: a, To: 3})
	_ = s.SetPolicy("n", func(p *state.Policy) { p.Window = 5 })
	s.Ban(a)
	return s
}

func fileOf(t testing.TB, s *state.State) []byte {
	var file bytes.Buffer
	snapshot := s.Snapshot(nil)
	defer snapshot.Release()
	must(t, Write(&file, storeID, snapshot))
	return file.Bytes()
}

func TestARestoredStateWritesTheSameFile(t *testing.T) {
	file := fileOf(t, varied())
	restored, id, err := Read(bytes.NewReader(file), "file")
	if must(t, err); id != storeID || !bytes.Equal(fileOf(t, restored), file) {
		t.Error("the files differ")
	}
	if summary, err := Skim(bytes.NewReader(file), "file"); err != nil || summary != (Summary{Version: 4, Graphs: 2, Nodes: 2, Edges: 1}) {
		t.Errorf("%+v, %v", summary, err)
	}
}

func TestEveryFlipCutAndExtraByteIsDamage(t *testing.T) {
	file := fileOf(t, varied())
	damaged := [][]byte{append(slices.Clone(file), 0)}
	for i := range file {
		flipped := slices.Clone(file)
		flipped[i] ^= 1 << (i % 8)
		damaged = append(damaged, flipped, file[:i])
	}
	for i, data := range damaged {
		_, _, read := Read(bytes.NewReader(data), "the file")
		_, skimmed := Skim(bytes.NewReader(data), "the file")
		for _, err := range []error{read, skimmed} {
			if damage, ok := errors.AsType[*disk.Damage](err); !ok || damage.File != "the file" || damage.Offset > int64(len(data)) {
				t.Fatalf("case %d: %v", i, err)
			}
		}
	}
}

func durable(uint64) error { return nil }

func TestOnlyDirtyGraphsAreWrittenAndFilesStayBounded(t *testing.T) {
	dir := Dir(t.TempDir())
	k, s, err := Load(dir, storeID)
	must(t, err)
	apply(leading(s), "large", node("a", 3<<20))
	for i := range 3 * maxFiles {
		apply(s, fmt.Sprint("g", i), node("a", i))
		changed, err := k.Save(s, durable)
		must(t, err)
		if files, _ := dir.List(); i > 0 && (changed != 1 || k.LastSize() > 20<<10) || len(files) > maxFiles {
			t.Fatalf("checkpoint %d: %d graphs, %d bytes, %d files", i, changed, k.LastSize(), len(files))
		}
	}
	if changed, err := k.Save(s, durable); changed != 0 || err != nil {
		t.Errorf("nothing was dirty: %d, %v", changed, err)
	}
	_, loaded, err := Load(dir, storeID)
	if must(t, err); !bytes.Equal(fileOf(t, loaded), fileOf(t, s)) {
		t.Error("the loaded state differs")
	}

	files, _ := dir.List()
	for i := range 2 { // the first finds the oldest file mostly dead, the second empties it
		apply(s, "large", node("a", i))
		_, err = k.Save(s, durable)
		must(t, err)
	}
	if _, err := os.Stat(dir.Name(files[0])); err == nil {
		t.Error("3 MiB of dead data are still kept")
	}
}

func TestACheckpointIsNeverAheadOfTheLog(t *testing.T) {
	dir, failed := Dir(t.TempDir()), errors.New("never durable")
	k, _, _ := Load(dir, storeID)
	_, err := k.Save(varied(), func(uint64) error { return failed })
	if files, _ := os.ReadDir(string(dir)); !errors.Is(err, failed) || len(files) != 0 {
		t.Errorf("%v, %d files", err, len(files))
	}
}

func TestAPartialCheckpointIsNoBackup(t *testing.T) {
	dir, s := Dir(t.TempDir()), varied()
	k, _, _ := Load(dir, storeID)
	for i := range 2 {
		apply(s, "other", node("a", i))
		_, err := k.Save(s, durable)
		must(t, err)
	}
	file, _ := os.ReadFile(dir.Name(k.Version()))
	if _, _, err := Read(bytes.NewReader(file), "file"); err == nil || !strings.Contains(err.Error(), "not a backup") {
		t.Error(err)
	}
}

// FuzzRead mends the checksums, so that the input reaches the parsers behind them.
func FuzzRead(f *testing.F) {
	f.Add(fileOf(f, varied())[headerSize:])
	f.Fuzz(func(t *testing.T, blocks []byte) {
		blocks = slices.Clone(blocks)
		for rest, number := blocks, uint32(0); len(rest) >= blockHeaderSize; number++ {
			end := min(len(rest), blockHeaderSize+int(binary.LittleEndian.Uint32(rest)))
			binary.LittleEndian.PutUint32(rest[4:], crc32.Update(number, disk.Castagnoli, rest[blockHeaderSize-1:end]))
			rest = rest[end:]
		}
		s, _, err := Read(bytes.NewReader(append(fileHeader(disk.Format1, storeID), blocks...)), "file")
		if err != nil || slices.ContainsFunc(s.Graphs(), func(g *state.Graph) bool { return g.NodeLimit() > 1<<16 || g.EdgeLimit() > 1<<16 }) {
			return // writing walks every number, which is too slow here
		}
		if _, _, err := Read(bytes.NewReader(fileOf(t, s)), "again"); err != nil {
			t.Fatalf("what was accepted cannot be saved and read: %v", err)
		}
	})
}
