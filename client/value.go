package client

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// A Value is one encoded MessagePack value, such as a node's properties exactly
// as they are stored. It can be written back wherever a value is wanted.
type Value []byte

// Encode encodes v as the Client would, which pays when it is sent many times.
func Encode(v any) (Value, error) { return appendValue(nil, v) }

// Decode stores v in what into points at. Structs use their msgpack tags, or else
// their json tags. An any or a map[string]any gets the types that Any gives.
//
// A number goes into any numeric type that can hold it, so 36.0 fits an int; 36.5,
// or 300 for an int8, is an error. A json.Number or json.RawMessage gets JSON text.
func (v Value) Decode(into any) (err error) {
	if len(v) == 0 {
		v = mp.AppendNil(nil)
	}
	// The library trusts lengths and recurses without limit.
	if err := mp.Check(v, mp.MaxDepth); err != nil {
		return err
	}
	switch into := into.(type) {
	case *Value:
		*into = v
		return nil
	case *msgpack.RawMessage:
		*into = msgpack.RawMessage(v)
		return nil
	case *any:
		*into = toAny(v)
		return nil
	case *map[string]any:
		if m, ok := toAny(v).(map[string]any); ok {
			*into = m
			return nil
		}
	}
	adapted, err := adapt(v, reflect.TypeOf(into))
	if err != nil {
		return fmt.Errorf("cannot decode %v into %T: %w", mp.KindOf(v), into, err)
	}
	if adapted == nil {
		adapted = v
	}
	defer func() {
		if cause := recover(); cause != nil { // the library panics on a key that cannot be hashed
			err = fmt.Errorf("cannot decode %v into %T: %v", mp.KindOf(v), into, cause)
		}
	}()
	decoder := msgpack.GetDecoder()
	defer msgpack.PutDecoder(decoder)
	decoder.Reset(bytes.NewReader(adapted))
	decoder.SetCustomStructTag("json")
	if err := decoder.Decode(into); err != nil {
		return fmt.Errorf("cannot decode %v into %T: %w", mp.KindOf(v), into, err)
	}
	return nil
}

// Any returns v as nil, bool, int64, float64, string, []byte, time.Time, []any or
// map[string]any, or as one of Cypher's values, such as a Date or a Point.
// An integer too large for int64 is a uint64. A map with other
// keys than strings, or an unknown extension, stays a Value. Malformed bytes give nil.
func (v Value) Any() any {
	if mp.Check(v, mp.MaxDepth) != nil {
		return nil
	}
	return toAny(v)
}

// Get returns one field of a map as Any does, or nil.
func (v Value) Get(field string) any {
	if mp.Check(v, mp.MaxDepth) != nil {
		return nil
	}
	return toAny(mp.Field(v, field))
}

// String formats v for people to read.
func (v Value) String() string {
	decoded := v.Any()
	if opaque, ok := decoded.(Value); ok {
		return fmt.Sprintf("msgpack(%x)", []byte(opaque))
	}
	return fmt.Sprint(decoded)
}

// MarshalMsgpack returns v itself.
func (v Value) MarshalMsgpack() ([]byte, error) { return appendValue(nil, v) }

// UnmarshalMsgpack keeps a copy of data.
func (v *Value) UnmarshalMsgpack(data []byte) error {
	*v = bytes.Clone(data)
	return nil
}

func toAny(v []byte) any {
	switch mp.KindOf(v) {
	case mp.Bool:
		b, _ := mp.AsBool(v)
		return b
	case mp.Int:
		if n, ok := mp.AsInt(v); ok {
			return n
		}
		return uintOf(v)
	case mp.Float:
		return floatOf(v)
	case mp.Str:
		return stringOf(v)
	case mp.Bin:
		data, _ := mp.AsBin(v)
		return bytes.Clone(data)
	case mp.Array:
		return listOf(v, toAny)
	case mp.Map:
		return mapOf(v, toAny)
	case mp.Ext:
		var t time.Time
		if typ, _, _ := mp.AsExt(v); typ == -1 && msgpack.Unmarshal(v, &t) == nil {
			return t
		}
		if value, ok := typed.Read(v); ok {
			return fromTyped(&value)
		}
		return Value(v)
	default:
		return nil
	}
}

// mapOf returns a map[string]any, or v itself if a key is not a string.
func mapOf(v []byte, convert func([]byte) any) any {
	fields := map[string]any{}
	for key, value := range mp.Pairs(v) {
		if mp.KindOf(key) != mp.Str {
			return Value(v)
		}
		fields[stringOf(key)] = convert(value)
	}
	return fields
}

// inField names the field in which err arose. Nesting that is too deep has no one field.
func inField(name string, err error) error {
	if _, tooDeep := errors.AsType[mp.DepthError](err); tooDeep {
		return err
	}
	return fmt.Errorf("field %q: %w", name, err)
}

// appendValue encodes v. The commonest types go without reflection.
func appendValue(b []byte, v any) ([]byte, error) { return appendNested(b, v, 0) }

func appendNested(b []byte, v any, depth int) ([]byte, error) {
	switch v := v.(type) {
	case nil:
		return mp.AppendNil(b), nil
	case string:
		return mp.AppendStr(b, v), nil
	case int:
		return mp.AppendInt(b, v), nil
	case int64:
		return mp.AppendInt(b, v), nil
	case float64:
		return mp.AppendFloat(b, v), nil
	case bool:
		return mp.AppendBool(b, v), nil
	case msgpack.RawMessage:
		return appendValue(b, Value(v))
	case Value:
		if len(v) == 0 {
			return mp.AppendNil(b), nil
		}
		return append(b, v...), mp.Check(v, mp.MaxDepth)
	case json.RawMessage:
		return appendJSON(b, v)
	case json.Number:
		return appendJSONNumber(b, v)
	case map[string]any:
		if depth == mp.MaxDepth { // perhaps it holds itself
			return b, mp.DepthError(depth)
		}
		b = mp.AppendMap(b, len(v))
		for key, value := range v {
			var err error
			b, err = appendNested(mp.AppendStr(b, key), value, depth+1)
			if err != nil {
				return b, inField(key, err)
			}
		}
		return b, nil
	}
	out := encodeBuffer{bytes.NewBuffer(b)}
	encoder := msgpack.GetEncoder()
	defer msgpack.PutEncoder(encoder)
	encoder.Reset(out)
	encoder.SetCustomStructTag("json")
	encoder.UseCompactInts(true)
	err := encoder.Encode(v)
	return out.Bytes(), err
}
