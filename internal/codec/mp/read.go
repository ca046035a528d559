package mp

import (
	"encoding/binary"
	"iter"
	"math"
	"unsafe"
)

func payload(v []byte, want Kind) ([]byte, bool) {
	if KindOf(v) != want {
		return nil, false
	}
	_, size, n := head(v)
	return v[size : size+n : size+n], true
}

// AsStr returns the bytes of a string.
func AsStr(v []byte) ([]byte, bool) {
	if len(v) > 0 && v[0]&0xe0 == 0xa0 {
		return v[1 : 1+v[0]&0x1f], true
	}
	return payload(v, Str)
}

// NextField takes one pair off the body of a map. name is nil unless the key is a string.
func NextField(body []byte) (name, value, rest []byte) {
	at, end := FieldAt(body, 0)
	name, _ = AsStr(body)
	return name, body[at:end:end], body[end:]
}

// FieldAt returns the bounds of the value of the pair that starts at b[start].
func FieldAt(b []byte, start int) (at, end int) {
	at = start + int(fixedSizes[b[start]])
	if at == start {
		at += walk(b[start:])
	}
	end = at + int(fixedSizes[b[at]])
	if end == at {
		if b[at] == 0xd9 || b[at] == 0xc4 {
			return at, at + 2 + int(b[at+1])
		}
		end += walk(b[at:])
	}
	return at, end
}

// AsBin returns the bytes of a binary value.
func AsBin(v []byte) ([]byte, bool) {
	if len(v) > 1 && v[0] == 0xc4 {
		end := 2 + int(v[1])
		return v[2:end:end], true
	}
	return payload(v, Bin)
}

// AsExt returns the type and data of an extension.
func AsExt(v []byte) (typ int8, data []byte, ok bool) {
	p, ok := payload(v, Ext)
	if !ok {
		return 0, nil, false
	}
	return int8(p[0]), p[1:], true
}

// AsUnixSeconds returns a timestamp, which is the extension of type -1.
func AsUnixSeconds(v []byte) (float64, bool) {
	seconds, nanos, ok := AsTimestamp(v)
	return float64(seconds) + float64(nanos)/1e9, ok
}

// AsTimestamp returns a timestamp in any of its three forms. It does not check the range of nanos.
func AsTimestamp(v []byte) (seconds, nanos int64, ok bool) {
	switch typ, data, _ := AsExt(v); {
	case typ != -1:
	case len(data) == 4:
		return int64(binary.BigEndian.Uint32(data)), 0, true
	case len(data) == 8:
		packed := binary.BigEndian.Uint64(data)
		return int64(packed & (1<<34 - 1)), int64(packed >> 34), true
	case len(data) == 12:
		return int64(binary.BigEndian.Uint64(data[4:])), int64(binary.BigEndian.Uint32(data)), true
	}
	return 0, 0, false
}

// AsBool returns a boolean.
func AsBool(v []byte) (value, ok bool) {
	if KindOf(v) != Bool {
		return false, false
	}
	return v[0] == 0xc3, true
}

// integer returns any integer as its two's complement bits and its sign.
func integer(v []byte) (bits uint64, negative bool) {
	var signed int64
	switch v[0] {
	case 0xcc:
		return uint64(v[1]), false
	case 0xcd:
		return uint64(binary.BigEndian.Uint16(v[1:])), false
	case 0xce:
		return uint64(binary.BigEndian.Uint32(v[1:])), false
	case 0xcf:
		return binary.BigEndian.Uint64(v[1:]), false
	case 0xd0:
		signed = int64(int8(v[1]))
	case 0xd1:
		signed = int64(int16(binary.BigEndian.Uint16(v[1:])))
	case 0xd2:
		signed = int64(int32(binary.BigEndian.Uint32(v[1:])))
	case 0xd3:
		signed = int64(binary.BigEndian.Uint64(v[1:]))
	default:
		signed = int64(int8(v[0]))
	}
	return uint64(signed), signed < 0
}

// AsUint returns an integer that is not negative.
func AsUint(v []byte) (uint64, bool) {
	if KindOf(v) != Int {
		return 0, false
	}
	if bits, negative := integer(v); !negative {
		return bits, true
	}
	return 0, false
}

// AsInt returns an integer that fits in an int64.
func AsInt(v []byte) (int64, bool) {
	if KindOf(v) != Int {
		return 0, false
	}
	if bits, negative := integer(v); negative || bits <= math.MaxInt64 {
		return int64(bits), true
	}
	return 0, false
}

// AsNumber returns a float or an integer as a float64.
func AsNumber(v []byte) (float64, bool) {
	switch KindOf(v) {
	case Float:
		if v[0] == 0xca {
			return float64(math.Float32frombits(binary.BigEndian.Uint32(v[1:]))), true
		}
		return math.Float64frombits(binary.BigEndian.Uint64(v[1:])), true
	case Int:
		bits, negative := integer(v)
		if negative {
			return float64(int64(bits)), true
		}
		return float64(bits), true
	default:
		return 0, false
	}
}

func container(v []byte, want Kind) (n int, body []byte, ok bool) {
	if KindOf(v) != want {
		return 0, nil, false
	}
	_, size, n := head(v)
	return n, v[size:], true
}

// AsArray returns a list's length and its elements, to be taken with Next.
func AsArray(v []byte) (n int, body []byte, ok bool) { return container(v, Array) }

// AsMap returns a map's count of pairs, and its keys and values in turn.
func AsMap(v []byte) (n int, body []byte, ok bool) {
	if len(v) > 0 && v[0]&0xf0 == 0x80 {
		return int(v[0] & 0x0f), v[1:], true
	}
	return container(v, Map)
}

// Elements yields the index and encoding of each element. Only a list has any.
func Elements(v []byte) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		n, rest, _ := AsArray(v)
		for i := range n {
			var element []byte
			element, rest = Next(rest)
			if !yield(i, element) {
				return
			}
		}
	}
}

// Pairs yields each encoded key and value. Only a map has any.
func Pairs(v []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		n, rest, _ := AsMap(v)
		for range n {
			var key, value []byte
			key, rest = Next(rest)
			value, rest = Next(rest)
			if !yield(key, value) {
				return
			}
		}
	}
}

// Field returns the encoded value under a string key, or nil. Of repeated keys
// the last counts, as it does in most decoders.
func Field(v []byte, name string) (found []byte) {
	for n, rest, _ := AsMap(v); n > 0; n-- {
		var key, value []byte
		key, value, rest = NextField(rest)
		if key != nil && string(key) == name {
			found = value
		}
	}
	return found
}

// Lookup is Field for any encoded key.
func Lookup(v, key []byte) (found []byte) {
	if name, ok := AsStr(key); ok {
		return Field(v, unsafe.String(unsafe.SliceData(name), len(name)))
	}
	for other, value := range Pairs(v) {
		if Equal(other, key) {
			found = value
		}
	}
	return found
}

// Absent reports whether v is missing or nil.
func Absent(v []byte) bool { return len(v) == 0 || v[0] == 0xc0 }
