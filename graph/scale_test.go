package graph

import (
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"testing"
)

var noProperties = []byte{0x80}

func id(i int) []byte { return strconv.AppendInt([]byte("node:"), int64(i), 10) }

func TestIDsSurviveSplitsAndRemovals(t *testing.T) {
	const count = 30_000
	g := New()
	for i := range count {
		g.AddNode(id(i), noProperties)
	}
	for i := 0; i < count; i += 3 {
		g.RemoveNode(g.Find(id(i)))
	}
	for i := range count {
		if n := g.Find(id(i)); (n == 0) != (i%3 == 0) || n != 0 && n != Node(i+1) {
			t.Fatalf("Find(%s) = %d", id(i), n)
		}
	}
	if n := g.AddNode(id(-1), noProperties); n != 1 {
		t.Errorf("a new node took number %d, not the lowest free one", n)
	}
}

func star(leaves int) (g *Graph, hub Node) {
	g = New()
	hub = g.AddNode([]byte("hub"), noProperties)
	for i := range leaves {
		leaf := g.AddNode(id(i), noProperties)
		g.AddEdge(hub, leaf, noProperties)
		g.AddEdge(leaf, hub, noProperties)
	}
	return g, hub
}

func TestWarmingChangesNothing(t *testing.T) {
	g, hub := star(2 * prefetchAbove)
	g.AddNode([]byte("alone"), noProperties)
	var w Warmer
	for use := range Use(32) {
		for i := range 2 * WarmBatch {
			w.Add([][]byte{[]byte("hub"), []byte("alone"), []byte("absent"), id(i)}[i%4], use|Use(i)&ToAddIn)
		}
		g.Warm(&w)
	}
	if g.OutDegree(hub) != 2*prefetchAbove || w.count != 0 || len(slices.Collect(g.Between(hub, g.Find(id(7))))) != 1 {
		t.Error("the graph or the warmer is not as it was")
	}
}

func heapBytes() uint64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return m.HeapAlloc
}

func TestChurnLevelsOffEvenWhenSomeElementsStay(t *testing.T) {
	g := New()
	var early uint64
	for round := range 24 {
		var nodes []Node
		var edges []Edge
		for i := range 2000 {
			properties := fmt.Appendf([]byte("\x81\xa5label\xd9\xc8"), "%0200d", round*2000+i)
			nodes = append(nodes, g.AddNode(id(round*2000+i), properties))
			edges = append(edges, g.AddEdge(nodes[0], nodes[i], properties))
		}
		for _, e := range edges {
			g.RemoveEdge(e)
		}
		for i, n := range nodes {
			if i%200 != 0 { // a survivor in nearly every chunk
				g.RemoveNode(n)
			}
		}
		if round == 3 {
			early = heapBytes()
		}
	}
	if grown := int64(heapBytes() - early); grown > 512<<10 {
		t.Errorf("20 more rounds of 850 KB each kept %d more bytes", grown)
	}
	runtime.KeepAlive(g)
}

func BenchmarkHub(b *testing.B) {
	for _, leaves := range []int{1000, 1_000_000} {
		g, hub := star(leaves)
		b.Run(fmt.Sprint("add, find and remove an edge/", leaves), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				leaf := Node(2 + i%1000)
				g.AddEdge(hub, leaf, noProperties)
				g.RemoveEdge(g.NthBetween(hub, leaf, 1))
			}
		})
	}
}
