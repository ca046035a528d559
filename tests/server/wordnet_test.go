//go:build !race

package server_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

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

func TestAtScaleWordNetCoalescesAndSurvivesAKillByteForByte(t *testing.T) {
	nodes, edges := readWordNet(t)
	if len(nodes) != 117_659 || len(edges) != 377_592 {
		t.Fatalf("read %d synsets and %d pointers", len(nodes), len(edges))
	}
	s := testserver.Start(t, "--checkpoint-bytes", "20MiB")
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
