package jsonpack

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// untag replaces the one-pair map that ends the output with the value it stands
// for, if it is a tag. The map starts at at, and its JSON at offset.
func (p *parser) untag(at, offset int) *Error {
	key, content := mp.Next(p.out[at+1:])
	tag, _ := mp.AsStr(key)
	if !isTag(tag) {
		return nil
	}
	var ok bool
	var wants string
	value := p.scratch[:0]
	switch string(tag) {
	case tagBin:
		var data []byte
		data, ok = fromBase64(content)
		value = mp.AppendBin(value, data)
		wants = "a base64 string"
	case tagStr:
		var data []byte
		data, ok = fromBase64(content)
		value = mp.AppendStr(value, data)
		wants = "a base64 string"
	case tagExt:
		value, ok = appendExt(value, content)
		wants = "a type from -128 to 127 and a base64 string, in a list (type -1, a timestamp, also takes RFC 3339 text, and type 103 a value such as date('2020-01-31'))"
	case tagFloat:
		var f float64
		f, ok = namedFloat(content)
		value = mp.AppendFloat(value, f)
		wants = `"NaN", "Infinity" or "-Infinity"`
	case tagMap:
		value, ok = appendPairs(value, content)
		wants = "a list of [key, value] pairs"
	}
	if !ok {
		return p.errorAt(offset, `the tag %s takes %s; a map with that one key is written {"$map": [["%[1]s", ...]]}`, tag, wants)
	}
	p.out = append(p.out[:at], value...)
	p.scratch = value
	return nil
}

func fromBase64(value []byte) ([]byte, bool) {
	text, ok := mp.AsStr(value)
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	return data, ok && err == nil
}

func namedFloat(value []byte) (float64, bool) {
	name, _ := mp.AsStr(value)
	switch string(name) {
	case "NaN":
		return math.Float64frombits(quietNaN), true
	case "Infinity":
		return math.Inf(1), true
	case "-Infinity":
		return math.Inf(-1), true
	}
	hex, ok := strings.CutPrefix(string(name), "NaN:")
	pattern, err := strconv.ParseUint(hex, 16, 64)
	f := math.Float64frombits(pattern)
	return f, ok && err == nil && math.IsNaN(f)
}

func appendExt(dst, list []byte) ([]byte, bool) {
	n, body, _ := mp.AsArray(list)
	if n != 2 {
		return dst, false
	}
	first, second := mp.Next(body)
	typ, isInt := mp.AsInt(first)
	data, isData := fromBase64(second)
	if text, _ := mp.AsStr(second); typ == timestampType && !isData {
		return ParseTimestamp(dst, text)
	} else if typ == typed.Code && !isData {
		return parseTypedText(dst, text)
	}
	switch size := len(data); {
	case size <= 16 && bits.OnesCount(uint(size)) == 1:
		dst = append(dst, 0xd4+byte(bits.TrailingZeros(uint(size))))
	case size <= math.MaxUint8:
		dst = append(dst, 0xc7, byte(size))
	case size <= math.MaxUint16:
		dst = binary.BigEndian.AppendUint16(append(dst, 0xc8), uint16(size))
	default:
		dst = binary.BigEndian.AppendUint32(append(dst, 0xc9), uint32(size))
	}
	return append(append(dst, byte(typ)), data...), isInt && isData && typ == int64(int8(typ))
}

func appendPairs(dst, list []byte) ([]byte, bool) {
	n, _, ok := mp.AsArray(list)
	dst = mp.AppendMap(dst, n)
	for _, pair := range mp.Elements(list) {
		size, keyAndValue, _ := mp.AsArray(pair)
		if size != 2 {
			return dst, false
		}
		dst = append(dst, keyAndValue...)
	}
	return dst, ok
}
