package client

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"sync"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

// adapt prepares v for the msgpack library to decode into a t. The library refuses a
// float for an integer and a float64 for a float32, and wraps an integer that does
// not fit. So adapt returns v with each number in the form that its destination
// takes, or nil if v needs no change, or an error if a number does not fit. It leaves
// every other mismatch for the library to report.
func adapt(v []byte, t reflect.Type) ([]byte, error) {
	if t == nil || mp.Absent(v) {
		return nil, nil
	}
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t == reflect.TypeFor[json.RawMessage]() {
		return adaptToRawMessage(v), nil
	}
	if t == reflect.TypeFor[time.Time]() {
		return adaptToTime(v), nil
	}
	kind := mp.KindOf(v)
	if kind != mp.Map && kind != mp.Array && !isNumber(v) {
		return nil, nil
	}
	target := targetOf(t)
	switch {
	case target.decodesItself:
		return nil, nil
	case isNumber(v):
		return adaptNumber(v, t)
	case kind == mp.Array && (t.Kind() == reflect.Slice || t.Kind() == reflect.Array):
		return adaptParts(v, func(int, []byte) reflect.Type { return t.Elem() })
	case kind == mp.Map && t.Kind() == reflect.Map:
		return adaptParts(v, func(i int, _ []byte) reflect.Type {
			if i%2 == 0 {
				return t.Key()
			}
			return t.Elem()
		})
	case kind == mp.Map && t.Kind() == reflect.Struct:
		return adaptParts(v, func(_ int, key []byte) reflect.Type {
			name, _ := mp.AsStr(key)
			return target.fields[string(name)]
		})
	}
	return nil, nil
}

// adaptParts adapts the elements of a list, or the keys and values of a map in turn.
// typeOf is given a part's position and, for a map's value, its key.
func adaptParts(v []byte, typeOf func(i int, key []byte) reflect.Type) ([]byte, error) {
	_, rest, isMap := mp.AsMap(v)
	if !isMap {
		_, rest, _ = mp.AsArray(v)
	}
	var adapted, key []byte
	copied := 0 // adapted stands for v[:copied]
	for i := 0; len(rest) > 0; i++ {
		start := len(v) - len(rest)
		var part []byte
		part, rest = mp.Next(rest)
		replacement, err := adapt(part, typeOf(i, key))
		if err != nil && key != nil {
			return nil, inField(Value(key).String(), err)
		}
		if err != nil {
			return nil, err
		}
		if replacement != nil {
			adapted = append(append(adapted, v[copied:start]...), replacement...)
			copied = start + len(part)
		}
		key = nil
		if isMap && i%2 == 0 {
			key = part
		}
	}
	if adapted == nil {
		return nil, nil
	}
	return append(adapted, v[copied:]...), nil
}

func isNumber(v []byte) bool { return mp.KindOf(v) == mp.Int || mp.KindOf(v) == mp.Float }

func adaptNumber(v []byte, t reflect.Type) (adapted []byte, err error) {
	fits := true
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[json.Number]():
		adapted = mp.AppendStr(nil, jsonpack.AppendJSON(nil, v))
		fits = !math.IsNaN(floatOf(v)) && !math.IsInf(floatOf(v), 0)
	case zero.CanInt() || zero.CanUint():
		integer := v
		if mp.KindOf(v) == mp.Float {
			adapted = equalInteger(floatOf(v))
			integer = adapted
		}
		fits = integer != nil && holdsInteger(zero, integer)
	case t.Kind() == reflect.Float32:
		const float32Code = 0xca
		if v[0] != float32Code {
			_, adapted, _ = mp.AsArray(mp.AppendFloat32s(nil, []float32{float32(floatOf(v))}))
			fits = !zero.OverflowFloat(floatOf(v))
		}
	case t.Kind() == reflect.Float64 && uintOf(v) > math.MaxInt64: // the library would make it negative
		adapted = mp.AppendFloat(nil, floatOf(v))
	}
	if !fits {
		return nil, fmt.Errorf("%v does not fit the type %v", Value(v), t)
	}
	return adapted, nil
}

// equalInteger encodes the 64-bit integer that equals f, or returns nil if none does.
func equalInteger(f float64) []byte {
	switch {
	case f != math.Trunc(f) || f < math.MinInt64 || f >= 1<<64:
		return nil
	case f < 0:
		return mp.AppendInt(nil, int64(f))
	default:
		return mp.AppendUint(nil, uint64(f))
	}
}

func holdsInteger(zero reflect.Value, integer []byte) bool {
	if zero.CanInt() {
		n, ok := mp.AsInt(integer)
		return ok && !zero.OverflowInt(n)
	}
	n, ok := mp.AsUint(integer)
	return ok && !zero.OverflowUint(n)
}

// A decodeTarget is what adapt needs to know of a type.
type decodeTarget struct {
	decodesItself bool
	fields        map[string]reflect.Type // of a struct, by their names in a map
}

var decodeTargets sync.Map // from reflect.Type to *decodeTarget

func targetOf(t reflect.Type) *decodeTarget {
	if known, ok := decodeTargets.Load(t); ok {
		return known.(*decodeTarget)
	}
	pointer := reflect.PointerTo(t)
	target := &decodeTarget{
		decodesItself: pointer.Implements(reflect.TypeFor[msgpack.Unmarshaler]()) || pointer.Implements(reflect.TypeFor[msgpack.CustomDecoder]()),
	}
	if t.Kind() == reflect.Struct {
		target.fields = fieldTypes(t)
	}
	decodeTargets.Store(t, target)
	return target
}

// fieldTypes names a struct's fields as the library does: by the msgpack tag, the json
// tag or the Go name, and by any alias. A field hides those of embedded structs.
func fieldTypes(t reflect.Type) map[string]reflect.Type {
	fields := map[string]reflect.Type{}
	depths := map[string]int{}
	for _, field := range reflect.VisibleFields(t) {
		tag := strings.Split(cmp.Or(field.Tag.Get("msgpack"), field.Tag.Get("json")), ",")
		if tag[0] == "-" || !field.IsExported() && !field.Anonymous {
			continue
		}
		names := []string{cmp.Or(tag[0], field.Name)}
		for _, option := range tag[1:] {
			if alias, ok := strings.CutPrefix(option, "alias:"); ok {
				names = append(names, alias)
			}
		}
		for _, name := range names {
			if depth, taken := depths[name]; !taken || len(field.Index) <= depth {
				fields[name] = field.Type
				depths[name] = len(field.Index)
			}
		}
	}
	return fields
}
