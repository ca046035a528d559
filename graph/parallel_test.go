package graph

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

func typed(name string) []byte {
	return mp.AppendStr(mp.AppendStr(mp.AppendMap(nil, 1), "type"), name)
}

func TestThousandsOfParallelEdgesKeepTheirPositionsAndTypes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	g := New()
	a, b := g.AddNode([]byte("a"), typed("")), g.AddNode([]byte("b"), typed(""))
	var edges []Edge
	for range 6 * edgesPerBlock {
		edges = append(edges, g.AddEdge(a, b, typed(fmt.Sprint(rng.IntN(2)))))
	}
	for range 6000 {
		at := rng.IntN(len(edges))
		if g.position(edges[at]) != at || g.NthBetween(a, b, at) != edges[at] {
			t.Fatalf("edge %d has position %d", at, g.position(edges[at]))
		}
		if rng.IntN(4) == 0 {
			g.RemoveEdge(edges[at])
			edges = slices.Delete(edges, at, at+1)
		} else {
			g.SetEdgeProperties(edges[at], typed("moved"))
		}
	}
	want := slices.DeleteFunc(edges, func(e Edge) bool { return !slices.Equal(g.EdgeProperties(e), typed("moved")) })
	got := slices.Collect(func(yield func(Edge) bool) { g.eachOfType(a, b, EdgeType(typed("moved")), yield) })
	if !slices.Equal(got, want) {
		t.Errorf("%d edges of the type, want %d", len(got), len(want))
	}
}
