package jsonpack

import (
	"bytes"
	"strconv"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// appendTypedText appends a temporal value or a point as an $ext tag with text for its
// data. It reports false unless Parse would give the same data back.
func appendTypedText(dst, value []byte) (out []byte, ok bool) {
	typ, data, _ := mp.AsExt(value)
	if typ != typed.Code {
		return dst, false
	}
	v, ok := typed.Read(value)
	if !ok {
		return dst, false
	}
	text := []byte(v.Literal())
	parsed, ok := parseTypedText(nil, text)
	if _, parsedData, _ := mp.AsExt(parsed); !ok || !bytes.Equal(parsedData, data) {
		return dst, false
	}
	dst = strconv.AppendInt(append(openTag(dst, tagExt), '['), typed.Code, 10)
	return append(AppendString(append(dst, ','), text), "]}"...), true
}

func parseTypedText(dst, text []byte) (out []byte, ok bool) {
	v, ok := typed.ParseLiteral(string(text))
	if !ok {
		return dst, false
	}
	return typed.Append(dst, &v), true
}
