package function

import (
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// The categories, as SHOW FUNCTIONS names them.
const (
	aggregating   = "Aggregating"
	list          = "List"
	logarithmic   = "Logarithmic"
	numeric       = "Numeric"
	predicate     = "Predicate"
	scalar        = "Scalar"
	spatial       = "Spatial"
	textual       = "String"
	chronological = "Temporal"
	trigonometric = "Trigonometric"
	vector        = "Vector"
)

func required(name string, t value.Type) Parameter { return Parameter{Name: name, Type: t} }

func optional(name string, t value.Type) Parameter {
	return Parameter{Name: name, Type: t, Optional: true}
}

func input(t value.Type) []Parameter { return []Parameter{required("input", t)} }

// alias returns the same function under another name.
func alias(name string, f *Function) *Function {
	other := *f
	other.Name = name
	return &other
}

// spendOn counts the work of one walk over v.
func spendOn(c Context, v value.Value) { c.Spend(v.Size() / bytesPerStep) }

const bytesPerStep = 16

// allocate announces count things of a size each. It refuses more than a value may
// take, so that nothing is made only to be refused.
func allocate(c Context, count uint64, size int) {
	if size > 0 && count > uint64(value.MaxSize/size) {
		panic(status.Errorf(status.Limit, "the result would pass the %d MiB that a value may take", value.MaxSize>>20))
	}
	bytes := int(count) * size
	c.Allocate(bytes)
	c.Spend(bytes / bytesPerStep)
}

// mustCopy reports whether a part of a value, given their bytes, would keep much
// more memory alive than it is counted as if it shared the whole's.
func mustCopy(part, whole int) bool { return whole > 2*part+256 }

// newItems returns an empty slice with room for count values.
func newItems(c Context, count int) []value.Value {
	allocate(c, uint64(count), value.Overhead)
	return make([]value.Value, 0, count)
}
