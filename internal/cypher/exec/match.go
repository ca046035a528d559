package exec

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func require(step *plan.Require) operator {
	return func(r *run, emit func() bool) bool {
		v := expect(r.row[step.Symbol.Slot], 1<<step.Kind, "a pattern")
		return v.IsNull() || r.Removed(v) || emit()
	}
}

func nodeScan(step *plan.NodeScan) operator {
	slot := step.Node.Slot
	return func(r *run, emit func() bool) bool {
		found := func(n graph.Node) bool {
			r.row[slot] = value.OfNode(n)
			return emit()
		}
		if step.Label == "" {
			return r.Nodes(found)
		}
		return r.Labelled(step.Label, found)
	}
}

func (c compiler) seek(step *plan.Seek) operator {
	tested := c.expr(step.Tested)
	sought := c.expr(step.Value)
	one := func(r *run, want value.Value, emit func() bool) bool {
		try := func(candidate value.Value) bool {
			r.row[step.Found.Slot] = candidate
			return !value.Equal(tested(r), want).IsTrue() || emit()
		}
		tryNode := func(n graph.Node) bool { return try(value.OfNode(n)) }
		switch step.By {
		case plan.NodeByProperty:
			return r.Seek(step.Label, step.Key, want, tryNode)
		case plan.NodeByID:
			return r.NodesWithID(want, tryNode)
		}
		e := r.FindEdge(want)
		return e == 0 || try(value.OfEdge(e))
	}
	return func(r *run, emit func() bool) bool {
		v := sought(r)
		defer r.unpin(r.pin(v))
		if !step.Many {
			return one(r, v, emit)
		}
		var seen numbering
		defer func() { r.Hold(-seen.held) }()
		for _, want := range function.AsList(v).List() {
			r.Spend(1)
			if _, fresh := seen.of(r, 0, want); fresh && !one(r, want, emit) {
				return false
			}
		}
		return true
	}
}

// A hop is a compiled plan.Expand.
type hop struct {
	from, edge, to int
	out, in, into  bool
	types          labelTest // nil for any
	used           []int
}

func (c compiler) hop(step *plan.Expand) *hop {
	h := &hop{
		from: step.From.Slot, edge: step.Edge.Slot, to: step.To.Slot, used: slotsOf(step.Used),
		out: step.Direction != syntax.In, in: step.Direction != syntax.Out, into: step.Into,
	}
	if step.Types != nil {
		h.types = c.labelTest(step.Types)
	}
	return h
}

// allows reports whether e is of the right type, and not yet in the pattern.
func (h *hop) allows(r *run, e graph.Edge) bool {
	if h.types != nil && !h.types(r, value.OfEdge(e)) {
		return false
	}
	for _, slot := range h.used {
		used := r.row[slot]
		if used.Kind() == value.Relationship && used.Edge() == e || used.Kind() == value.List && r.inList(e, used.List()) {
			return false
		}
	}
	return true
}

func (r *run) inList(e graph.Edge, edges []value.Value) bool {
	r.Spend(len(edges) / 8)
	for i := range edges {
		if edges[i].Edge() == e {
			return true
		}
	}
	return false
}

func (c compiler) expand(step *plan.Expand) operator {
	h := c.hop(step)
	if h.into {
		return h.between
	}
	return func(r *run, emit func() bool) bool {
		return r.Expand(r.row[h.from].Node(), h.out, h.in, func(e graph.Edge, far graph.Node) bool {
			if !h.allows(r, e) {
				return true
			}
			r.row[h.edge] = value.OfEdge(e)
			r.row[h.to] = value.OfNode(far)
			return emit()
		})
	}
}

func (h *hop) between(r *run, emit func() bool) bool {
	from := r.row[h.from].Node()
	to := r.row[h.to].Node()
	found := func(e graph.Edge) bool {
		r.row[h.edge] = value.OfEdge(e)
		return !h.allows(r, e) || emit()
	}
	if h.out && !r.Between(from, to, found) {
		return false
	}
	return !h.in || h.out && from == to || r.Between(to, from, found)
}

func (c compiler) ends(step *plan.Ends) operator {
	h := c.hop(&step.Expand)
	try := func(r *run, from, to graph.Node, emit func() bool) bool {
		if step.FromBound && r.row[h.from].Node() != from || h.into && r.row[h.to].Node() != to || h.from == h.to && from != to {
			return true
		}
		r.row[h.from] = value.OfNode(from)
		r.row[h.to] = value.OfNode(to)
		return emit()
	}
	return func(r *run, emit func() bool) bool {
		e := r.row[h.edge].Edge()
		source, target := r.Graph.Ends(e)
		if !h.allows(r, e) {
			return true
		}
		if h.out && !try(r, source, target, emit) {
			return false
		}
		return !h.in || h.out && source == target || try(r, target, source, emit)
	}
}

func namedPath(step *plan.NamedPath) operator {
	edges := slotsOf(step.Edges)
	return func(r *run, emit func() bool) bool {
		path := []value.Value{r.row[step.Start.Slot]}
		for _, slot := range edges {
			list := r.row[slot : slot+1]
			if list[0].Kind() == value.List {
				list = list[0].List()
			}
			r.Spend(len(list))
			for _, e := range list {
				path = append(path, e, value.OfNode(r.Other(e.Edge(), path[len(path)-1].Node())))
			}
		}
		r.row[step.Path.Slot] = value.OfPath(path)
		return emit()
	}
}
