package syntax

import (
	"reflect"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/value"
)

// Children returns the expressions directly inside e. A subquery has none.
func Children(e Expr) []Expr {
	switch e := e.(type) {
	case *Property:
		return []Expr{e.Subject}
	case *Operation:
		return e.Operands
	case *HasLabels:
		return append(e.Labels.Exprs(), e.Subject)
	case *HasType:
		return []Expr{e.Subject}
	case *List:
		return e.Items
	case *Map:
		return append(present(e.Subject), e.Values...)
	case *Call:
		return e.Args
	case *Case:
		return slices.Concat(present(e.Subject), e.When, e.Then, present(e.Else))
	case *Loop:
		return present(e.Initial, e.List, e.Where, e.Result)
	}
	return nil
}

func present(exprs ...Expr) []Expr {
	return slices.DeleteFunc(exprs, func(e Expr) bool { return e == nil })
}

// Exprs returns the expressions of the dynamic labels in l, which may be nil.
func (l *Labels) Exprs() []Expr {
	if l == nil {
		return nil
	}
	exprs := present(l.Expr)
	for _, operand := range l.Operands {
		exprs = append(exprs, operand.Exprs()...)
	}
	return exprs
}

// Find reports whether test holds for e or anything inside it.
func Find(e Expr, test func(Expr) bool) bool {
	return test(e) || slices.ContainsFunc(Children(e), func(child Expr) bool { return Find(child, test) })
}

// Same reports whether two expressions are written alike, but for spaces, brackets and case.
func Same(a, b Expr) bool {
	return reflect.TypeOf(a) == reflect.TypeOf(b) && sameHead(a, b) && slices.EqualFunc(Children(a), Children(b), Same)
}

func sameHead(a, other Expr) bool {
	switch a := a.(type) {
	case *Literal:
		b := other.(*Literal)
		return a.Value.Kind() == b.Value.Kind() && value.Order(a.Value, b.Value) == 0
	case *Parameter:
		return a.Name == other.(*Parameter).Name
	case *Variable:
		return a.Name == other.(*Variable).Name
	case *Property:
		return a.Key == other.(*Property).Key
	case *Operation:
		return a.Op == other.(*Operation).Op
	case *HasLabels:
		return sameLabels(a.Labels, other.(*HasLabels).Labels)
	case *HasType:
		return reflect.DeepEqual(a.Type, other.(*HasType).Type)
	case *Map:
		b := other.(*Map)
		return a.All == b.All && slices.Equal(a.Keys, b.Keys)
	case *Call:
		b := other.(*Call)
		return strings.EqualFold(a.Name, b.Name) && a.Distinct == b.Distinct && a.Star == b.Star
	case *Case:
		b := other.(*Case)
		return len(a.When) == len(b.When) && (a.Else == nil) == (b.Else == nil)
	case *Loop:
		b := other.(*Loop)
		return a.Kind == b.Kind && Same(a.Variable, b.Variable) && (a.Where == nil) == (b.Where == nil) &&
			(a.Kind != Reduce || Same(a.Accumulator, b.Accumulator))
	case *Subquery:
		return a.Text == other.(*Subquery).Text
	}
	return true
}

func sameLabels(a, b *Labels) bool {
	return a.Op == b.Op && a.Name == b.Name && slices.EqualFunc(a.Operands, b.Operands, sameLabels)
}
