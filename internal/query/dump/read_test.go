package dump

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/graphd/graphd/graph"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/wire"
)

type (
	list   = []any
	object = map[string]any
)

func encode(t testing.TB, nodes, edges list, embeddings any) []byte {
	encoded, err := msgpack.Marshal(object{"nodes": nodes, "edges": edges, "semantic_store": object{"embeddings": embeddings}})
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

var (
	empty    = list{0x80}
	twoNodes = list{list{"a", empty}, list{"b", []byte{0xc0}}}
)

// faults maps what an error must say to a dump that has the fault.
func faults(t testing.TB) map[string][]byte {
	withNode := func(node any) []byte { return encode(t, list{twoNodes[0], node}, list{}, object{}) }
	withVectors := func(embeddings any) []byte { return encode(t, twoNodes, list{}, embeddings) }
	return map[string][]byte{
		"lists 'nodes' and 'edges'":          {0x80},
		"nodes[1]: 'a' is there twice":       withNode(twoNodes[0]),
		"nodes[1]: it must be a list of 2":   withNode("b"),
		"nodes[1]: an id must be":            withNode(list{"", empty}),
		"of UTF-8":                           withNode(list{"\xff", empty}),
		"1 to 4096 bytes":                    withNode(list{strings.Repeat("x", wire.MaxID+1), empty}),
		"nodes[1]: the properties of 'b'":    withNode(list{"b", list{0x81}}),
		"list of byte values":                withNode(list{"b", list{256}}),
		"edges[0]: its end 'c'":              encode(t, twoNodes, list{list{"a", "c", empty}}, object{}),
		"the map 'embeddings'":               withVectors(list{}),
		"of 'a': it is a zero vector":        withVectors(object{"a": list{0, 1e-60}}),
		"of 'b': element 1 is not a finite":  withVectors(object{"b": list{1, math.NaN()}}),
		"dimensions, but those before it":    withVectors(object{"a": list{1}, "b": list{1, 2}}),
		"of 'a': it must be a list of 1 to ": withVectors(object{"a": "x"}),
	}
}

func parse(encoded []byte) (*graph.Graph, error) {
	return Parse(encoded, nil, func(int) error { return nil })
}

func dumpOf(m *work.Budget, g *graph.Graph) (encoded []byte) {
	Encode(m, &g.View, func(piece []byte) bool {
		encoded = append(encoded, piece...)
		return true
	})
	return encoded
}

func TestParseNamesTheFault(t *testing.T) {
	for want, encoded := range faults(t) {
		if _, err := parse(encoded); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(encode(f, twoNodes, list{list{"a", "b", empty}}, object{"a": list{1, 2.5}, "removed": list{0}}))
	for _, encoded := range faults(f) {
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, encoded []byte) {
		d, err := parse(encoded)
		if err != nil {
			return
		}
		if err := work.NewPool(1, func() uint64 { return 0 }).Run(t.Context(), nil, func(m *work.Budget) {
			written := dumpOf(m, d)
			again, err := parse(written)
			if err != nil {
				t.Fatalf("its own dump is refused: %v", err)
			} else if !bytes.Equal(dumpOf(m, again), written) {
				t.Fatalf("%x does not survive a round trip", written)
			}
		}); err != nil {
			t.Fatal(err)
		}
	})
}
