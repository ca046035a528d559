package server_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/testserver"
	"github.com/graphd/graphd/internal/wire"
)

// flood has each producer add its own numbered nodes until it is cut off, and
// returns a function that waits for how many of each were acknowledged.
func flood(t *testing.T, s *testserver.Server, from []int) func() []int {
	acknowledged := slices.Clone(from)
	var all sync.WaitGroup
	for who := range from {
		c := dial(t, s)
		all.Go(func() {
			n, _ := c.stream(1_000_000, func(i int) (string, any) {
				return addNode(fmt.Sprint(who, "/", from[who]+i), object{"text": strings.Repeat("x", 200)})
			})
			acknowledged[who] += n
		})
	}
	return func() []int {
		all.Wait()
		return acknowledged
	}
}

// stored returns how many nodes each producer has, which must be numbered without a gap.
func stored(t *testing.T, s *testserver.Server, producers int) []int {
	c, counts, total := dial(t, s), make([]int, producers), 0
	for _, id := range ask[[]string](c, "NodeIds", nil) {
		var who, n int
		if _, _ = fmt.Sscanf(id, "%d/%d", &who, &n); n != counts[who] {
			t.Fatalf("node %s follows %d/%d: not a prefix", id, who, counts[who]-1)
		}
		counts[who], total = n+1, total+1
	}
	if version := ask[struct {
		Version int `msgpack:"version"`
	}](c, "Version", nil).Version; version != total {
		t.Fatalf("version %d after %d writes", version, total)
	}
	return counts
}

func TestKillsUnderLoadAndMidCheckpointLoseNothingAcknowledged(t *testing.T) {
	s := testserver.New(t, "--checkpoint-interval", "0.05", "--log-retention", "0")
	halfWritten := func() bool {
		files, _ := filepath.Glob(filepath.Join(s.Dir, "checkpoints", "*.tmp"))
		return len(files) > 0
	}
	s.Start()
	counts := make([]int, 4)
	for round, caught := 0, 0; round < 4 || caught == 0; round++ {
		finish, start := flood(t, s, counts), metric(t, s, "durable_version")
		eventually(t, "more writes", func() bool { return metric(t, s, "durable_version") > start+2000 })
		for deadline := time.Now().Add(time.Second); round%2 == 1 && !halfWritten() && time.Now().Before(deadline); {
			time.Sleep(100 * time.Microsecond)
		}
		if s.Kill(); halfWritten() {
			caught++
		} else if round > 20 {
			t.Fatal("no kill fell inside a checkpoint")
		}
		acknowledged := finish()
		s.Start()
		counts = stored(t, s, len(counts))
		for who := range counts {
			if counts[who] < acknowledged[who] {
				t.Fatalf("round %d: producer %d has %d nodes of %d acknowledged", round, who, counts[who], acknowledged[who])
			}
		}
	}
}

func TestACleanStopAnswersEveryoneAndCheckpoints(t *testing.T) {
	s := testserver.Start(t)
	finish := flood(t, s, make([]int, 40))
	eventually(t, "some writes", func() bool { return metric(t, s, "durable_version") > 5000 })
	s.Signal(syscall.SIGTERM)
	acknowledged := finish()
	if _, err := os.Stat(s.Socket); s.Wait() != 0 || !strings.Contains(s.Log(), "checkpoint written") {
		t.Fatalf("no clean stop: %v", err)
	}
	s.Start()
	if counts := stored(t, s, len(acknowledged)); !slices.Equal(counts, acknowledged) {
		t.Errorf("stored %v, but acknowledged %v", counts, acknowledged)
	}
}

func TestTheLogsSizeStartsACheckpointAndItIsCut(t *testing.T) {
	s := testserver.Start(t, "--checkpoint-interval", "0", "--checkpoint-bytes", "1MiB", "--log-retention", "0")
	c := dial(t, s)
	c.mustStream(200, func(i int) (string, any) { return addNode("a", bytes.Repeat([]byte{byte(i)}, 30_000)) })
	eventually(t, "the first segment is deleted", func() bool {
		_, err := os.Stat(filepath.Join(s.Dir, "wal", "00000000000000000001"))
		return err != nil
	})
	if err := c.try("Changes", object{"after": 0}, nil); wire.CodeOf(err) != wire.CursorExpired {
		t.Error(err)
	}
	s.Kill()
	s.Start()
	if got := ask[[]byte](dial(t, s), "GetNodeProperties", object{"node_id": "a"}); got[0] != 199 {
		t.Errorf("the node holds write %d", got[0])
	}
}

// readWordNet returns Princeton WordNet's synsets and pointers as [id, properties]
// and [source, target, properties].
func readWordNet(t *testing.T) (nodes, edges [][]msgpack.RawMessage) {
	for part, letter := range map[string]string{"noun": "n", "verb": "v", "adj": "a", "adv": "r"} {
		data, err := os.ReadFile("/usr/share/wordnet/data." + part)
		if err != nil {
			t.Skip("this test needs the system package wordnet-base")
		}
		for line := range strings.Lines(string(data)) {
			head, gloss, isSynset := strings.Cut(line, " | ")
			if !isSynset || line[0] == ' ' {
				continue
			}
			var words, pointers int
			fields := strings.Fields(head)
			_, _ = fmt.Sscanf(fields[3], "%x", &words)
			_, _ = fmt.Sscanf(strings.TrimLeft(fields[4+2*words], "0"), "%d", &pointers)
			id := pack(letter + fields[0])
			nodes = append(nodes, []msgpack.RawMessage{id, pack(object{"type": part, "words": fields[4 : 4+2*words], "gloss": gloss})})
			for p := range slices.Chunk(fields[5+2*words:][:4*pointers], 4) {
				edges = append(edges, []msgpack.RawMessage{id, pack(strings.ReplaceAll(p[2], "s", "a") + p[1]), pack(object{"type": p[0]})})
			}
		}
	}
	return nodes, edges
}

func TestWordNetCoalescesAndSurvivesAKillByteForByte(t *testing.T) {
	nodes, edges := readWordNet(t)
	if len(nodes) != 117_659 || len(edges) != 377_592 {
		t.Fatalf("read %d synsets and %d pointers", len(nodes), len(edges))
	}
	s := testserver.New(t, "--checkpoint-bytes", "20MiB")
	s.Binary = testserver.FastBinary(t)
	s.Start()
	const connections = 16
	for _, items := range [][][]msgpack.RawMessage{nodes, edges} {
		var all sync.WaitGroup
		for share := range slices.Chunk(items, len(items)/connections+1) {
			c := dial(t, s)
			all.Go(func() {
				if _, err := c.stream(len(share), func(i int) (string, any) {
					if item := share[i]; len(item) == 3 {
						return "AddEdge", slices.Concat([]byte("\x83\xa9source_id"), item[0], []byte("\xa9target_id"), item[1], []byte("\xaaproperties"), item[2])
					}
					return "AddNode", slices.Concat([]byte("\x82\xa7node_id"), share[i][0], []byte("\xaaproperties"), share[i][1])
				}); err != nil {
					t.Error(err)
				}
			})
		}
		all.Wait()
	}
	const label = `{graph="__commons__"}`
	perLock := metric(t, s, "write_batched_ops_total"+label) / metric(t, s, "write_batches_total"+label)
	if t.Logf("%.0f ops a lock", perLock); perLock <= 57.5 {
		t.Errorf("%.1f ops a lock", perLock)
	}
	s.Kill()
	s.Start()
	c := dial(t, s)
	for method, want := range map[string][][]msgpack.RawMessage{"ScanNodes": nodes, "ScanEdges": edges} {
		balance := map[string]int{}
		for _, item := range want {
			balance[string(slices.Concat(item...))]++
		}
		for _, item := range scan(c, method) {
			balance[string(slices.Concat(item...))]--
		}
		for item, missing := range balance {
			if missing != 0 {
				t.Fatalf("%q is missing %d times", item, missing)
			}
		}
	}
}
