package value

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// Decode reads one valid MessagePack value, and shares its bytes. It gives null for none.
//
// What Cypher lacks has a stand-in: an integer past 2^63 is a float, a foreign
// extension is its payload as bytes, a key that is not text is left out, and
// whatever lies too deep is its encoding as bytes.
func Decode(encoded []byte) Value { return decode(encoded, MaxDepth-spareDepth) }

// spareDepth lets any stored value be put in a few lists or maps.
const spareDepth = 8

func decode(encoded []byte, depth int) Value {
	if text, ok := mp.AsStr(encoded); ok {
		return OfText(text)
	}
	if n, ok := mp.AsInt(encoded); ok {
		return OfInt(n)
	}
	if f, ok := mp.AsNumber(encoded); ok {
		return OfFloat(f)
	}
	switch kind := mp.KindOf(encoded); {
	case (kind == mp.Array || kind == mp.Map) && depth == 0:
		return OfBytes(encoded)
	case kind == mp.Array:
		return decodeList(encoded, depth-1)
	case kind == mp.Map:
		return decodeMap(encoded, depth-1)
	}
	if b, ok := mp.AsBool(encoded); ok {
		return OfBool(b)
	}
	if data, ok := mp.AsBin(encoded); ok {
		return OfBytes(data)
	}
	if _, data, ok := mp.AsExt(encoded); ok {
		if t, known := typed.Read(encoded); known {
			return OfTyped(t)
		}
		return OfBytes(data)
	}
	return Value{}
}

func decodeList(encoded []byte, depth int) Value {
	count, _, _ := mp.AsArray(encoded)
	CheckSize(count * Overhead)
	items := make([]Value, count)
	for i, item := range mp.Elements(encoded) {
		items[i] = decode(item, depth)
	}
	return OfList(items)
}

func decodeMap(encoded []byte, depth int) Value {
	count, _, _ := mp.AsMap(encoded)
	CheckSize(count * Overhead)
	entries := make([]Entry, 0, count)
	for key, item := range mp.Pairs(encoded) {
		if name, ok := mp.AsStr(key); ok {
			entries = append(entries, Entry{OfText(name).Str(), decode(item, depth)})
		}
	}
	return OfMap(entries)
}

// DecodedSize returns about how much memory Decode takes, without taking it.
func DecodedSize(encoded []byte) (size int) {
	switch mp.KindOf(encoded) {
	case mp.Array:
		for _, item := range mp.Elements(encoded) {
			size += Overhead + DecodedSize(item)
		}
	case mp.Map:
		for _, item := range mp.Pairs(encoded) {
			size += 2*Overhead + DecodedSize(item)
		}
	}
	return size
}

// Append encodes v as MessagePack. element encodes each node, relationship and
// path. If it is nil, as for a property, those are an error.
func Append(b []byte, v Value, element func(b []byte, v Value) []byte) []byte {
	switch v.kind {
	case Null:
		return mp.AppendNil(b)
	case Bool:
		return mp.AppendBool(b, v.IsTrue())
	case Int:
		return mp.AppendInt(b, v.Int())
	case Float:
		return mp.AppendFloat(b, v.Float())
	case String:
		return mp.AppendStr(b, v.Str())
	case Bytes:
		return mp.AppendBin(b, []byte(v.Str()))
	case List:
		b = mp.AppendArray(b, len(v.List()))
		for _, item := range v.List() {
			b = Append(b, item, element)
		}
		return b
	case Map:
		b = mp.AppendMap(b, len(v.Entries()))
		for _, e := range v.Entries() {
			b = Append(mp.AppendStr(b, e.Key), e.Value, element)
		}
		return b
	case Node, Relationship, Path:
		if element == nil {
			panic(status.Errorf(status.Type, "a %v cannot be stored in a property", v.kind))
		}
		return element(b, v)
	}
	return typed.Append(b, v.Typed())
}
