package exec

import (
	"slices"

	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A labelTest tests a node's labels, or a relationship's type.
type labelTest func(r *run, element value.Value) bool

func (r *run) isNamed(element value.Value, name string) bool {
	if element.Kind() == value.Node {
		return r.HasLabel(element.Node(), name)
	}
	return r.Type(element) == name
}

func (c compiler) labelTest(l *syntax.Labels) labelTest {
	switch l.Op {
	case syntax.Named:
		return func(r *run, element value.Value) bool { return r.isNamed(element, l.Name) }
	case syntax.Wildcard:
		return func(r *run, element value.Value) bool {
			return element.Kind() == value.Relationship || len(r.Labels(element)) > 0
		}
	case syntax.Dynamic, syntax.DynamicAny:
		names := c.labelNames(l)
		oneWillDo := l.Op == syntax.DynamicAny
		return func(r *run, element value.Value) bool {
			return slices.ContainsFunc(names(r), func(name string) bool { return r.isNamed(element, name) == oneWillDo }) == oneWillDo
		}
	}
	var operands []labelTest
	for _, operand := range l.Operands {
		operands = append(operands, c.labelTest(operand))
	}
	decisive := l.Op != syntax.AllOf // the answer of one operand that settles it
	return func(r *run, element value.Value) bool {
		r.Spend(len(operands))
		for _, operand := range operands {
			if operand(r, element) == decisive {
				return l.Op == syntax.AnyOf
			}
		}
		return l.Op != syntax.AnyOf
	}
}

// labelNames compiles labels that are written. l may be nil.
func (c compiler) labelNames(l *syntax.Labels) func(*run) []string {
	switch {
	case l == nil:
		return func(*run) []string { return nil }
	case l.Op == syntax.Named:
		names := []string{l.Name}
		return func(*run) []string { return names }
	case l.Expr != nil:
		e := c.expr(l.Expr)
		return func(r *run) []string { return r.namesIn(e(r)) }
	}
	var operands []func(*run) []string
	for _, operand := range l.Operands {
		operands = append(operands, c.labelNames(operand))
	}
	return func(r *run) (names []string) {
		for _, operand := range operands {
			names = append(names, operand(r)...)
			r.Allocate(len(names) * value.Overhead)
		}
		return names
	}
}

func (r *run) namesIn(v value.Value) (names []string) {
	r.walk(v)
	items := []value.Value{v}
	if v.Kind() == value.List {
		items = v.List()
	}
	for _, item := range items {
		if item.Kind() != value.String {
			panic(mismatch(item, value.Strings, "a label or type"))
		}
		names = append(names, item.Str())
	}
	return names
}
