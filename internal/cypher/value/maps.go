package value

import (
	"slices"
	"strings"
	"unsafe"
)

// OfMap returns a map that keeps entries, and sorts them by key. Of entries with
// one key, the last counts.
func OfMap(entries []Entry) Value {
	slices.SortStableFunc(entries, func(a, b Entry) int { return strings.Compare(a.Key, b.Key) })
	v := Value{kind: Map}
	size := 0
	kept := entries[:0]
	for i, e := range entries {
		if i+1 < len(entries) && entries[i+1].Key == e.Key {
			continue
		}
		kept = append(kept, e)
		size += int(unsafe.Sizeof(e.Key)) + len(e.Key) + e.Value.Size()
		v.depth = max(v.depth, e.Value.depth)
	}
	v.pointer = unsafe.Pointer(unsafe.SliceData(kept))
	v.bits = uint64(len(kept))
	return v.enclosing(size)
}

// Entries returns a map's entries, by key. They must not be changed.
func (v Value) Entries() []Entry { return unsafe.Slice((*Entry)(v.pointer), v.bits) }

// Lookup returns a map's value for a key.
func (v Value) Lookup(key string) (found Value, present bool) {
	const fewEntries = 8
	entries := v.Entries()
	if len(entries) > fewEntries {
		at, _ := slices.BinarySearchFunc(entries, key, func(e Entry, key string) int { return strings.Compare(e.Key, key) })
		entries = entries[at:min(at+1, len(entries))]
	}
	for i := range entries {
		if entries[i].Key == key {
			return entries[i].Value, true
		}
	}
	return Value{}, false
}

// Get returns a map's value for a key, or null.
func (v Value) Get(key string) Value {
	found, _ := v.Lookup(key)
	return found
}
