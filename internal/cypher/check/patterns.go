package check

import (
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// maxElements bounds the planner's search, which is quadratic.
const maxElements = 500

var relationshipList = static{value.Lists, value.Relationships}

func (c *checker) match(m *syntax.Match) {
	c.FirstSlot[m] = c.Slots
	seen := map[*Symbol]bool{}
	elements := 0
	for _, path := range m.Paths {
		elements += len(path.Nodes) + len(path.Relationships)
		for i, n := range path.Nodes {
			c.element(n, of(value.Nodes))
			if i < len(path.Relationships) {
				c.matchedRelationship(path.Relationships[i], seen)
			}
		}
		c.nameOf(path)
		c.checkSearch(path)
	}
	for _, path := range m.Paths {
		c.checkGroups(path)
	}
	if elements > maxElements {
		c.failWith(status.Limit, m, "a MATCH may have at most %d nodes and relationships", maxElements)
	}
	for _, path := range m.Paths {
		for _, n := range path.Nodes {
			c.conditions(n, false)
		}
		for _, r := range path.Relationships {
			c.conditions(r, false)
		}
	}
	c.predicate(m.Where)
}

// element gives e its symbol, and reports whether that was bound before.
func (c *checker) element(e *syntax.Element, t static) (bound bool) {
	switch v := e.Variable; {
	case v == nil:
		c.Symbols[e] = c.newSymbol("", t)
	case c.scope.find(v.Name) == nil:
		if c.ungrouped.find(v.Name) != nil { // as a new variable it would match anything
			c.failUngrouped(v)
		}
		c.Symbols[e] = c.bind(v, t)
	default:
		s := c.resolve(v)
		if s.kinds&t.kinds == 0 {
			c.fail(v, "Type mismatch: `%s` is a %v, and this pattern needs a %v", v.Name, s.kinds, t.kinds)
		}
		c.Symbols[e] = s
		return true
	}
	return false
}

func (c *checker) matchedRelationship(r *syntax.Element, seen map[*Symbol]bool) {
	if r.Repeated {
		c.element(r, relationshipList)
		c.Steps[r] = c.newSymbol("", of(value.Relationships))
	} else {
		c.element(r, of(value.Relationships))
	}
	if seen[c.Symbols[r]] {
		c.fail(r, "Cannot use the same relationship variable `%s` for multiple relationships", r.Variable.Name)
	}
	seen[c.Symbols[r]] = true
}

func (c *checker) nameOf(path *syntax.Path) {
	if path.Variable != nil {
		c.declare(path.Variable, of(value.Paths))
	}
}

func (c *checker) checkGroups(path *syntax.Path) {
	for _, group := range path.Groups {
		if c.scope.find(group.Name) != nil {
			c.fail(group, "Variable `%s` is in a quantified path pattern, so it cannot also be declared outside it", group.Name)
		}
	}
}

func (c *checker) checkSearch(path *syntax.Path) {
	switch {
	case path.Search == syntax.EveryPath:
	case len(path.Relationships) != 1:
		c.fail(path, "A shortest path needs a pattern with a single relationship")
	case path.Relationships[0].Min > 1:
		c.fail(path, "A shortest path's least length must be 0 or 1")
	}
}

// conditions checks an element's labels, properties and WHERE.
func (c *checker) conditions(e *syntax.Element, creating bool) {
	defer c.restore(c.context)
	if step := c.Steps[e]; step != nil && e.Variable != nil {
		c.scope = &scope{map[string]*Symbol{e.Variable.Name: step}, c.scope}
	}
	c.labels(e.Labels)
	if _, isParameter := e.Properties.(*syntax.Parameter); isParameter && !creating {
		c.fail(e.Properties, "A parameter cannot stand for the properties in MATCH or MERGE; write a map, such as {id: $param.id}")
	}
	if e.Properties != nil {
		c.expr(e.Properties)
	}
	c.predicate(e.Where)
}

func (c *checker) labels(l *syntax.Labels) {
	if l == nil {
		return
	}
	if l.Op == syntax.Named {
		c.Labels = append(c.Labels, l.Name)
	}
	if l.Expr != nil {
		c.expect(l.Expr, value.Strings|value.Lists)
	}
	for _, operand := range l.Operands {
		c.labels(operand)
	}
}
