package packstream

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"unicode/utf8"
	"unsafe"

	"github.com/graphd/graphd/internal/codec/mp"
)

const (
	// SpillSize is the length of an Encoder's buffer at which it calls Spill.
	SpillSize = 32 << 10
	// maxPiece is the most that an Encoder appends between two chances to spill.
	maxPiece = 16 << 10
)

// An Encoder appends PackStream to Buffer.
type Encoder struct {
	Dialect
	Buffer []byte
	// Spill, if set, must shorten Buffer. Buffer then never passes one and a half
	// times SpillSize, however large a value is.
	Spill func()
}

func (e *Encoder) makeRoom() {
	if len(e.Buffer) >= SpillSize && e.Spill != nil {
		e.Spill()
	}
}

func (e *Encoder) marker(marker byte) {
	e.makeRoom()
	e.Buffer = append(e.Buffer, marker)
}

// Bool writes a boolean.
func (e *Encoder) Bool(v bool) {
	if v {
		e.marker(trueValue)
	} else {
		e.marker(falseValue)
	}
}

// Int writes an integer in its shortest form.
func (e *Encoder) Int(v int64) {
	switch {
	case v >= minTinyInt && v <= math.MaxInt8:
		e.marker(byte(v))
	case v == int64(int8(v)):
		e.marker(integer8)
		e.Buffer = append(e.Buffer, byte(v))
	case v == int64(int16(v)):
		e.marker(integer8 + 1)
		e.Buffer = binary.BigEndian.AppendUint16(e.Buffer, uint16(v))
	case v == int64(int32(v)):
		e.marker(integer8 + 2)
		e.Buffer = binary.BigEndian.AppendUint32(e.Buffer, uint32(v))
	default:
		e.marker(integer8 + 3)
		e.Buffer = binary.BigEndian.AppendUint64(e.Buffer, uint64(v))
	}
}

func (e *Encoder) float(v float64) {
	e.marker(float)
	e.Buffer = binary.BigEndian.AppendUint64(e.Buffer, math.Float64bits(v))
}

// length writes a header of the family of marker8, which has a tiny form unless tiny is 0.
func (e *Encoder) length(tiny, marker8 byte, n int) {
	switch {
	case n <= maxTiny && tiny != 0:
		e.marker(tiny | byte(n))
	case n <= math.MaxUint8:
		e.marker(marker8)
		e.Buffer = append(e.Buffer, byte(n))
	case n <= math.MaxUint16:
		e.marker(marker8 + 1)
		e.Buffer = binary.BigEndian.AppendUint16(e.Buffer, uint16(n))
	default:
		e.marker(marker8 + 2)
		e.Buffer = binary.BigEndian.AppendUint32(e.Buffer, uint32(n))
	}
}

func (e *Encoder) payload(data []byte) {
	for len(data) > 0 {
		e.makeRoom()
		size := min(len(data), maxPiece)
		e.Buffer = append(e.Buffer, data[:size]...)
		data = data[size:]
	}
}

// String writes a string. Drivers decode strictly, so what is not UTF-8 becomes U+FFFD.
func (e *Encoder) String(s string) { e.text(unsafe.Slice(unsafe.StringData(s), len(s))) }

func (e *Encoder) text(text []byte) {
	if !utf8.Valid(text) {
		text = bytes.ToValidUTF8(text, []byte("\ufffd"))
	}
	e.length(tinyString, string8, len(text))
	e.payload(text)
}

func (e *Encoder) bytes(data []byte) {
	e.length(0, bytes8, len(data))
	e.payload(data)
}

// List starts a list, whose elements the caller writes.
func (e *Encoder) List(elements int) { e.length(tinyList, list8, elements) }

// Map starts a map, whose keys and values the caller writes.
func (e *Encoder) Map(pairs int) { e.length(tinyMap, map8, pairs) }

// Struct starts a structure of up to 15 fields, which the caller writes.
func (e *Encoder) Struct(tag byte, fields int) {
	e.marker(tinyStruct | byte(fields))
	e.Buffer = append(e.Buffer, tag)
}

// Value writes the well-formed MessagePack value that b starts with, and returns
// what follows it. It cannot fail, since the start of its message may have been
// sent. So what PackStream lacks has a stand-in: a float for an integer past 2^63,
// its bytes for a foreign extension, and its hex digits for a key that is not text.
func (e *Encoder) Value(b []byte) (rest []byte) { return e.value(b, maxElementDepth) }

func (e *Encoder) value(b []byte, elementDepth int) (rest []byte) {
	switch mp.KindOf(b) {
	case mp.Array:
		count, rest, _ := mp.AsArray(b)
		e.List(count)
		for range count {
			rest = e.value(rest, elementDepth)
		}
		return rest
	case mp.Map:
		count, rest, _ := mp.AsMap(b)
		e.Map(count)
		for range count {
			rest = e.key(rest)
			rest = e.value(rest, elementDepth)
		}
		return rest
	}
	scalar, rest := mp.Next(b)
	e.scalar(scalar, elementDepth)
	return rest
}

func (e *Encoder) key(b []byte) (rest []byte) {
	key, rest := mp.Next(b)
	if text, ok := mp.AsStr(key); ok {
		e.text(text)
	} else {
		e.String(hex.EncodeToString(key))
	}
	return rest
}

func (e *Encoder) scalar(v []byte, elementDepth int) {
	switch mp.KindOf(v) {
	case mp.Bool:
		truth, _ := mp.AsBool(v)
		e.Bool(truth)
	case mp.Int, mp.Float:
		if integer, ok := mp.AsInt(v); ok {
			e.Int(integer)
		} else {
			number, _ := mp.AsNumber(v)
			e.float(number)
		}
	case mp.Str:
		text, _ := mp.AsStr(v)
		e.text(text)
	case mp.Bin:
		data, _ := mp.AsBin(v)
		e.bytes(data)
	case mp.Ext:
		e.extension(v, elementDepth)
	default:
		e.marker(null)
	}
}
