package check

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// addable lists the types that + joins, in either order.
var addable = [][2]value.Type{
	{value.Lists, value.Any},
	{value.Strings | value.Numbers, value.Strings | value.Numbers},
	{value.Durations, value.Durations | value.Instants},
}

func (c *checker) add(e *syntax.Operation) static {
	a := c.expr(e.Operands[0]).kinds
	b := c.expr(e.Operands[1]).kinds
	fits := func(pair [2]value.Type) bool {
		return a&pair[0] != 0 && b&pair[1] != 0 || b&pair[0] != 0 && a&pair[1] != 0
	}
	if !slices.ContainsFunc(addable, fits) {
		c.fail(e, "Type mismatch: + cannot be applied to %v and %v", a, b)
	}
	return resultOf(a | b)
}

func (c *checker) subtract(e *syntax.Operation) static {
	a := c.expect(e.Operands[0], scalable|value.Instants).kinds
	b := c.expect(e.Operands[1], scalable).kinds
	return resultOf(a | b)
}

// resultOf returns what arithmetic makes of its operands' kinds.
func resultOf(kinds value.Type) static {
	if kinds&^value.Numbers == 0 {
		return of(value.Numbers)
	}
	return unknown
}

// literalArguments refuses those that Neo4j refuses before it runs a statement.
func (c *checker) literalArguments(e *syntax.Call) {
	switch strings.ToLower(e.Name) {
	case "percentilecont", "percentiledisc":
		if share, ok := e.Args[1].(*syntax.Literal); ok && (share.Value.Float() < 0 || share.Value.Float() > 1) {
			c.fail(share, "A percentile must be from 0.0 to 1.0")
		}
	case "point":
		m, ok := e.Args[0].(*syntax.Map)
		has := func(a, b string) bool { return slices.Contains(m.Keys, a) && slices.Contains(m.Keys, b) }
		if ok && m.Subject == nil && !has("x", "y") && !has("longitude", "latitude") {
			c.fail(m, "A point needs x and y, or longitude and latitude")
		}
	}
}
