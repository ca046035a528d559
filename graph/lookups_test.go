package graph

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
)

// collidingIDs returns two ids with one hash.
func collidingIDs() (first, second []byte) {
	seen := map[uint32][]byte{}
	for i := 0; ; i++ {
		id := fmt.Append(nil, "twin", i)
		if other := seen[hashID(id)]; other != nil {
			return other, id
		}
		seen[hashID(id)] = id
	}
}

func TestLookupsAgreeWithOneAtATime(t *testing.T) {
	const nodes = 200
	g, random, empty := New(), rand.New(rand.NewPCG(1, 2)), []byte{0x80}
	first, second := collidingIDs()
	ids := [][]byte{first, second}
	for i := len(ids); i < nodes; i++ {
		ids = append(ids, fmt.Append(nil, i))
	}
	var l Lookups
	listedSome, leftSome := false, false
	for _, added := range ids[:nodes-10] {
		for i, id := range ids {
			l.Add(id, []Use{0, ToListOut, ToListIn, ToListOut | ToListIn}[(i+g.NodeCount())%4])
		}
		g.LookUp(&l)
		for i, id := range ids {
			n, want := g.Find(id), [][]byte{}
			if n != 0 && l.asked[i].use&ToListOut != 0 {
				for _, target := range g.Out(n) {
					want = append(want, g.ID(target))
				}
			}
			if n != 0 && l.asked[i].use&ToListIn != 0 {
				for _, source := range g.In(n) {
					want = append(want, g.ID(source))
				}
			}
			got, listed := l.Ends(i)
			if l.Node(i) != n || listed && (n == 0 || !reflect.DeepEqual(append([][]byte{}, got...), want)) {
				t.Fatalf("%s: node %d with %q, want node %d with %q", id, l.Node(i), got, n, want)
			}
			listedSome, leftSome = listedSome || len(got) > 2, leftSome || len(want) > maxListed && !listed
		}
		l.Reset()

		g.AddNode(added, empty)
		skewed := func() Node { return Node(1 + random.IntN(1+random.IntN(g.NodeCount()))) }
		for range 8 {
			g.AddEdge(skewed(), skewed(), empty)
		}
		g.RemoveEdge(Edge(1 + random.IntN(g.EdgeCount())))
	}
	if !listedSome || !leftSome {
		t.Errorf("some were listed: %v; some were too long: %v", listedSome, leftSome)
	}
}
