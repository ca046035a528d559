// Package value holds the values of Cypher, and their equality, order and stored form.
//
// A Value never changes, so it may share bytes with a graph, and slices with other
// values. Each knows its size as a tree, and none may pass MaxSize or MaxDepth. So
// any walk over a value is bounded, however much it shares with itself.
package value

import (
	"math"
	"unsafe"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// A Value is unboxed, so that numbers, strings and elements need no allocation.
// The zero Value is null. Each accessor is only for values of its kind.
type Value struct {
	_       [0]func() // == would compare addresses
	pointer unsafe.Pointer
	bits    uint64 // a number, or a length
	extra   uint32 // bytes beside the Value itself
	kind    Kind
	depth   uint8
}

// The limits of one value.
const (
	MaxSize  = 1 << 30
	MaxDepth = 60
)

// Overhead is the size of a Value that points to nothing.
const Overhead = int(unsafe.Sizeof(Value{}))

// An Entry is one key of a map.
type Entry struct {
	Key   string
	Value Value
}

// Kind returns v's kind.
func (v Value) Kind() Kind { return v.kind }

// IsNull reports whether v is null.
func (v Value) IsNull() bool { return v.kind == Null }

// Is reports whether v is of a type, and not null.
func (v Value) Is(t Type) bool { return t.Has(v.kind) }

// IsTrue reports whether v is the boolean true.
func (v Value) IsTrue() bool { return v.kind == Bool && v.bits != 0 }

// Size returns about how many bytes v would take if it shared nothing.
func (v Value) Size() int { return Overhead + int(v.extra) }

// OfBool returns a boolean.
func OfBool(b bool) Value {
	if b {
		return Value{kind: Bool, bits: 1}
	}
	return Value{kind: Bool}
}

// OfInt returns an integer.
func OfInt[T int | int64](n T) Value { return Value{kind: Int, bits: uint64(n)} }

// Int returns an integer.
func (v Value) Int() int64 { return int64(v.bits) }

// OfFloat returns a float.
func OfFloat(f float64) Value { return Value{kind: Float, bits: math.Float64bits(f)} }

// Float returns a float, or an integer as one.
func (v Value) Float() float64 {
	if v.kind == Int {
		return float64(v.Int())
	}
	return math.Float64frombits(v.bits)
}

// OfString returns a string.
func OfString(s string) Value {
	return Value{kind: String, pointer: unsafe.Pointer(unsafe.StringData(s)), bits: uint64(len(s)), extra: CheckSize(len(s))}
}

// OfText returns a string that shares b, which must never change.
func OfText(b []byte) Value { return OfString(unsafe.String(unsafe.SliceData(b), len(b))) }

// Str returns a string, or the contents of a byte array.
func (v Value) Str() string { return unsafe.String((*byte)(v.pointer), v.bits) }

// OfBytes returns a byte array that shares b, which must never change.
func OfBytes(b []byte) Value {
	v := OfText(b)
	v.kind = Bytes
	return v
}

// OfList returns a list that keeps items.
func OfList(items []Value) Value {
	v := Value{kind: List, pointer: unsafe.Pointer(unsafe.SliceData(items)), bits: uint64(len(items))}
	size := 0
	for i := range items {
		size += items[i].Size()
		v.depth = max(v.depth, items[i].depth)
	}
	return v.enclosing(size)
}

// OfStrings returns a list of strings.
func OfStrings(texts []string) Value {
	items := make([]Value, len(texts))
	for i, text := range texts {
		items[i] = OfString(text)
	}
	return OfList(items)
}

// List returns a list's items, or a path's nodes and relationships in turn.
func (v Value) List() []Value { return unsafe.Slice((*Value)(v.pointer), v.bits) }

// OfPath returns a path: a node, and then a relationship and a node for each step.
func OfPath(elements []Value) Value {
	v := OfList(elements)
	v.kind = Path
	return v
}

// OfNode returns a node.
func OfNode(n graph.Node) Value { return Value{kind: Node, bits: uint64(n)} }

// Node returns a node.
func (v Value) Node() graph.Node { return graph.Node(v.bits) }

// OfEdge returns a relationship.
func OfEdge(e graph.Edge) Value { return Value{kind: Relationship, bits: uint64(e)} }

// Edge returns a relationship.
func (v Value) Edge() graph.Edge { return graph.Edge(v.bits) }

// OfTyped returns a temporal value or a point. It fails for one that is out of range.
func OfTyped(t typed.Value) Value {
	if !t.Valid() {
		panic(status.Errorf(status.Arithmetic, "the %v is out of range", kindOfTag[t.Tag]))
	}
	return Value{kind: kindOfTag[t.Tag], pointer: unsafe.Pointer(&t), extra: uint32(unsafe.Sizeof(t))}
}

var kindOfTag = [256]Kind{
	typed.Date: Date, typed.LocalTime: LocalTime, typed.Time: Time, typed.LocalDateTime: LocalDateTime,
	typed.DateTime: DateTime, typed.Duration: Duration, typed.Point2D: Point, typed.Point3D: Point,
}

// Typed returns a temporal value or a point, which must not be changed.
func (v Value) Typed() *typed.Value { return (*typed.Value)(v.pointer) }

func (v Value) enclosing(size int) Value {
	if v.depth >= MaxDepth {
		panic(status.Errorf(status.Limit, "a value may be nested at most %d deep", MaxDepth))
	}
	v.depth++
	v.extra = CheckSize(size)
	return v
}

// CheckSize fails the statement for a size that no value may have.
func CheckSize(size int) uint32 {
	if size > MaxSize {
		panic(errTooLarge)
	}
	return uint32(size)
}

var errTooLarge = status.Errorf(status.Limit, "a value may take at most %d MiB", MaxSize>>20)
