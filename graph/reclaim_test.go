package graph

import (
	"fmt"
	"slices"
	"testing"
)

func heldBytes(g *Graph) (held int) {
	for _, chunk := range g.nodeBytes.chunks {
		held += cap(chunk)
	}
	return held + g.ReusableBytes()
}

func TestReclaimFreesWhatScatteredRemovalsLeaveAndNumbersAreReused(t *testing.T) {
	const count = 10 * pageSize
	g := New()
	properties := typed(fmt.Sprintf("%200d", 0))
	for i := range count {
		g.AddEdge(g.AddNode(fmt.Append(nil, i), properties), 1, typed("T"))
	}
	gone := func(n int) bool { return n > count/2 || n%3 == 0 }
	for n := 2; n <= count; n++ {
		if gone(n) {
			g.RemoveEdge(Edge(n))
			g.RemoveNode(Node(n))
		}
	}
	before := heldBytes(g)
	for !g.Reclaim(3) {
	}
	if after := heldBytes(g); after > before*2/3 {
		t.Errorf("%d bytes of %d are still held", after, before)
	}
	for n := 2; n <= count; n++ {
		id := fmt.Append(nil, n-1)
		if gone(n) && g.AddEdge(g.AddNode(id, properties), 1, typed("T")) != Edge(n) || g.Find(id) != Node(n) || !slices.Equal(g.Properties(Node(n)), properties) {
			t.Fatalf("node %d is now %d", n, g.Find(id))
		}
	}
	if g.InDegree(1) != count || len(slices.Collect(g.Edges())) != count {
		t.Errorf("%d edges", g.InDegree(1))
	}
}

func TestWhileMemoryIsShortRemovalsCopyNothingThatAViewHolds(t *testing.T) {
	g := New()
	for i := range 3000 {
		g.AddNode(fmt.Append(nil, i), typed(fmt.Sprintf("%500d", 0)))
	}
	view := g.FreezeElements()
	defer view.Release()
	g.Conserve(true)
	filling := g.nodeBytes.filling
	for n := Node(1); n <= 3000; n++ {
		if n%4 != 0 {
			g.RemoveNode(n)
		}
	}
	if g.nodeBytes.filling != filling {
		t.Error("records were moved")
	}
}
