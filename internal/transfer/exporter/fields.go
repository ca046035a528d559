package exporter

import (
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// A splitter divides properties into the fields that a format can name, and the rest.
type splitter struct {
	whole, pairs, rest []byte
	distinct           mp.Fields
}

// split offers each field to take, and returns what is left: nil, a map, or
// properties that were no map.
func (s *splitter) split(properties []byte, take func(name, value []byte) bool) (rest []byte) {
	n, _, isMap := mp.AsMap(properties)
	if !isMap {
		return properties
	}
	if n > 1 { // a repeated key counts once, as it does on the server
		s.distinct.Load(properties)
		s.whole = s.distinct.Append(s.whole[:0])
		properties = s.whole
	}
	left := 0
	s.pairs = s.pairs[:0]
	for key, value := range mp.Pairs(properties) {
		name, ok := mp.AsStr(key)
		if !ok || !utf8.Valid(name) || string(name) == native.Rest || string(name) == native.Embedding || !take(name, value) {
			s.pairs = append(append(s.pairs, key...), value...)
			left++
		}
	}
	if left == 0 {
		return nil
	}
	s.rest = append(mp.AppendMap(s.rest[:0], left), s.pairs...)
	return s.rest
}

// A valueType is how a value is written where everything is text.
type valueType uint8

const (
	asText valueType = iota + 1
	asInt
	asFloat
	asBool
	asJSON
	asTimestamp // only in CSV
)

// typeOf says how a value can be written with nothing lost. writable says which text can.
func typeOf(value []byte, writable func([]byte) bool) valueType {
	switch mp.KindOf(value) {
	case mp.Str:
		if text, _ := mp.AsStr(value); utf8.Valid(text) && writable(text) {
			return asText
		}
	case mp.Int:
		return asInt
	case mp.Float:
		if f, _ := mp.AsNumber(value); !math.IsNaN(f) && !math.IsInf(f, 0) {
			return asFloat
		}
	case mp.Bool:
		return asBool
	}
	return asJSON
}

func appendValue(b, value []byte, t valueType) []byte {
	if text, _ := mp.AsStr(value); t == asText {
		return append(b, text...)
	}
	return jsonpack.AppendJSON(b, value)
}

// appendVector appends an embedding as JSON, in the fewest digits that give its float32s back.
func appendVector(b, vector []byte) []byte {
	b = append(b, '[')
	for i, element := range mp.Elements(vector) {
		if i > 0 {
			b = append(b, ',')
		}
		f, _ := mp.AsNumber(element)
		start := len(b)
		b = strconv.AppendFloat(b, f, 'g', -1, 32)
		// Readers go by way of a float64, which can round the other way. And "3" or "-0" would be integers.
		if back, _ := strconv.ParseFloat(string(b[start:]), 64); float32(back) != float32(f) || f == math.Trunc(f) {
			b = jsonpack.AppendJSON(b[:start], element)
		}
	}
	return append(b, ']')
}
