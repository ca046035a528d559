package plan

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A condition is one term of all that a pattern's rows must pass.
type condition struct {
	syntax.Expr
	uses []*check.Symbol
	last bool // it must wait until the whole pattern is bound
}

// variable returns an expression that reads s.
func (p *Planner) variable(s *check.Symbol) syntax.Expr {
	v := &syntax.Variable{Name: s.Name}
	p.Symbols[v] = s
	return v
}

func equal(a, b syntax.Expr) syntax.Expr {
	return &syntax.Operation{Op: syntax.Equal, Operands: []syntax.Expr{a, b}}
}

// terms splits e, which may be nil, at its ANDs.
func terms(e syntax.Expr) (all []syntax.Expr) {
	switch e := e.(type) {
	case nil:
		return nil
	case *syntax.Operation:
		if e.Op == syntax.And {
			return append(terms(e.Operands[0]), terms(e.Operands[1])...)
		}
	case *syntax.HasLabels:
		if e.Labels.Op == syntax.AllOf {
			for _, labels := range e.Labels.Operands {
				all = append(all, terms(&syntax.HasLabels{Subject: e.Subject, Labels: labels})...)
			}
			return all
		}
	}
	return []syntax.Expr{e}
}

// termsOf returns what an element's pattern asks of s: some labels, and its properties and WHERE.
func (p *Planner) termsOf(e *syntax.Element, s *check.Symbol, labels *syntax.Labels) (all []syntax.Expr) {
	if labels != nil {
		all = terms(&syntax.HasLabels{Subject: p.variable(s), Labels: labels})
	}
	if properties, isMap := e.Properties.(*syntax.Map); isMap {
		for i, key := range properties.Keys {
			all = append(all, equal(&syntax.Property{Subject: p.variable(s), Key: key}, properties.Values[i]))
		}
	}
	return append(all, terms(e.Where)...)
}

func (m *matcher) require(list []syntax.Expr) {
	for _, e := range list {
		c := &condition{Expr: e, uses: m.Uses(e), last: m.Rules&EarlyFilters == 0 || check.IsRandom(e)}
		m.pending = append(m.pending, c)
		for _, s := range c.uses {
			m.conditionsOn[s] = append(m.conditionsOn[s], c)
		}
	}
}

func (m *matcher) allBound(symbols []*check.Symbol) bool {
	return !slices.ContainsFunc(symbols, func(s *check.Symbol) bool { return m.unbound[s] })
}

// ready removes and returns the conditions that can be tested now.
func (m *matcher) ready(atEnd bool) (ready []syntax.Expr) {
	m.pending = slices.DeleteFunc(m.pending, func(c *condition) bool {
		now := (atEnd || !c.last) && m.allBound(c.uses)
		if now {
			ready = append(ready, c.Expr)
		}
		return now
	})
	return ready
}

func (m *matcher) drop(c *condition) {
	m.pending = slices.DeleteFunc(m.pending, func(other *condition) bool { return other == c })
}

// labelIn returns the label that c requires of s, or "".
func (m *matcher) labelIn(c *condition, s *check.Symbol) string {
	if test, ok := c.Expr.(*syntax.HasLabels); ok && test.Labels.Op == syntax.Named && m.Symbols[test.Subject] == s {
		return test.Labels.Name
	}
	return ""
}

// seekIn returns the look-up of s that c allows now, or nil.
func (m *matcher) seekIn(c *condition, s *check.Symbol) *Seek {
	test, ok := c.Expr.(*syntax.Operation)
	if !ok || test.Op != syntax.Equal && test.Op != syntax.InList || check.IsRandom(test) {
		return nil
	}
	for side, tested := range test.Operands {
		seek := &Seek{Found: s, Tested: tested, Value: test.Operands[1-side], Many: test.Op == syntax.InList}
		if seek.Many && side == 1 || !m.allBound(m.Uses(seek.Value)) {
			continue
		}
		if property, ok := tested.(*syntax.Property); ok && m.Symbols[property.Subject] == s && property.Key != "" {
			seek.Key = property.Key
			return seek
		}
		if m.argumentOf(tested, "id") == s || m.argumentOf(tested, "elementId") == s {
			seek.By = NodeByID
			return seek
		}
	}
	return nil
}

// argumentOf returns the variable in name(variable), or nil.
func (p *Planner) argumentOf(e syntax.Expr, name string) *check.Symbol {
	if call, ok := e.(*syntax.Call); ok && strings.EqualFold(call.Name, name) {
		return p.Symbols[call.Args[0]]
	}
	return nil
}

// avoidance reads all() or none() over the nodes or relationships of a search's path.
func (m *matcher) avoidance(e syntax.Expr, search *ShortestPath) (a Avoidance, ok bool) {
	loop, isLoop := e.(*syntax.Loop)
	if !isLoop || loop.Kind != syntax.All && loop.Kind != syntax.None || m.Rules&Avoidances == 0 {
		return a, false
	}
	path := search.List
	if search.Path != nil {
		path = search.Path.Path
	}
	a = Avoidance{Item: m.Symbols[loop.Variable], Kind: value.Relationship, Condition: loop.Where, Wanted: loop.Kind == syntax.All}
	if m.argumentOf(loop.List, "nodes") == path {
		a.Kind = value.Node
	} else if m.argumentOf(loop.List, "relationships") != path && m.Symbols[loop.List] != search.List {
		return a, false
	}
	uses := m.Uses(loop.Where)
	return a, !slices.Contains(uses, path) && !slices.Contains(uses, search.List)
}
