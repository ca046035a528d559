package mp

import (
	"encoding/binary"
	"math"
)

// Text is a string or its bytes.
type Text interface{ ~string | ~[]byte }

// AppendNil appends nil.
func AppendNil(b []byte) []byte { return append(b, 0xc0) }

// AppendBool appends a boolean.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 0xc3)
	}
	return append(b, 0xc2)
}

// AppendUint appends v in its shortest form.
func AppendUint(b []byte, v uint64) []byte {
	switch {
	case v < 0x80:
		return append(b, byte(v))
	case v <= math.MaxUint8:
		return append(b, 0xcc, byte(v))
	case v <= math.MaxUint16:
		return append(b, 0xcd, byte(v>>8), byte(v))
	case v <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(b, 0xce), uint32(v))
	default:
		return binary.BigEndian.AppendUint64(append(b, 0xcf), v)
	}
}

// AppendInt appends v in its shortest form.
func AppendInt[T int | int64](b []byte, n T) []byte {
	switch v := int64(n); {
	case v >= 0:
		return AppendUint(b, uint64(v))
	case v >= -32:
		return append(b, byte(v))
	case v >= math.MinInt8:
		return append(b, 0xd0, byte(v))
	case v >= math.MinInt16:
		return append(b, 0xd1, byte(v>>8), byte(v))
	case v >= math.MinInt32:
		return binary.BigEndian.AppendUint32(append(b, 0xd2), uint32(v))
	default:
		return binary.BigEndian.AppendUint64(append(b, 0xd3), uint64(v))
	}
}

// AppendFloat appends a 64-bit float.
func AppendFloat(b []byte, v float64) []byte {
	return binary.BigEndian.AppendUint64(append(b, 0xcb), math.Float64bits(v))
}

// AppendFloat32s appends a list of 32-bit floats.
func AppendFloat32s(b []byte, vector []float32) []byte {
	b = AppendArray(b, len(vector))
	for _, v := range vector {
		b = binary.BigEndian.AppendUint32(append(b, 0xca), math.Float32bits(v))
	}
	return b
}

// appendWide appends code and a 16-bit length, or the next code and a 32-bit one.
func appendWide(b []byte, code byte, n int) []byte {
	if n <= math.MaxUint16 {
		return append(b, code, byte(n>>8), byte(n))
	}
	return binary.BigEndian.AppendUint32(append(b, code+1), uint32(n))
}

// AppendStr appends a string.
func AppendStr[T Text](b []byte, s T) []byte {
	switch n := len(s); {
	case n < 32:
		b = append(b, 0xa0|byte(n))
	case n <= math.MaxUint8:
		b = append(b, 0xd9, byte(n))
	default:
		b = appendWide(b, 0xda, n)
	}
	return append(b, s...)
}

// AppendBin appends binary data.
func AppendBin(b, data []byte) []byte {
	if len(data) <= math.MaxUint8 {
		b = append(b, 0xc4, byte(len(data)))
	} else {
		b = appendWide(b, 0xc5, len(data))
	}
	return append(b, data...)
}

// AppendInts appends data as a list of byte values.
func AppendInts(b, data []byte) []byte {
	return AppendByteValues(AppendArray(b, len(data)), data)
}

// ByteValuesSize returns the size of what AppendByteValues appends.
func ByteValuesSize(data []byte) int {
	size := len(data)
	for _, c := range data {
		size += int(c >> 7)
	}
	return size
}

// AppendByteValues appends each byte as an integer.
func AppendByteValues(b, data []byte) []byte {
	for _, c := range data {
		if c >= 0x80 {
			b = append(b, 0xcc)
		}
		b = append(b, c)
	}
	return b
}

// AppendArray appends the header of a list of n elements.
func AppendArray(b []byte, n int) []byte {
	if n < 16 {
		return append(b, 0x90|byte(n))
	}
	return appendWide(b, 0xdc, n)
}

// AppendMap appends the header of a map of n pairs.
func AppendMap(b []byte, n int) []byte {
	if n < 16 {
		return append(b, 0x80|byte(n))
	}
	return appendWide(b, 0xde, n)
}

// OpenArray starts a list whose length is not yet known. Give at to CloseArray.
func OpenArray(b []byte) (out []byte, at int) { return append(b, 0xdd, 0, 0, 0, 0), len(b) }

// CloseArray sets the length of a list that OpenArray started.
func CloseArray(b []byte, at, n int) { binary.BigEndian.PutUint32(b[at+1:], uint32(n)) }

// A SmallMap is a map of at most 15 pairs that counts its keys as they are written.
type SmallMap struct{ at int }

// OpenMap starts a SmallMap.
func OpenMap(b []byte) ([]byte, SmallMap) { return AppendMap(b, 0), SmallMap{len(b)} }

// Moved returns m after its bytes have moved by some offset.
func (m SmallMap) Moved(by int) SmallMap { return SmallMap{m.at + by} }

// Key appends a key, after which the caller appends its value.
func (m SmallMap) Key(b []byte, name string) []byte {
	const full = 0x8f
	if b[m.at] == full {
		panic("mp: a SmallMap has more than 15 keys")
	}
	b[m.at]++
	return AppendStr(b, name)
}
