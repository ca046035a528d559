// Package mp scans and builds MessagePack in place, without allocating.
//
// Untrusted bytes go through Check or Measure first. Every other function
// assumes well-formed input, and returns slices that alias it.
package mp

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Kind is the family of a MessagePack value.
type Kind uint8

// The kinds. Invalid is the unused code 0xc1, or no bytes at all.
const (
	Invalid Kind = iota
	Nil
	Bool
	Int
	Float
	Str
	Bin
	Array
	Map
	Ext
)

func (k Kind) String() string {
	return [...]string{"nothing", "nil", "a boolean", "an integer", "a float", "a string", "binary", "a list", "a map", "an extension"}[k]
}

// A format describes one leading byte.
type format struct {
	kind     Kind
	lenBytes uint8 // width of the length that follows the code
	fixed    uint8 // payload bytes or element count known from the code alone
}

var formats = func() (f [256]format) {
	for c := range 256 {
		switch {
		case c < 0x80 || c >= 0xe0:
			f[c] = format{kind: Int}
		case c < 0x90:
			f[c] = format{Map, 0, uint8(c & 0x0f)}
		case c < 0xa0:
			f[c] = format{Array, 0, uint8(c & 0x0f)}
		case c < 0xc0:
			f[c] = format{Str, 0, uint8(c & 0x1f)}
		}
	}
	copy(f[0xc0:], []format{
		{Nil, 0, 0}, {Invalid, 0, 0}, {Bool, 0, 0}, {Bool, 0, 0},
		{Bin, 1, 0}, {Bin, 2, 0}, {Bin, 4, 0},
		{Ext, 1, 1}, {Ext, 2, 1}, {Ext, 4, 1},
		{Float, 0, 4}, {Float, 0, 8},
		{Int, 0, 1}, {Int, 0, 2}, {Int, 0, 4}, {Int, 0, 8},
		{Int, 0, 1}, {Int, 0, 2}, {Int, 0, 4}, {Int, 0, 8},
		{Ext, 0, 2}, {Ext, 0, 3}, {Ext, 0, 5}, {Ext, 0, 9}, {Ext, 0, 17},
		{Str, 1, 0}, {Str, 2, 0}, {Str, 4, 0},
		{Array, 2, 0}, {Array, 4, 0}, {Map, 2, 0}, {Map, 4, 0},
	})
	return f
}()

// KindOf returns the kind of the value that b starts with.
func KindOf(b []byte) Kind {
	if len(b) == 0 {
		return Invalid
	}
	return formats[b[0]].kind
}

// head returns a value's kind, the size of its header, and its count of
// payload bytes, elements or pairs.
func head(b []byte) (kind Kind, size, n int) {
	f := formats[b[0]]
	n = int(f.fixed)
	switch f.lenBytes {
	case 1:
		n += int(b[1])
	case 2:
		n += int(binary.BigEndian.Uint16(b[1:]))
	case 4:
		n += int(binary.BigEndian.Uint32(b[1:]))
	}
	return f.kind, 1 + int(f.lenBytes), n
}

// MaxDepth is the most nesting that Measure can be asked to allow.
const MaxDepth = 80

// Why untrusted bytes are refused.
var (
	ErrTruncated = errors.New("MessagePack ends before its declared length")
	ErrBadCode   = errors.New("MessagePack holds the unused code 0xc1")
	ErrTrailing  = errors.New("bytes follow the MessagePack value")
)

// A DepthError is the nesting limit that a value passed.
type DepthError int

func (e DepthError) Error() string {
	return fmt.Sprintf("MessagePack is nested more than %d levels deep", int(e))
}

// Measure returns the size of the value that b starts with. It trusts no
// length and does not recurse.
func Measure(b []byte, maxDepth int) (int, error) {
	at, owed := 0, 1
	if len(b) > 0 && b[0]&0xf0 == 0x80 && maxDepth > 0 { // most maps are small and flat
		at, owed = 1, 2*int(b[0]&0x0f)
	}
	at, owed = skipSmall(b, at, owed)
	if owed == 0 && at <= len(b) {
		return at, nil
	}
	return measureNested(b, maxDepth)
}

// skipSmall passes up to count scalars and short strings, and returns how many
// it left. The last one passed may reach beyond b.
func skipSmall(b []byte, at, count int) (end, left int) {
	for ; count > 0 && uint(at) < uint(len(b)); count-- {
		size := int(fixedSizes[b[at]])
		if size == 0 {
			if code := b[at]; code != 0xd9 && code != 0xc4 || at+1 >= len(b) {
				break
			}
			size = 2 + int(b[at+1])
		}
		at += size
	}
	return at, count
}

func measureNested(b []byte, maxDepth int) (int, error) {
	var outer [MaxDepth]uint32 // values still owed to each enclosing container
	at := 0
	depth := 0
	owed := 1
	for {
		at, owed = skipSmall(b, at, owed)
		switch {
		case at > len(b) || owed > 0 && at == len(b):
			return 0, ErrTruncated
		case owed == 0 && depth == 0:
			return at, nil
		case owed == 0:
			depth--
			owed = int(outer[depth])
			continue
		}
		owed--
		f := formats[b[at]]
		n := int(f.fixed)
		if f.lenBytes != 0 {
			if at+int(f.lenBytes) >= len(b) {
				return 0, ErrTruncated
			}
			_, _, n = head(b[at:])
		}
		at += 1 + int(f.lenBytes)
		if f.kind == Map {
			n *= 2
		}
		switch {
		case n > len(b)-at:
			return 0, ErrTruncated
		case f.kind == Invalid:
			return 0, ErrBadCode
		case f.kind != Map && f.kind != Array:
			at += n
		case depth >= maxDepth:
			return 0, DepthError(maxDepth)
		default:
			outer[depth] = uint32(owed)
			depth++
			owed = n
		}
	}
}

// Check reports whether b is exactly one well-formed value.
func Check(b []byte, maxDepth int) error {
	size, err := Measure(b, maxDepth)
	if err == nil && size != len(b) {
		return ErrTrailing
	}
	return err
}

// fixedSizes holds the whole size of each value whose code alone gives it.
var fixedSizes = func() (sizes [256]uint8) {
	for code, f := range formats {
		if f.lenBytes == 0 && f.kind != Invalid && f.kind != Map && f.kind != Array {
			sizes[code] = 1 + f.fixed
		}
	}
	return sizes
}()

// Next splits b after its first value.
func Next(b []byte) (value, rest []byte) {
	n := Size(b)
	return b[:n:n], b[n:]
}

// Size returns the size of the value that b starts with.
func Size(b []byte) int {
	if n := fixedSizes[b[0]]; n != 0 {
		return int(n)
	}
	return walk(b)
}

func walk(b []byte) int {
	at := 0
	for owed := 1; owed > 0; owed-- {
		if n := fixedSizes[b[at]]; n != 0 {
			at += int(n)
			continue
		}
		f := formats[b[at]]
		n := int(f.fixed)
		if f.lenBytes != 0 {
			_, _, n = head(b[at:])
		}
		at += 1 + int(f.lenBytes)
		switch f.kind {
		case Map:
			owed += 2 * n
		case Array:
			owed += n
		default:
			at += n
		}
	}
	return at
}

// CutField is NextField for untrusted bytes, which it checks in the same pass.
// It returns the end of the pair, or 0 if Check would fail.
func CutField(body []byte, maxDepth int) (name, value []byte, end int) {
	at, _ := Measure(body, maxDepth)
	size, _ := Measure(body[at:], maxDepth)
	if at == 0 || size == 0 {
		return nil, nil, 0
	}
	name, _ = AsStr(body)
	return name, body[at : at+size : at+size], at + size
}
