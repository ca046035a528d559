package check

import (
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

const (
	withProperties = value.Maps | value.Elements | value.Instants | value.Durations | value.Points
	scalable       = value.Numbers | value.Durations
)

// itemOf returns what UNWIND makes of a value.
func itemOf(t static) static {
	if t.kinds == value.Lists {
		return of(t.items)
	}
	return unknown
}

// expect fails only if e can never be of a type. The executor checks the rest.
func (c *checker) expect(e syntax.Expr, kinds value.Type) static {
	t := c.expr(e)
	if t.kinds&kinds == 0 {
		c.fail(e, "Type mismatch: expected %v but was %v", kinds, t.kinds)
	}
	if parameter, isParameter := e.(*syntax.Parameter); isParameter {
		c.Refused[parameter.Name] |= (value.Strings | value.Ints | value.Bools) &^ kinds // the kinds that Neo4j plans for
	}
	return t
}

// predicate checks a condition, which may be nil. Only there may a bare pattern stand.
func (c *checker) predicate(e syntax.Expr) {
	if q, isSubquery := e.(*syntax.Subquery); isSubquery && q.Kind == syntax.Pattern {
		c.subquery(q)
	} else if e != nil {
		c.expect(e, value.Bools)
	}
}

func (c *checker) expr(e syntax.Expr) static {
	if s := c.computed(e); s != nil {
		c.use(e, s)
		return s.static
	}
	switch e := e.(type) {
	case *syntax.Literal:
		if !e.Value.IsNull() {
			return of(1 << e.Value.Kind())
		}
	case *syntax.Parameter:
		c.Parameters = append(c.Parameters, e.Name)
	case *syntax.Variable:
		return c.resolve(e).static
	case *syntax.Property:
		if c.expect(e.Subject, withProperties).kinds&value.Maps == 0 {
			return of(value.Any &^ (value.Elements | value.Paths))
		}
	case *syntax.Operation:
		return c.operation(e)
	case *syntax.HasLabels:
		c.expect(e.Subject, value.Elements)
		c.labels(e.Labels)
		return of(value.Bools)
	case *syntax.HasType:
		c.expr(e.Subject)
		return of(value.Bools)
	case *syntax.List:
		return static{value.Lists, c.union(e.Items)}
	case *syntax.Map:
		if e.Subject != nil {
			c.expect(e.Subject, value.Maps|value.Elements)
		}
		c.union(e.Values)
		return of(value.Maps)
	case *syntax.Call:
		return c.call(e)
	case *syntax.Case:
		c.caseOf(e)
	case *syntax.Loop:
		return c.loop(e)
	case *syntax.Subquery:
		return c.subqueryValue(e)
	}
	return unknown
}

// union returns the kinds that any of a list may have.
func (c *checker) union(list []syntax.Expr) (kinds value.Type) {
	for _, e := range list {
		kinds |= c.expr(e).kinds
	}
	if len(list) == 0 {
		return value.Any
	}
	return kinds
}

func (c *checker) operation(e *syntax.Operation) static {
	switch e.Op {
	case syntax.And, syntax.Or, syntax.Xor, syntax.Not:
		for _, operand := range e.Operands {
			c.predicate(operand)
		}
	case syntax.InList:
		c.expr(e.Operands[0])
		c.expect(e.Operands[1], value.Lists)
	case syntax.Add:
		return c.add(e)
	case syntax.Subtract:
		return c.subtract(e)
	case syntax.Multiply, syntax.Divide, syntax.Negate, syntax.Plus:
		return c.arithmetic(e, scalable)
	case syntax.Modulo, syntax.Power:
		return c.arithmetic(e, value.Numbers)
	case syntax.Concat:
		return c.arithmetic(e, value.Strings|value.Lists)
	case syntax.Index:
		c.index(e.Operands[0], e.Operands[1])
		return unknown
	case syntax.Slice:
		c.expect(e.Operands[0], value.Lists)
		c.expect(e.Operands[1], value.Ints)
		c.expect(e.Operands[2], value.Ints)
		return of(value.Lists)
	default:
		c.union(e.Operands)
	}
	return of(value.Bools)
}

func (c *checker) arithmetic(e *syntax.Operation, accepted value.Type) static {
	var kinds value.Type
	hasFloat := false
	for _, operand := range e.Operands {
		t := c.expect(operand, accepted)
		kinds |= t.kinds
		hasFloat = hasFloat || t.kinds == value.Floats
	}
	if hasFloat {
		return of(value.Floats | kinds&value.Durations)
	}
	return resultOf(kinds)
}

func (c *checker) index(subject, index syntax.Expr) {
	switch t := c.expect(subject, value.Lists|value.Maps|value.Elements); {
	case t.kinds == value.Lists:
		c.expect(index, value.Ints)
	case t.kinds&value.Lists == 0:
		c.expect(index, value.Strings)
	default:
		c.expect(index, value.Ints|value.Strings)
	}
}

func (c *checker) caseOf(e *syntax.Case) {
	defer c.restore(c.context)
	if e.Subject != nil {
		c.expr(e.Subject)
		c.scope = within(c.scope)
		c.bind(e.Operand, unknown)
	}
	for _, when := range e.When {
		c.predicate(when)
	}
	c.union(e.Then)
	if e.Else != nil {
		c.expr(e.Else)
	}
}

func (c *checker) loop(e *syntax.Loop) static {
	item := itemOf(c.expect(e.List, value.Lists))
	if e.Initial != nil {
		c.expr(e.Initial)
	}
	defer c.restore(c.context)
	c.scope = within(c.scope)
	if c.grouping != nil { // an aggregate cannot depend on the loop's variable
		inside := *c.grouping
		inside.projection = nil
		c.grouping = &inside
	}
	c.bind(e.Variable, item)
	if e.Accumulator != nil {
		c.bind(e.Accumulator, unknown)
	}
	c.predicate(e.Where)
	if e.Result != nil {
		item = c.expr(e.Result)
	}
	switch e.Kind {
	case syntax.Comprehension:
		return static{value.Lists, item.kinds}
	case syntax.Reduce:
		return unknown
	}
	return of(value.Bools)
}

func (c *checker) subqueryValue(e *syntax.Subquery) static {
	if e.Kind == syntax.Pattern {
		c.fail(e, "A pattern can only be used as a condition. For its matches write a pattern comprehension, and for their number COUNT { }")
	}
	c.subquery(e)
	return of([...]value.Type{syntax.Exists: value.Bools, syntax.Count: value.Ints, syntax.Collect: value.Lists, syntax.First: value.Paths}[e.Kind])
}
