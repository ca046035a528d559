package methods

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// params reads a well-formed map of parameters. The first error sticks in err
// and names its parameter; readers then return zero values.
type params struct {
	fields      []field
	err         error
	encodedSize int
	pipeline    Pipeline // gives the memory for what is decoded
	reserved    int      // by reserveLists, and not yet used
	namedGraph  []byte   // what a key such as 'graph' names, in a method that has no such parameter
}

type field struct{ name, value []byte }

// maxFields bounds what is kept of a map that is mostly unknown keys.
const maxFields = 256

func (p *params) load(encoded []byte, pipeline Pipeline) {
	p.fields = p.fields[:0]
	p.err = nil
	p.encodedSize = len(encoded)
	p.pipeline = pipeline
	p.reserved = 0
	p.namedGraph = nil
	n, body, _ := mp.AsMap(encoded)
	if n > maxFields {
		p.failWith(wire.TooLarge, "a map of parameters has %d keys; the limit is %d", n, maxFields)
		return
	}
	fields := p.fields
	for start := 0; n > 0; n-- {
		at, end := mp.FieldAt(body, start)
		fields = append(fields, field{})
		f := &fields[len(fields)-1] // in place: copying one just built stalls the processor
		f.name, _ = mp.AsStr(body[start:at])
		f.value = body[at:end:end]
		start = end
	}
	p.fields = fields
}

func (p *params) failWith(code wire.Code, format string, args ...any) {
	if p.err == nil {
		p.err = &wire.Error{Code: code, Text: "Invalid request: " + fmt.Sprintf(format, args...)}
	}
}

func (p *params) fail(format string, args ...any) { p.failWith(wire.Invalid, format, args...) }

func (p *params) mismatch(name, want string, value []byte) {
	if value == nil {
		p.fail("'%s' is missing", name)
	} else {
		p.fail("'%s' must be %s, not %v", name, want, mp.KindOf(value))
	}
}

// raw returns a parameter's encoding, or nil.
func (p *params) raw(name string) []byte {
	for i := len(p.fields) - 1; i >= 0; i-- {
		if isKey(p.fields[i].name, name) {
			return p.fields[i].value
		}
	}
	return nil
}

// isKey tries the first byte first, which spares most keys of one length a call.
func isKey(key []byte, name string) bool {
	return len(key) == len(name) && (name == "" || key[0] == name[0] && string(key) == name)
}

// has reports whether a parameter is there and not nil.
func (p *params) has(name string) bool { return !mp.Absent(p.raw(name)) }

func (p *params) asText(name string, value []byte) []byte {
	text, ok := mp.AsStr(value)
	if !ok {
		p.mismatch(name, "a string", value)
	}
	return text
}

// text reads any string.
func (p *params) text(name string) []byte { return p.asText(name, p.raw(name)) }

// textOr returns a copy of an optional string.
func (p *params) textOr(name, fallback string) string {
	if !p.has(name) {
		p.reserveCopy(len(fallback)) // it may be a copy of the request's graph name
		return fallback
	}
	text := p.text(name)
	p.reserveCopy(len(text))
	return string(text)
}

// reserveCopy is for a string that may outlast its request's bytes. Any name is free.
func (p *params) reserveCopy(length int) {
	if length > wire.MaxID {
		p.reserve(length)
	}
}

// name reads a string that will be stored as a name.
func (p *params) name(name string, limit int) []byte {
	return p.checkName(name, p.text(name), limit)
}

func (p *params) checkName(name string, text []byte, limit int) []byte {
	switch {
	case len(text) == 0:
		p.fail("'%s' is empty", name)
	case len(text) > limit:
		p.failWith(wire.TooLarge, "'%s' has %d bytes; the limit is %d", name, len(text), limit)
	case !shortASCII(text) && !utf8.Valid(text):
		p.fail("'%s' is not valid UTF-8", name)
	}
	return text
}

// shortASCII settles most ids in fewer steps than utf8.Valid takes, which shows in a firehose.
func shortASCII(text []byte) bool {
	if len(text) < 8 || len(text) > 64 {
		return false
	}
	bits := binary.LittleEndian.Uint64(text[len(text)-8:])
	for ; len(text) > 8; text = text[8:] {
		bits |= binary.LittleEndian.Uint64(text)
	}
	return bits&0x8080808080808080 == 0
}

// id reads the id of a node to write.
func (p *params) id(name string) []byte { return p.name(name, wire.MaxID) }

// list reads a list of at most limit elements, for mp.Elements.
func (p *params) list(name string, limit int) (encoded []byte, length int) {
	encoded = p.raw(name)
	length, _, ok := mp.AsArray(encoded)
	if !ok {
		p.mismatch(name, "a list", encoded)
	} else if length > limit {
		p.failWith(wire.TooLarge, "'%s' has %d elements; the limit is %d", name, length, limit)
		return nil, 0
	}
	return encoded, length
}

// maxLookUps bounds how long one batch read holds a graph's lock.
const maxLookUps = 1_000_000

// bytesPerLookUp is what an id in a list takes while it is looked up and remembered.
const bytesPerLookUp = 64

// reserve gets memory as Pipeline.Reserve does, and reports whether it came.
func (p *params) reserve(bytes int) bool {
	if bytes <= p.reserved {
		p.reserved -= bytes
	} else if p.err == nil {
		p.err = p.pipeline.Reserve(bytes)
	}
	return p.err == nil
}

// reserveLists reserves for reading the named lists and for a copy of the parameters.
// A handler that would reserve several times calls it first, so as to wait for all at once.
func (p *params) reserveLists(names ...string) {
	bytes := p.encodedSize
	for _, name := range names {
		if length, _, _ := mp.AsArray(p.raw(name)); length <= maxLookUps { // a longer one is refused
			bytes += length * bytesPerLookUp
		}
	}
	if p.reserve(bytes) {
		p.reserved = bytes
	}
}

// texts reads a list of strings.
func (p *params) texts(name string) [][]byte {
	encoded, length := p.list(name, maxLookUps)
	if !p.reserve(length * bytesPerLookUp) {
		return nil
	}
	texts := make([][]byte, 0, length)
	for i, element := range mp.Elements(encoded) {
		text, ok := mp.AsStr(element)
		if !ok {
			p.mismatch(fmt.Sprintf("%s[%d]", name, i), "a string", element)
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}

// pairs reads a list of two-string lists.
func (p *params) pairs(name string) [][2][]byte {
	encoded, length := p.list(name, maxLookUps)
	if !p.reserve(length * bytesPerLookUp) {
		return nil
	}
	pairs := make([][2][]byte, 0, length)
	for i, element := range mp.Elements(encoded) {
		n, ends, _ := mp.AsArray(element)
		if n == 2 {
			first, second := mp.Next(ends)
			source, ok1 := mp.AsStr(first)
			target, ok2 := mp.AsStr(second)
			if ok1 && ok2 {
				pairs = append(pairs, [2][]byte{source, target})
				continue
			}
		}
		p.fail("'%s[%d]' must be a list of two strings", name, i)
		return nil
	}
	return pairs
}

// flag reads an optional boolean.
func (p *params) flag(name string, fallback bool) bool {
	value := p.raw(name)
	if mp.Absent(value) {
		return fallback
	}
	set, ok := mp.AsBool(value)
	if !ok {
		p.mismatch(name, "a boolean", value)
	}
	return set
}

// unsigned reads an integer that is not negative.
func (p *params) unsigned(name string) uint64 {
	value := p.raw(name)
	n, ok := mp.AsUint(value)
	if mp.KindOf(value) != mp.Int {
		p.mismatch(name, "an integer", value)
	} else if !ok {
		p.fail("'%s' must not be negative", name)
	}
	return n
}

// count reads an optional count. Huge ones become the largest 32-bit number.
func (p *params) count(name string, fallback int) int {
	if !p.has(name) {
		return fallback
	}
	return int(min(p.unsigned(name), math.MaxInt32))
}

// number reads a float or an integer within [low, high].
func (p *params) number(name string, low, high float64) float64 {
	value := p.raw(name)
	x, ok := mp.AsNumber(value)
	if !ok {
		p.mismatch(name, "a number", value)
	} else if math.IsNaN(x) || x < low || x > high {
		p.fail("'%s' must be from %g to %g, not %g", name, low, high, x)
	}
	return x
}

// bytes reads bin or a list of byte values, not yet known to be MessagePack.
func (p *params) bytes(name string, value []byte) []byte {
	if data, ok := mp.AsBin(value); ok {
		return data
	}
	n, _, ok := mp.AsArray(value)
	if !ok {
		p.mismatch(name, "binary or a list of byte values", value)
		return nil
	}
	data := p.pipeline.Scratch(n)
	for _, element := range mp.Elements(value) {
		c, ok := mp.AsUint(element)
		if !ok || c > math.MaxUint8 {
			p.fail("'%s' holds an element that is not a byte value", name)
			return nil
		}
		data = append(data, byte(c))
	}
	return data
}

// unchecked reads a parameter x_msgpack, or else the plain value x.
func (p *params) unchecked(name string) []byte {
	value := p.raw(name)
	if value == nil {
		short := strings.TrimSuffix(name, "_msgpack")
		if plain := p.raw(short); plain != nil {
			return plain
		}
		p.fail("'%s' is missing, and so is its plain form '%s'", name, short)
	}
	return p.bytes(name, value)
}

// checkProperties holds a value to the limits of stored properties.
func (p *params) checkProperties(name string, value []byte) []byte {
	if len(value) > wire.MaxProperties {
		p.failWith(wire.TooLarge, "'%s' has %d bytes; the limit for properties is %d (16 MiB)", name, len(value), wire.MaxProperties)
	} else if err := mp.Check(value, wire.MaxDepth); err != nil {
		p.fail("'%s': %v", name, err)
	} else {
		return value
	}
	return nil
}

// vector reads an embedding: finite as float32, and not all zeros.
func (p *params) vector(name string) []float32 {
	encoded, length := p.list(name, unlimited)
	if length > wire.MaxDimensions {
		p.failWith(wire.TooLarge, "'%s' has %d dimensions; the limit is %d", name, length, wire.MaxDimensions)
		return nil
	}
	vector, zero := make([]float32, 0, length), true
	for i, element := range mp.Elements(encoded) {
		x, ok := mp.AsNumber(element)
		if !ok {
			p.mismatch(fmt.Sprintf("%s[%d]", name, i), "a number", element)
		} else if math.IsNaN(x) || math.Abs(x) > math.MaxFloat32 {
			p.fail("'%s[%d]' is %g, not a finite float32", name, i, x)
		}
		vector = append(vector, float32(x))
		zero = zero && float32(x) == 0
	}
	if zero {
		p.fail("'%s' is empty or a zero vector, which has no direction", name)
	}
	return vector
}

func (p *params) storedVector(name string) []byte {
	vector := p.vector(name)
	return effect.AppendVector(p.pipeline.Scratch(4*len(vector)), vector)
}
