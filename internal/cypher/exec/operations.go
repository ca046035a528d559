package exec

import (
	"strings"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

type binary func(r *run, a, b value.Value) value.Value

var unaries = map[syntax.Op]func(value.Value) value.Value{
	syntax.Not:       not,
	syntax.IsNull:    func(v value.Value) value.Value { return value.OfBool(v.IsNull()) },
	syntax.IsNotNull: func(v value.Value) value.Value { return value.OfBool(!v.IsNull()) },
	syntax.Negate:    function.Negate,
	syntax.Plus:      func(v value.Value) value.Value { return expect(v, value.Numbers|value.Durations, "+") },
}

var binaries = map[syntax.Op]binary{
	syntax.Xor:            func(_ *run, a, b value.Value) value.Value { return not(value.Equal(boolean(a), boolean(b))) },
	syntax.Equal:          equal,
	syntax.NotEqual:       func(r *run, a, b value.Value) value.Value { return not(equal(r, a, b)) },
	syntax.Less:           related(value.Less, value.Less),
	syntax.LessOrEqual:    related(value.Less, value.Same),
	syntax.Greater:        related(value.Greater, value.Greater),
	syntax.GreaterOrEqual: related(value.Greater, value.Same),
	syntax.StartsWith:     ofStrings(strings.HasPrefix),
	syntax.EndsWith:       ofStrings(strings.HasSuffix),
	syntax.Contains:       ofStrings(strings.Contains),
	syntax.Matches:        inContext(function.Matches),
	syntax.InList:         inContext(function.In),
	syntax.Add:            inContext(function.Add),
	syntax.Concat:         inContext(function.Concat),
	syntax.Subtract:       pure(function.Subtract),
	syntax.Multiply:       pure(function.Multiply),
	syntax.Divide:         pure(function.Divide),
	syntax.Modulo:         pure(function.Modulo),
	syntax.Power:          pure(function.Power),
	syntax.Index:          index,
}

func (c compiler) operation(e *syntax.Operation) expr {
	operands := c.exprs(e.Operands)
	first := operands[0]
	if len(operands) == 1 {
		apply := unaries[e.Op]
		return func(r *run) value.Value { return apply(first(r)) }
	}
	second := operands[1]
	switch e.Op {
	case syntax.And:
		return logical(first, second, false)
	case syntax.Or:
		return logical(first, second, true)
	case syntax.Slice:
		return func(r *run) value.Value {
			list := first(r)
			defer r.unpin(r.pin(list))
			part := function.Slice(list, second(r), operands[2](r))
			r.walk(part)
			return part
		}
	}
	apply := binaries[e.Op]
	return func(r *run) value.Value {
		r.Spend(1)
		a := first(r)
		if a.Size() < large {
			return apply(r, a, second(r))
		}
		defer r.unpin(r.pin(a))
		return apply(r, a, second(r))
	}
}

// logical is AND or OR: an operand that is decisive settles it, even beside a null.
func logical(first, second expr, decisive bool) expr {
	return func(r *run) value.Value {
		a := boolean(first(r))
		if !a.IsNull() && a.IsTrue() == decisive {
			return a
		}
		b := boolean(second(r))
		if !a.IsNull() || !b.IsNull() && b.IsTrue() == decisive {
			return b
		}
		return a
	}
}

func not(v value.Value) value.Value {
	v = boolean(v)
	if v.IsNull() {
		return v
	}
	return value.OfBool(!v.IsTrue())
}

func equal(r *run, a, b value.Value) value.Value {
	r.Spend(min(a.Size(), b.Size()) / 32)
	return value.Equal(a, b)
}

func related(this, orThat value.Relation) binary {
	return func(r *run, a, b value.Value) value.Value {
		r.Spend(min(a.Size(), b.Size()) / 32)
		relation := value.Compare(a, b)
		if relation == value.Unknown {
			return value.Value{}
		}
		return value.OfBool(relation == this || relation == orThat)
	}
}

func ofStrings(test func(text, part string) bool) binary {
	return func(r *run, a, b value.Value) value.Value {
		if a.Kind() != value.String || b.Kind() != value.String {
			return value.Value{}
		}
		r.walk(a)
		return value.OfBool(test(a.Str(), b.Str()))
	}
}

func inContext(fn func(c function.Context, a, b value.Value) value.Value) binary {
	return func(r *run, a, b value.Value) value.Value { return fn(r, a, b) }
}

func pure(fn func(a, b value.Value) value.Value) binary {
	return func(_ *run, a, b value.Value) value.Value { return fn(a, b) }
}

func index(r *run, subject, key value.Value) value.Value {
	if !subject.Is(value.Elements) {
		return function.Index(subject, key)
	}
	if expect(key, value.Strings, "a property key").IsNull() {
		return key
	}
	return r.Property(subject, key.Str())
}
