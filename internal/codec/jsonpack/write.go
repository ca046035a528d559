package jsonpack

import (
	"encoding/base64"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
)

// AppendJSON appends a MessagePack value as JSON on one line. The value must
// be well-formed, as mp.Check tells; an empty one is null.
func AppendJSON(dst, value []byte) []byte { return writer{}.document(dst, value) }

// AppendReadableJSON is AppendJSON, but with each timestamp's data as RFC 3339 text.
func AppendReadableJSON(dst, value []byte) []byte {
	return writer{textTimestamps: true}.document(dst, value)
}

func (w writer) document(dst, value []byte) []byte {
	if len(value) == 0 {
		return append(dst, "null"...)
	}
	dst, _ = w.value(dst, value)
	return dst
}

// AppendString appends text as a JSON string, or as a $str tag if it is not UTF-8.
func AppendString(dst, text []byte) []byte {
	if out, ok := appendQuoted(dst, text); ok {
		return out
	}
	return append(appendBase64(openTag(dst, tagStr), text), '}')
}

type writer struct {
	// Maps are written as objects until a key forbids it. From then on their
	// keys are checked first, or nested maps would be redone exponentially often.
	checkKeys bool

	textTimestamps bool

	send   func(piece []byte) bool // nil to keep everything
	failed bool
}

// value appends the first value of b and returns what follows it.
func (w *writer) value(dst, b []byte) (out, rest []byte) {
	if w.failed {
		return dst[:0], b[mp.Size(b):]
	}
	dst = w.drain(dst)
	kind := mp.KindOf(b)
	switch kind {
	case mp.Array:
		n, rest, _ := mp.AsArray(b)
		dst = append(dst, '[')
		for i := range n {
			dst, rest = w.value(separate(dst, i), rest)
		}
		return append(dst, ']'), rest
	case mp.Map:
		if !w.checkKeys || keysAreText(b) {
			if out, rest, ok := w.object(dst, b); ok {
				return out, rest
			}
			w.checkKeys = true
		}
		return w.pairs(dst, b)
	}
	value, rest := mp.Next(b)
	if w.send != nil && len(value) > pieceBytes {
		return w.long(dst, value), rest
	}
	if kind == mp.Ext && w.textTimestamps {
		if out, ok := AppendTimestampText(append(openTag(dst, tagExt), `[-1,"`...), value); ok {
			return append(out, `"]}`...), rest
		}
	}
	return appendScalar(dst, kind, value), rest
}

func separate(dst []byte, i int) []byte {
	if i > 0 {
		return append(dst, ',')
	}
	return dst
}

func keysAreText(m []byte) bool {
	n, _, _ := mp.AsMap(m)
	for key := range mp.Pairs(m) {
		if text, ok := mp.AsStr(key); !ok || !utf8.Valid(text) || n == 1 && isTag(text) {
			return false
		}
	}
	return true
}

// object appends a map as a JSON object, if its keys allow.
func (w *writer) object(dst, m []byte) (out, rest []byte, ok bool) {
	n, rest, _ := mp.AsMap(m)
	dst = append(dst, '{')
	for i := range n {
		var key []byte
		key, rest = mp.Next(rest)
		key, ok = mp.AsStr(key)
		if !ok || n == 1 && isTag(key) {
			return nil, nil, false
		}
		dst, ok = appendQuoted(separate(dst, i), key)
		if !ok {
			return nil, nil, false
		}
		dst, rest = w.value(append(dst, ':'), rest)
	}
	return append(dst, '}'), rest, true
}

func (w *writer) pairs(dst, m []byte) (out, rest []byte) {
	n, rest, _ := mp.AsMap(m)
	dst = append(openTag(dst, tagMap), '[')
	for i := range n {
		dst, rest = w.value(append(separate(dst, i), '['), rest)
		dst, rest = w.value(append(dst, ','), rest)
		dst = append(dst, ']')
	}
	return append(dst, "]}"...), rest
}

func appendScalar(dst []byte, kind mp.Kind, value []byte) []byte {
	switch kind {
	case mp.Str:
		text, _ := mp.AsStr(value)
		return AppendString(dst, text)
	case mp.Int:
		if n, ok := mp.AsUint(value); ok {
			return strconv.AppendUint(dst, n, 10)
		}
		n, _ := mp.AsInt(value)
		return strconv.AppendInt(dst, n, 10)
	case mp.Float:
		f, _ := mp.AsNumber(value)
		return appendFloat(dst, f)
	case mp.Bool:
		b, _ := mp.AsBool(value)
		return strconv.AppendBool(dst, b)
	case mp.Bin:
		data, _ := mp.AsBin(value)
		return append(appendBase64(openTag(dst, tagBin), data), '}')
	case mp.Ext:
		if out, ok := appendTypedText(dst, value); ok {
			return out
		}
		typ, data, _ := mp.AsExt(value)
		dst = strconv.AppendInt(append(openTag(dst, tagExt), '['), int64(typ), 10)
		return append(appendBase64(append(dst, ','), data), "]}"...)
	default:
		return append(dst, "null"...)
	}
}

func appendFloat(dst []byte, f float64) []byte {
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		dst = append(openTag(dst, tagFloat), `"NaN`...)
		if bits := math.Float64bits(f); bits != quietNaN {
			dst = strconv.AppendUint(append(dst, ':'), bits, 16)
		}
		return append(dst, `"}`...)
	case math.IsInf(f, 1):
		return append(openTag(dst, tagFloat), `"Infinity"}`...)
	case math.IsInf(f, -1):
		return append(openTag(dst, tagFloat), `"-Infinity"}`...)
	case size >= 1e16 || size < 1e-6 && size != 0:
		return strconv.AppendFloat(dst, f, 'e', -1, 64)
	case f == math.Trunc(f):
		return strconv.AppendFloat(dst, f, 'f', 1, 64)
	default:
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
}

func openTag(dst []byte, tag string) []byte {
	return append(append(append(dst, `{"`...), tag...), `":`...)
}

func appendBase64(dst, data []byte) []byte {
	return append(base64.StdEncoding.AppendEncode(append(dst, '"'), data), '"')
}

// verbatim marks the ASCII bytes that stand for themselves in a JSON string.
var verbatim = func() (table [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

// appendQuoted appends a JSON string. It fails if text is not UTF-8.
func appendQuoted(dst, text []byte) (out []byte, ok bool) {
	out, ok = appendEscaped(append(dst, '"'), text)
	return append(out, '"'), ok
}

func appendEscaped(dst, text []byte) (out []byte, ok bool) {
	const hex = "0123456789abcdef"
	copied := 0
	for i := 0; i < len(text); i++ {
		c := text[i]
		if verbatim[c] {
			continue
		}
		if c >= utf8.RuneSelf {
			_, size := utf8.DecodeRune(text[i:])
			if size == 1 {
				return nil, false
			}
			i += size - 1
			continue
		}
		dst = append(dst, text[copied:i]...)
		copied = i + 1
		switch c {
		case '"', '\\':
			dst = append(dst, '\\', c)
		case '\n':
			dst = append(dst, `\n`...)
		case '\r':
			dst = append(dst, `\r`...)
		case '\t':
			dst = append(dst, `\t`...)
		default:
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		}
	}
	return append(dst, text[copied:]...), true
}
