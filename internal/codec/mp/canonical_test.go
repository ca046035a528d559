package mp

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
)

// AppendCanonical appends the one encoding that all values equal to v share:
// shortest integers and lengths, 64-bit floats, sorted maps. A missing value is nil.
func AppendCanonical(b, v []byte) []byte { return appendCanonical(b, v, false) }

// AppendByValue is AppendCanonical for EqualByValue: whole floats become integers.
func AppendByValue(b, v []byte) []byte { return appendCanonical(b, v, true) }

func appendCanonical(b, v []byte, byValue bool) []byte {
	switch KindOf(v) {
	case Invalid:
		return AppendNil(b)
	case Int:
		bits, negative := integer(v)
		if negative {
			return AppendInt(b, int64(bits))
		}
		return AppendUint(b, bits)
	case Float:
		f, _ := AsNumber(v)
		switch whole := byValue && f == math.Trunc(f); {
		case whole && f >= 0 && f < 1<<64:
			return AppendUint(b, uint64(f))
		case whole && f < 0 && f >= math.MinInt64:
			return AppendInt(b, int64(f))
		case f == 0:
			f = 0 // drops the sign of -0
		}
		return AppendFloat(b, f)
	case Str:
		text, _ := AsStr(v)
		return AppendStr(b, text)
	case Bin:
		data, _ := AsBin(v)
		return AppendBin(b, data)
	case Ext:
		typed, _ := payload(v, Ext)
		return append(binary.BigEndian.AppendUint32(append(b, 0xc9), uint32(len(typed)-1)), typed...)
	case Array:
		n, _, _ := AsArray(v)
		b = AppendArray(b, n)
		for _, element := range Elements(v) {
			b = appendCanonical(b, element, byValue)
		}
		return b
	case Map:
		return appendCanonicalMap(b, v, byValue)
	default:
		return append(b, v[0])
	}
}

func appendCanonicalMap(b, v []byte, byValue bool) []byte {
	var fields Fields
	fields.Load(v)
	pairs := make([][]byte, len(fields.pairs))
	for i, p := range fields.pairs {
		pairs[i] = appendCanonical(AppendCanonical(nil, p.key), p.value, byValue)
	}
	slices.SortFunc(pairs, bytes.Compare)
	b = AppendMap(b, len(pairs))
	for _, p := range pairs {
		b = append(b, p...)
	}
	return b
}
