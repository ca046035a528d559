package analytics

import (
	"math"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/graphd/graphd/internal/query/work"
)

// tests/queries holds the comparisons with gonum. These are the extremes.

func run(t *testing.T, fn func(m *work.Budget)) {
	if err := work.NewPool(2, func() uint64 { return 0 }).Run(t.Context(), nil, fn); err != nil {
		t.Fatal(err)
	}
}

func (g *Graph) add(source, target int) {
	g.N = max(g.N, source+1, target+1)
	g.Sources, g.Targets = append(g.Sources, int32(source)), append(g.Targets, int32(target))
}

func TestDepthCostsNoStack(t *testing.T) {
	const n = 50_000
	defer debug.SetMaxStack(debug.SetMaxStack(256 << 10))
	g := &Graph{}
	for i := 1; i < n; i++ {
		g.add(i-1, i)
	}
	run(t, func(m *work.Budget) {
		if order, acyclic := g.TopologicalOrder(m); !acyclic || !slices.IsSorted(order) || g.Cycle(m) != nil {
			t.Error("the chain has no order")
		}
		if strong, weak := g.StrongComponents(m).Len(), g.Components(m).Len(); strong != n || weak != 1 {
			t.Errorf("the chain has %d strong components and %d weak ones", strong, weak)
		}
		for i, got := range g.Betweenness(m) {
			if want := float64(i) * float64(n-1-i) / ((n - 1) * (n - 2)); math.Abs(got-want) > 1e-15 {
				t.Fatalf("node %d has betweenness %g, want %g", i, got, want)
			}
		}
		g.add(n-1, 0)
		if strong, cycle := g.StrongComponents(m).Len(), len(g.Cycle(m)); strong != 1 || cycle != n+1 {
			t.Errorf("the ring has %d strong components and a cycle of %d", strong, cycle)
		}
	})
}

func TestBetweennessCountsMorePathsThanAFloatHolds(t *testing.T) {
	// A row of diamonds has 2^1100 shortest paths from end to end.
	const diamonds = 1100
	g := &Graph{}
	for top := 0; top < 3*diamonds; top += 3 {
		for _, side := range []int{top + 1, top + 2} {
			g.add(top, side)
			g.add(side, top+3)
		}
	}
	run(t, func(m *work.Budget) {
		const scale = 1 << 20
		counter := pathCounter{nodes: make([]pathNode, g.N), sums: make([]int64, g.N)}
		counter.addSource(m, g.successors(m), 0, scale)
		for i := 1; i < g.N; i++ {
			want := float64(g.N - 1 - i) // every path to a later node passes a joint
			if top := i - i%3; top != i {
				want = float64(g.N-top-3) / 2
			}
			if got := float64(counter.sums[i]) / scale; got != want {
				t.Fatalf("the first node depends on node %d by %g, want %g", i, got, want)
			}
		}
	})
}
