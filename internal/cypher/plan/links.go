package plan

import (
	"slices"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

// follow adds the step that binds a link and its ends.
func (m *matcher) follow(l *link) {
	expand := Expand{From: l.left, Edge: l.edge, To: l.right, Direction: l.Direction, Types: l.types}
	if m.unbound[l.left] && m.unbound[l.edge] {
		expand.From, expand.To = l.right, l.left
		expand.Direction = l.Direction.Reversed()
	}
	expand.Into = !m.unbound[expand.To]
	for _, other := range m.followed {
		if !disjoint(l.types, other.types) {
			expand.Used = append(expand.Used, other.edge)
		}
	}
	m.links = slices.DeleteFunc(m.links, func(other *link) bool { return other == l })
	switch {
	case l.Repeated:
		m.followChain(l, expand)
	case m.unbound[l.edge]:
		m.add(&expand)
	default:
		m.add(&Ends{Expand: expand, FromBound: !m.unbound[l.left]})
	}
	m.followed = append(m.followed, l)
	for _, s := range []*check.Symbol{l.left, l.edge, l.right} {
		delete(m.unbound, s)
	}
}

// disjoint reports whether no relationship can be of both.
func disjoint(a, b *syntax.Labels) bool {
	switch {
	case a == nil || b == nil:
		return false
	case a.Op == syntax.AnyOf:
		return !slices.ContainsFunc(a.Operands, func(one *syntax.Labels) bool { return !disjoint(one, b) })
	case b.Op == syntax.AnyOf:
		return disjoint(b, a)
	}
	return a.Op == syntax.Named && b.Op == syntax.Named && a.Name != b.Name
}

func (m *matcher) followChain(l *link, expand Expand) {
	chain := VarLengthExpand{Expand: expand, Min: l.Min, Max: l.Max, List: l.edge, Reversed: expand.From != l.left}
	chain.Edge = m.Steps[l.Element]
	chain.Tests = m.termsOf(l.Element, chain.Edge, l.dynamicTypes())
	for _, test := range chain.Tests {
		if !m.allBound(m.Uses(test)) {
			panic(syntax.ErrorAt(status.Unsupported, m.Text, l.Start, "graphd does not support a condition inside a relationship of variable length that reads the rest of its pattern; move it to WHERE"))
		}
	}
	if l.path.Search != syntax.EveryPath {
		m.search(l, chain)
		return
	}
	overlaps := func(other *link) bool { return !disjoint(l.types, other.types) }
	if l.Variable == nil && l.path.Variable == nil && !slices.ContainsFunc(m.links, overlaps) {
		chain.List = nil
	}
	// The shortest walk to a node repeats no relationship, except that without a
	// direction one may lead straight back to the start.
	reaches := l.Min == 0 || l.Min == 1 && l.Direction != syntax.Both
	random := slices.ContainsFunc(m.pending, func(c *condition) bool { return check.IsRandom(c.Expr) })
	if m.anyCount && chain.List == nil && reaches && !random && m.Rules&Reachability != 0 {
		m.add(&Reach{chain})
	} else {
		m.add(&chain)
	}
}

func (m *matcher) search(l *link, chain VarLengthExpand) {
	m.filter(m.ready(true)...)
	search := &ShortestPath{VarLengthExpand: chain, All: l.path.Search == syntax.AllShortest}
	delete(m.unbound, l.edge)
	if l.path.Variable != nil {
		search.Path = m.namedPath(l.path)
		delete(m.unbound, search.Path.Path)
	}
	search.Conditions = m.ready(true)
	for _, condition := range search.Conditions {
		if a, ok := m.avoidance(condition, search); ok {
			search.Avoid = append(search.Avoid, a)
		}
	}
	m.add(search)
}
