package function

import (
	"slices"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/temporal"
	"github.com/graphd/graphd/internal/cypher/value"
)

// In is the operator IN.
func In(c Context, item, list value.Value) value.Value {
	if list.IsNull() {
		return list
	}
	list = AsList(list)
	// No comparison reads more than the smaller of its two values.
	c.Spend(min(list.Size(), len(list.List())*item.Size()) / bytesPerStep)
	result := value.OfBool(false)
	for _, candidate := range list.List() {
		switch same := value.Equal(item, candidate); {
		case same.IsTrue():
			return same
		case same.IsNull():
			result = same
		}
	}
	return result
}

// AsList makes a list of one from what is neither a list nor null, as IN does.
func AsList(v value.Value) value.Value {
	if v.IsNull() || v.Is(value.Lists) {
		return v
	}
	return value.OfList([]value.Value{v})
}

// Index is container[index], for anything but a node or a relationship. A
// negative index counts from the end of a list.
func Index(container, index value.Value) value.Value {
	switch {
	case container.Is(value.Lists) && index.Is(value.Ints):
		items := container.List()
		at := index.Int()
		if at < 0 {
			at += int64(len(items))
		}
		if at < 0 || at >= int64(len(items)) {
			return value.Value{}
		}
		return items[at]
	case container.IsNull() || index.IsNull():
		return value.Value{}
	case container.Is(value.Lists):
		panic(status.Errorf(status.Type, "the index of a list must be an INTEGER, not %s", describe(index)))
	case !container.Is(withFields):
		panic(status.Errorf(status.Type, "[] needs a list or a map, not %s", describe(container)))
	case !index.Is(value.Strings):
		panic(status.Errorf(status.Type, "a key must be a STRING, not %s", describe(index)))
	}
	return Field(container, index.Str())
}

// Slice is list[from..to]. Any other value counts as a list of one.
func Slice(list, from, to value.Value) value.Value {
	if list.IsNull() || from.IsNull() || to.IsNull() {
		return value.Value{}
	}
	items := asItems(list)
	start := sliceBound(from, len(items))
	end := max(start, sliceBound(to, len(items)))
	part := items[start:end]
	if mustCopy(len(part)*value.Overhead, list.Size()) {
		part = slices.Clone(part)
	}
	return value.OfList(part)
}

func sliceBound(bound value.Value, length int) int64 {
	if !bound.Is(value.Numbers) {
		panic(status.Errorf(status.Type, "the bound of a slice must be an INTEGER, not %s", describe(bound)))
	}
	at := truncate(bound)
	if at < 0 {
		return max(at+int64(length), 0)
	}
	return min(at, int64(length))
}

const withFields = value.Maps | value.Instants | value.Durations | value.Points

// Field is v.key, for anything but a node or a relationship.
func Field(v value.Value, key string) value.Value {
	switch {
	case v.Is(value.Maps):
		return v.Get(key)
	case v.IsNull():
		return v
	case v.Is(value.Points):
		return pointField(v.Typed(), key)
	case !v.Is(withFields):
		panic(status.Errorf(status.Type, "cannot read the property %.64q of %s", key, describe(v)))
	}
	text, isText := temporal.ZoneText(v.Typed(), key)
	if isText {
		return value.OfString(text)
	}
	return value.OfInt(temporal.Number(v.Typed(), key))
}
