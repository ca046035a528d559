package state

import (
	"sync"
	"sync/atomic"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
)

// reservations are the numbers that open transactions have been told for what
// they will add. Only a leader has any. While it does, each record names the
// number of all that it adds, since replay could not tell which are passed over.
type reservations struct {
	count        atomic.Int32
	mu           sync.Mutex // readers reserve
	nodes, edges reservedNumbers
}

type reservedNumbers struct {
	held map[uint32]struct{}
	last uint32
}

// next returns a free number, after some other, that is not reserved.
func (r *reservedNumbers) next(after uint32, nextFree func(after uint32) uint32) uint32 {
	for {
		after = nextFree(after)
		if _, taken := r.held[after]; !taken {
			return after
		}
	}
}

// start is where a search begins: at the lowest number, unless there are many to pass over.
func (r *reservedNumbers) start() uint32 {
	const few = 256
	if len(r.held) < few {
		return 0
	}
	return r.last
}

func (g *Graph) numbersOf(kind effect.Kind) (*reservedNumbers, func(after uint32) uint32) {
	if kind == effect.AddNode {
		return &g.reserved.nodes, func(after uint32) uint32 { return uint32(g.data.NextFreeNode(graph.Node(after))) }
	}
	return &g.reserved.edges, func(after uint32) uint32 { return uint32(g.data.NextFreeEdge(graph.Edge(after))) }
}

// Reserve returns a number that nothing else will be added under, until Unreserve.
// kind is AddNode or AddEdge. Only a Replacement can take it meanwhile.
func (g *Graph) Reserve(kind effect.Kind) uint32 {
	g.reserved.mu.Lock()
	defer g.reserved.mu.Unlock()
	r, nextFree := g.numbersOf(kind)
	if r.held == nil {
		r.held = map[uint32]struct{}{}
	}
	r.last = r.next(r.start(), nextFree)
	r.held[r.last] = struct{}{}
	g.reserved.count.Add(1)
	return r.last
}

// Unreserve ends a reservation, used or not. It needs no lock.
func (g *Graph) Unreserve(kind effect.Kind, number uint32) {
	g.reserved.mu.Lock()
	defer g.reserved.mu.Unlock()
	r, _ := g.numbersOf(kind)
	delete(r.held, number)
	if len(r.held) == 0 {
		r.held = nil
	}
	g.reserved.count.Add(-1)
}

// numbered returns edits with a Number effect before each addition.
func (g *Graph) numbered(edits []Edit) []Edit {
	g.reserved.mu.Lock()
	defer g.reserved.mu.Unlock()
	last := [...]uint32{effect.AddNode: g.reserved.nodes.start(), effect.AddEdge: g.reserved.edges.start()}
	all := make([]Edit, 0, len(edits)+1)
	for i, e := range edits {
		if e.Kind == effect.AddNode || e.Kind == effect.AddEdge {
			if i == 0 || edits[i-1].Kind != effect.Number {
				r, nextFree := g.numbersOf(e.Kind)
				last[e.Kind] = r.next(last[e.Kind], nextFree)
				all = append(all, Edit{Effect: effect.Effect{Kind: effect.Number, N: uint64(last[e.Kind])}})
			}
		}
		all = append(all, e)
	}
	return all
}

// numberFits reports whether a Number effect names a free number for the effect after it.
func (g *Graph) numberFits(number uint64, next effect.Kind) bool {
	if number == 0 || number >= Provisional || next != effect.AddNode && next != effect.AddEdge {
		return false
	}
	_, nextFree := g.numbersOf(next)
	return nextFree(uint32(number)-1) == uint32(number)
}

// add is AddNode or AddEdge, under the number that the effect before gave, if any.
func (w *Writer) add(e *effect.Effect, source, target graph.Node) {
	data, number := w.graph.data, w.number
	w.number = 0
	var err error
	switch {
	case e.Kind == effect.AddNode && number == 0:
		w.addedNodes = append(w.addedNodes, data.AddNode(e.ID, e.After))
	case number == 0:
		w.addedEdges = append(w.addedEdges, data.AddEdge(source, target, e.After))
	case e.Kind == effect.AddNode:
		err = data.RestoreNode(graph.Node(number), e.ID, e.After)
		w.addedNodes = append(w.addedNodes, graph.Node(number))
	default:
		err = data.RestoreEdge(graph.Edge(number), source, target, e.After)
		w.addedEdges = append(w.addedEdges, graph.Edge(number))
	}
	if err != nil {
		panic(err) // whoever made or read the effects has checked them
	}
}
