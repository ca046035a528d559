package exec

import (
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// hops is a compiled plan.VarLengthExpand.
type hops struct {
	*hop
	least, most int
	passes      func(*run) bool
	list        int // a slot, or -1
	reversed    bool
	avoids      func(r *run, element value.Value) bool // may be nil
}

func (c compiler) chainOf(step *plan.VarLengthExpand) *hops {
	h := &hops{hop: c.hop(&step.Expand), least: step.Min, most: step.Max, passes: c.all(step.Tests), list: -1, reversed: step.Reversed}
	if step.List != nil {
		h.list = step.List.Slot
	}
	return h
}

// each yields the relationships that may follow n in a chain, or with backwards come before it.
func (h *hops) each(r *run, n graph.Node, backwards bool, yield func(graph.Edge, graph.Node) bool) bool {
	out, in := h.out, h.in
	if backwards {
		out, in = in, out
	}
	return r.Expand(n, out, in, func(e graph.Edge, far graph.Node) bool {
		r.row[h.edge] = value.OfEdge(e)
		if !h.allows(r, e) || !h.passes(r) || h.avoids != nil && (h.avoids(r, value.OfEdge(e)) || h.avoids(r, value.OfNode(far))) {
			return true
		}
		return yield(e, far)
	})
}

// arrive emits a chain that ends at n, if n will do.
func (h *hops) arrive(r *run, n graph.Node, edges []value.Value, emit func() bool) bool {
	if h.into && r.row[h.to].Node() != n {
		return true
	}
	r.row[h.to] = value.OfNode(n)
	if h.list >= 0 {
		r.Spend(len(edges))
		edges = slices.Clone(edges)
		if h.reversed {
			slices.Reverse(edges)
		}
		r.row[h.list] = value.OfList(edges)
	}
	return emit()
}

func (h *hops) everyTrail(r *run, emit func() bool) bool {
	return h.trails(r, h.least, h.most, func(n graph.Node, edges []value.Value) bool { return h.arrive(r, n, edges, emit) })
}

// trails yields the chains of some lengths that repeat no relationship, depth first.
func (h *hops) trails(r *run, least, most int, yield func(end graph.Node, edges []value.Value) bool) bool {
	const stackBytes = 1 << 10 // that one level takes
	var edges []value.Value
	var visit func(n graph.Node) bool
	step := func(e graph.Edge, far graph.Node) bool {
		if r.inList(e, edges) {
			return true
		}
		r.Hold(stackBytes)
		edges = append(edges, value.OfEdge(e))
		more := visit(far)
		edges = edges[:len(edges)-1]
		r.Hold(-stackBytes)
		return more
	}
	visit = func(n graph.Node) bool {
		if len(edges) > maxTrail {
			panic(errLongTrail)
		}
		if len(edges) >= least && !yield(n, edges) {
			return false
		}
		return len(edges) >= most || h.each(r, n, false, step)
	}
	return least > most || visit(r.row[h.from].Node())
}

// maxTrail keeps the search within a goroutine's stack.
const maxTrail = 100_000

var errLongTrail = status.Errorf(status.Limit, "a path may have at most %d relationships", maxTrail)

// reach emits each end once, nearest first.
func (h *hops) reach(r *run, emit func() bool) bool {
	start := r.row[h.from].Node()
	seen := map[graph.Node]bool{start: h.least == 0}
	defer func() { r.Hold(-mapEntryBytes * (len(seen) - 1)) }()
	more := h.least > 0 || h.arrive(r, start, nil, emit)
	frontier := []graph.Node{start}
	for length := 1; length <= h.most && len(frontier) > 0 && more; length++ {
		var next []graph.Node
		for _, n := range frontier {
			more = more && h.each(r, n, false, func(_ graph.Edge, far graph.Node) bool {
				if seen[far] {
					return true
				}
				seen[far] = true
				if far != start {
					r.Hold(mapEntryBytes)
					next = append(next, far)
				}
				return h.arrive(r, far, nil, emit)
			})
		}
		frontier = next
	}
	return more
}
