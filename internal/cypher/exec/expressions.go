package exec

import (
	"fmt"
	"slices"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func (c compiler) exprs(list []syntax.Expr) []expr {
	compiled := make([]expr, len(list))
	for i, e := range list {
		compiled[i] = c.expr(e)
	}
	return compiled
}

func constant(v value.Value) expr { return func(*run) value.Value { return v } }

// expr compiles e. For nil it gives null.
func (c compiler) expr(e syntax.Expr) expr {
	if s := c.Symbols[e]; s != nil {
		slot := s.Slot
		return func(r *run) value.Value { return r.row[slot] }
	}
	switch e := e.(type) {
	case nil:
		return constant(value.Value{})
	case *syntax.Literal:
		return constant(e.Value)
	case *syntax.Parameter:
		i, _ := slices.BinarySearch(c.Parameters, e.Name)
		return func(r *run) value.Value { return r.Parameters[i] }
	case *syntax.Property:
		subject := c.expr(e.Subject)
		return func(r *run) value.Value { return r.property(subject(r), e.Key) }
	case *syntax.Operation:
		return c.operation(e)
	case *syntax.HasLabels:
		return c.hasLabels(e)
	case *syntax.HasType:
		subject := c.expr(e.Subject)
		return func(r *run) value.Value { return value.OfBool(r.hasType(subject(r), e.Type)) }
	case *syntax.List:
		return c.list(e)
	case *syntax.Map:
		return c.mapOf(e)
	case *syntax.Call:
		return c.call(e)
	case *syntax.Case:
		return c.caseOf(e)
	case *syntax.Loop:
		return c.loop(e)
	case *syntax.Subquery:
		return c.subquery(e)
	}
	panic(fmt.Sprintf("no code for %T", e))
}

func (r *run) property(subject value.Value, key string) value.Value {
	if subject.Is(value.Elements) {
		return r.Property(subject, key)
	}
	return function.Field(subject, key)
}

func (c compiler) hasLabels(e *syntax.HasLabels) expr {
	subject := c.expr(e.Subject)
	test := c.labelTest(e.Labels)
	return func(r *run) value.Value {
		element := expect(subject(r), value.Elements, "a test of labels")
		if element.IsNull() {
			return element
		}
		return value.OfBool(test(r, element))
	}
}

func (r *run) hasType(v value.Value, t *syntax.TypeName) bool {
	r.Spend(1)
	switch {
	case v.IsNull():
		return !t.NotNull
	case v.Kind() == value.List && t.Items != nil:
		return !slices.ContainsFunc(v.List(), func(item value.Value) bool { return !r.hasType(item, t.Items) })
	}
	return v.Is(t.Kinds)
}

func (c compiler) list(e *syntax.List) expr {
	var literals []value.Value
	for _, item := range e.Items {
		if literal, isLiteral := item.(*syntax.Literal); isLiteral {
			literals = append(literals, literal.Value)
		}
	}
	if len(literals) == len(e.Items) {
		return constant(value.OfList(literals))
	}
	items := c.exprs(e.Items)
	return func(r *run) value.Value {
		r.Spend(len(items))
		values := make([]value.Value, len(items))
		held := 0
		for i, item := range items {
			values[i] = item(r)
			held += r.pin(values[i])
		}
		r.unpin(held)
		return value.OfList(values)
	}
}

func (c compiler) mapOf(e *syntax.Map) expr {
	subject := c.expr(e.Subject)
	values := c.exprs(e.Values)
	return func(r *run) value.Value {
		from := expect(subject(r), value.Maps|value.Elements, "a map projection")
		if e.Subject != nil && from.IsNull() {
			return from
		}
		entries := make([]value.Entry, 0, len(values))
		if e.All && from.Is(value.Elements) {
			from = r.Properties(from)
		}
		if e.All {
			entries = append(entries, from.Entries()...)
		}
		r.Spend(len(entries) + len(values))
		held := 0
		for i, item := range values {
			v := item(r)
			held += r.pin(v)
			entries = append(entries, value.Entry{Key: e.Keys[i], Value: v})
		}
		r.unpin(held)
		return value.OfMap(entries)
	}
}

// push puts a call's arguments on the stack. Pass its result to unpin.
func (r *run) push(f *function.Function, args []expr) (held int) {
	for i, arg := range args {
		v := expect(arg(r), f.Parameter(i).Type, f.Name)
		r.stack = append(r.stack, v)
		if i+1 < len(args) {
			held += r.pin(v)
		}
	}
	return held
}

func (c compiler) call(e *syntax.Call) expr {
	f := function.Find(e.Name)
	args := c.exprs(e.Args)
	if f.Name == "coalesce" {
		return firstPresent(args)
	}
	return func(r *run) (result value.Value) {
		r.Spend(1)
		base := len(r.stack)
		held := r.push(f, args)
		if values := r.stack[base:]; f.TakesNull || !slices.ContainsFunc(values, value.Value.IsNull) {
			result = f.Call(r, values)
		}
		r.stack = r.stack[:base]
		r.unpin(held)
		return result
	}
}

// firstPresent is coalesce, which must not evaluate the arguments that it does not need.
func firstPresent(args []expr) expr {
	return func(r *run) (v value.Value) {
		for i := 0; i < len(args) && v.IsNull(); i++ {
			v = args[i](r)
		}
		return v
	}
}

func (c compiler) caseOf(e *syntax.Case) expr {
	subject := c.expr(e.Subject)
	when := c.exprs(e.When)
	then := c.exprs(e.Then)
	otherwise := c.expr(e.Else)
	operand := c.Symbols[e.Operand]
	return func(r *run) value.Value {
		if operand != nil {
			r.row[operand.Slot] = subject(r)
		}
		r.Spend(len(when))
		for i, condition := range when {
			if boolean(condition(r)).IsTrue() {
				return then[i](r)
			}
		}
		return otherwise(r)
	}
}
