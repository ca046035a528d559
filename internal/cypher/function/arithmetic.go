package function

import (
	"math"
	"math/bits"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/temporal"
	"github.com/graphd/graphd/internal/cypher/value"
)

// printable is what has a text of its own.
const printable = value.Strings | value.Numbers | value.Bools | value.Instants | value.Durations | value.Points

var errDivisionByZero = status.Errorf(status.Arithmetic, "/ by zero")

func bothInts(a, b value.Value) bool { return a.Kind() == value.Int && b.Kind() == value.Int }

func bothNumbers(a, b value.Value) bool { return a.Is(value.Numbers) && b.Is(value.Numbers) }

func overflow(a value.Value, operator string, b value.Value) *status.Error {
	return status.Errorf(status.Arithmetic, "%d %s %d overflows an integer", a.Int(), operator, b.Int())
}

// nullOrMismatch is the result for operands that an operator has no rule for.
func nullOrMismatch(a value.Value, operator string, b value.Value) value.Value {
	if a.IsNull() || b.IsNull() {
		return value.Value{}
	}
	panic(status.Errorf(status.Type, "%s cannot be applied to %s and %s", operator, describe(a), describe(b)))
}

func addInts(a, b int64) (sum int64, fits bool) {
	sum = a + b
	return sum, (sum > a) == (b > 0)
}

// Add is the operator +.
func Add(c Context, a, b value.Value) value.Value {
	switch {
	case bothInts(a, b):
		sum, fits := addInts(a.Int(), b.Int())
		if !fits {
			panic(overflow(a, "+", b))
		}
		return value.OfInt(sum)
	case bothNumbers(a, b):
		return value.OfFloat(a.Float() + b.Float())
	case a.IsNull() || b.IsNull():
		return value.Value{}
	case a.Is(value.Lists) || b.Is(value.Lists):
		return joinLists(c, asItems(a), asItems(b))
	case a.Is(value.Strings) && b.Is(printable) || a.Is(printable) && b.Is(value.Strings):
		return joinStrings(c, plainText(a), plainText(b))
	case a.Is(value.Instants|value.Durations) && b.Is(value.Durations):
		return value.OfTyped(temporal.Add(a.Typed(), b.Typed()))
	case a.Is(value.Durations) && b.Is(value.Instants):
		return value.OfTyped(temporal.Add(b.Typed(), a.Typed()))
	}
	return nullOrMismatch(a, "+", b)
}

// Concat is the operator ||, which joins two strings or two lists.
func Concat(c Context, a, b value.Value) value.Value {
	if a.Kind() == b.Kind() && a.Is(value.Strings|value.Lists) {
		return Add(c, a, b)
	}
	return nullOrMismatch(a, "||", b)
}

// asItems returns a list's items, or any other value as the only item.
func asItems(v value.Value) []value.Value {
	if v.Is(value.Lists) {
		return v.List()
	}
	return []value.Value{v}
}

func joinLists(c Context, a, b []value.Value) value.Value {
	items := append(newItems(c, len(a)+len(b)), a...)
	return value.OfList(append(items, b...))
}

func joinStrings(c Context, a, b string) value.Value {
	allocate(c, uint64(len(a)+len(b)), 1)
	return value.OfString(a + b)
}

// Subtract is the operator - with two operands.
func Subtract(a, b value.Value) value.Value {
	switch {
	case bothInts(a, b):
		difference := a.Int() - b.Int()
		if (difference < a.Int()) != (b.Int() > 0) {
			panic(overflow(a, "-", b))
		}
		return value.OfInt(difference)
	case bothNumbers(a, b):
		return value.OfFloat(a.Float() - b.Float())
	case a.Is(value.Instants|value.Durations) && b.Is(value.Durations):
		return value.OfTyped(temporal.Subtract(a.Typed(), b.Typed()))
	}
	return nullOrMismatch(a, "-", b)
}

// Multiply is the operator *.
func Multiply(a, b value.Value) value.Value {
	switch {
	case bothInts(a, b):
		product := a.Int() * b.Int()
		high, low := bits.Mul64(magnitude(a.Int()), magnitude(b.Int()))
		if high != 0 || low != 0 && (low != magnitude(product) || (product < 0) != (a.Int()^b.Int() < 0)) {
			panic(overflow(a, "*", b))
		}
		return value.OfInt(product)
	case bothNumbers(a, b):
		return value.OfFloat(a.Float() * b.Float())
	case a.Is(value.Durations) && b.Is(value.Numbers):
		return value.OfTyped(temporal.Multiply(a.Typed(), b.Float()))
	case a.Is(value.Numbers) && b.Is(value.Durations):
		return Multiply(b, a)
	}
	return nullOrMismatch(a, "*", b)
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}

// Divide is the operator /. A quotient of integers is rounded towards zero. Even a
// float cannot be divided by the integer 0.
func Divide(a, b value.Value) value.Value {
	switch {
	case a.Is(value.Numbers) && b.Kind() == value.Int && b.Int() == 0:
		panic(errDivisionByZero)
	case bothInts(a, b):
		if a.Int() == math.MinInt64 && b.Int() == -1 {
			panic(overflow(a, "/", b))
		}
		return value.OfInt(a.Int() / b.Int())
	case bothNumbers(a, b):
		return value.OfFloat(a.Float() / b.Float())
	case a.Is(value.Durations) && b.Is(value.Numbers):
		return value.OfTyped(temporal.Divide(a.Typed(), b.Float()))
	}
	return nullOrMismatch(a, "/", b)
}

// Modulo is the operator %. The result has the sign of a.
func Modulo(a, b value.Value) value.Value {
	switch {
	case bothInts(a, b):
		if b.Int() == 0 {
			panic(errDivisionByZero)
		}
		return value.OfInt(a.Int() % b.Int())
	case bothNumbers(a, b):
		return value.OfFloat(math.Mod(a.Float(), b.Float()))
	}
	return nullOrMismatch(a, "%", b)
}

// Power is the operator ^, which always gives a float.
func Power(a, b value.Value) value.Value {
	switch {
	case !bothNumbers(a, b):
		return nullOrMismatch(a, "^", b)
	case math.IsNaN(b.Float()) || math.IsInf(b.Float(), 0) && math.Abs(a.Float()) == 1:
		return value.OfFloat(math.NaN()) // where Go has 1
	}
	return value.OfFloat(math.Pow(a.Float(), b.Float()))
}

// Negate is the operator - with one operand.
func Negate(a value.Value) value.Value {
	switch a.Kind() {
	case value.Null:
		return a
	case value.Int:
		return Subtract(value.OfInt(0), a)
	case value.Float:
		return value.OfFloat(-a.Float())
	}
	panic(status.Errorf(status.Type, "- cannot be applied to %s", describe(a)))
}
