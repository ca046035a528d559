package value

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
)

// Equal is the operator =. It gives null if a null leaves the answer open.
func Equal(a, b Value) Value {
	switch {
	case a.kind == Null || b.kind == Null:
		return Value{}
	case a.Is(Numbers) && b.Is(Numbers):
		return OfBool(!isNaN(a) && compareNumbers(a, b) == 0)
	case a.kind != b.kind:
		return OfBool(false)
	}
	switch a.kind {
	case String, Bytes:
		return OfBool(a.Str() == b.Str())
	case Bool, Node, Relationship:
		return OfBool(a.bits == b.bits)
	case List, Path:
		x := a.List()
		y := b.List()
		return allEqual(len(x), len(y), func(i int) Value { return Equal(x[i], y[i]) })
	case Map:
		x := a.Entries()
		y := b.Entries()
		return allEqual(len(x), len(y), func(i int) Value {
			if x[i].Key != y[i].Key {
				return OfBool(false)
			}
			return Equal(x[i].Value, y[i].Value)
		})
	}
	return OfBool(*a.Typed() == *b.Typed())
}

func allEqual(n, m int, equalAt func(i int) Value) Value {
	if n != m {
		return OfBool(false)
	}
	result := OfBool(true)
	for i := range n {
		switch same := equalAt(i); {
		case same.IsNull():
			result = same
		case !same.IsTrue():
			return same
		}
	}
	return result
}

// A Relation is how two values compare under < and its kin.
type Relation int8

// The relations.
const (
	Less      Relation = -1
	Same      Relation = 0
	Greater   Relation = 1
	Unordered Relation = 2 // a NaN: every comparison is false
	Unknown   Relation = 3 // every comparison is null
)

// Compare relates two values for <, <=, > and >=.
func Compare(a, b Value) Relation {
	switch {
	case a.Is(Numbers) && b.Is(Numbers):
		if isNaN(a) || isNaN(b) {
			return Unordered
		}
		return Relation(compareNumbers(a, b))
	case a.kind != b.kind || a.kind == Null:
		return Unknown
	case a.kind == List:
		x := a.List()
		y := b.List()
		for i := range min(len(x), len(y)) {
			if r := Compare(x[i], y[i]); r != Same {
				return r
			}
		}
		return Relation(cmp.Compare(len(x), len(y)))
	case a.Is(Strings | Bools | Instants | ByteArrays | Elements):
		return Relation(Order(a, b))
	case Equal(a, b).IsTrue():
		return Same
	}
	return Unknown
}

// Order is the total order of ORDER BY, in which null comes last.
func Order(a, b Value) int {
	if a.Is(Numbers) && b.Is(Numbers) {
		return compareNumbers(a, b)
	}
	if a.kind != b.kind {
		return cmp.Compare(a.kind-1, b.kind-1) // null wraps round to the end
	}
	switch a.kind {
	case Null:
		return 0
	case String, Bytes:
		return strings.Compare(a.Str(), b.Str())
	case Bool, Node, Relationship:
		return cmp.Compare(a.bits, b.bits)
	case List, Path:
		return slices.CompareFunc(a.List(), b.List(), Order)
	case Map:
		return orderMaps(a.Entries(), b.Entries())
	}
	return orderTyped(a.Typed(), b.Typed())
}

func orderMaps(a, b []Entry) int {
	if len(a) != len(b) {
		return cmp.Compare(len(a), len(b))
	}
	if order := slices.CompareFunc(a, b, func(x, y Entry) int { return strings.Compare(x.Key, y.Key) }); order != 0 {
		return order
	}
	return slices.CompareFunc(a, b, func(x, y Entry) int { return Order(x.Value, y.Value) })
}

func orderTyped(a, b *typed.Value) int {
	const secondsPerDay, secondsPerMonth, nanosPerSecond = 86_400, 2_629_746, 1_000_000_000
	switch a.Tag {
	case typed.Time:
		return cmp.Or(cmp.Compare(a.Nanos-a.Offset*nanosPerSecond, b.Nanos-b.Offset*nanosPerSecond), cmp.Compare(a.Offset, b.Offset))
	case typed.Duration:
		length := func(d *typed.Value) float64 {
			return float64(d.Months)*secondsPerMonth + float64(d.Days)*secondsPerDay + float64(d.Seconds)
		}
		return cmp.Or(cmp.Compare(length(a), length(b)), cmp.Compare(a.Nanos, b.Nanos),
			cmp.Compare(a.Months, b.Months), cmp.Compare(a.Days, b.Days), cmp.Compare(a.Seconds, b.Seconds))
	case typed.Point2D, typed.Point3D:
		return cmp.Or(cmp.Compare(a.SRID, b.SRID), cmp.Compare(a.X, b.X), cmp.Compare(a.Y, b.Y), cmp.Compare(a.Z, b.Z))
	}
	return cmp.Or(cmp.Compare(a.Days, b.Days), cmp.Compare(a.Seconds, b.Seconds), cmp.Compare(a.Nanos, b.Nanos),
		cmp.Compare(a.Offset, b.Offset), strings.Compare(a.Zone, b.Zone))
}

func isNaN(v Value) bool { return v.kind == Float && math.IsNaN(v.Float()) }

// compareNumbers is exact, also for integers that no float holds. NaN is the largest.
func compareNumbers(a, b Value) int {
	switch {
	case a.kind == Int && b.kind == Int:
		return cmp.Compare(a.Int(), b.Int())
	case isNaN(a) || isNaN(b):
		return cmp.Compare(b.Float(), a.Float()) // which has NaN as the smallest
	case a.kind == b.kind || a.Float() != b.Float():
		return cmp.Compare(a.Float(), b.Float())
	case a.kind == Float:
		return -compareNumbers(b, a)
	case b.Float() >= 1<<63:
		return -1
	}
	return cmp.Compare(a.Int(), int64(b.Float()))
}

// AppendKey appends bytes that are the same just for values that Order ranks the
// same, which is how DISTINCT and grouping tell values apart.
func AppendKey(b []byte, v Value) []byte {
	if v.kind == Float {
		switch f := v.Float(); {
		case f >= -1<<63 && f < 1<<63 && f == math.Trunc(f):
			v = OfInt(int64(f))
		case math.IsNaN(f):
			v = OfFloat(math.NaN())
		}
	}
	b = binary.AppendUvarint(append(b, byte(v.kind)), v.bits)
	switch v.kind {
	case Null, Bool, Int, Float, Node, Relationship:
	case String, Bytes:
		b = append(b, v.Str()...)
	case List, Path:
		for _, item := range v.List() {
			b = AppendKey(b, item)
		}
	case Map:
		for _, e := range v.Entries() {
			b = AppendKey(AppendKey(b, OfString(e.Key)), e.Value)
		}
	default:
		b = typed.Append(b, v.Typed())
	}
	return b
}
