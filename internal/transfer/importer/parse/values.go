package parse

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
)

// A scalar is how text becomes a value.
type scalar uint8

const (
	asText scalar = iota
	asInt
	asFloat
	asBool
	asJSON
	asNothing
	asTimestamp // only in our own CSV; last, since the numbers are part of a file's fingerprint
)

// A valueType is the type of a column or of a GraphML key.
type valueType struct {
	scalar scalar
	list   bool
}

func (t valueType) String() string {
	name := [...]string{"string", "int", "float", "boolean", "json", "ignore", "timestamp"}[t.scalar]
	if t.list {
		return name + "[]"
	}
	return name
}

// parseType knows the type names of neo4j-admin, Neptune and GraphML.
func parseType(name string) (t valueType, ok bool) {
	name, t.list = strings.CutSuffix(strings.ToLower(name), "[]")
	switch name {
	case "string", "text", "char":
	case "int", "integer", "long", "short", "byte":
		t.scalar = asInt
	case "float", "double":
		t.scalar = asFloat
	case "boolean", "bool":
		t.scalar = asBool
	case "json":
		t.scalar = asJSON
	case "ignore":
		t.scalar = asNothing
	default:
		return t, false
	}
	return t, true
}

// A converter turns typed text into MessagePack.
type converter struct {
	decimalComma  bool
	listSeparator []byte
	tags          bool // JSON is ours
}

func (c *converter) append(b, cell []byte, t valueType) (_ []byte, err error) {
	if !t.list {
		return c.appendScalar(b, cell, t.scalar)
	}
	if len(cell) > 1 && cell[0] == '[' { // as APOC and pandas write lists
		if out, err := jsonpack.ParsePlain(b, cell); err == nil {
			return out, nil
		}
	}
	items := bytes.Split(cell, c.listSeparator)
	b = mp.AppendArray(b, len(items))
	for _, item := range items {
		b, err = c.appendScalar(b, item, t.scalar)
		if err != nil {
			break
		}
	}
	return b, err
}

func (c *converter) appendScalar(b, cell []byte, s scalar) ([]byte, error) {
	switch s {
	case asInt:
		return appendInteger(b, bytes.TrimSpace(cell))
	case asFloat:
		return appendFloat(b, c.withPoint(bytes.TrimSpace(cell)))
	case asBool:
		switch strings.ToLower(string(bytes.TrimSpace(cell))) {
		case "true", "1":
			return mp.AppendBool(b, true), nil
		case "false", "0":
			return mp.AppendBool(b, false), nil
		}
		return b, fmt.Errorf("%s is not true or false", excerpt(cell))
	case asTimestamp:
		if out, ok := jsonpack.ParseTimestamp(b, bytes.TrimSpace(cell)); ok {
			return out, nil
		}
		return b, fmt.Errorf("%s is not an RFC 3339 time, such as 2020-01-31T12:00:00Z", excerpt(cell))
	case asJSON:
		parse := jsonpack.ParsePlain
		if c.tags {
			parse = jsonpack.Parse
		}
		return parse(b, cell)
	default:
		return mp.AppendStr(b, cell), nil
	}
}

// withPoint swaps a decimal comma for a point, and so spoils a number that has one already.
func (c *converter) withPoint(cell []byte) []byte {
	if !c.decimalComma {
		return cell
	}
	return bytes.Map(func(r rune) rune {
		switch r {
		case ',':
			return '.'
		case '.':
			return ','
		}
		return r
	}, cell)
}

func appendInteger(b, cell []byte) ([]byte, error) {
	digits := bytes.TrimSuffix(cell, []byte(".0")) // pandas writes a column with gaps so
	n, err := strconv.ParseInt(string(digits), 10, 64)
	if err == nil {
		return mp.AppendInt(b, n), nil
	} else if !errors.Is(err, strconv.ErrRange) {
		return b, fmt.Errorf("%s is not an integer", excerpt(cell))
	}
	large, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		return b, fmt.Errorf("%s does not fit in 64 bits", excerpt(cell))
	}
	return mp.AppendUint(b, large), nil
}

func appendFloat(b, cell []byte) ([]byte, error) {
	f, err := strconv.ParseFloat(string(cell), 64)
	switch {
	case errors.Is(err, strconv.ErrRange):
		return b, fmt.Errorf("%s is too large for a 64-bit float", excerpt(cell))
	case err != nil || bytes.ContainsAny(cell, "xX_"):
		return b, fmt.Errorf("%s is not a number", excerpt(cell))
	case math.IsNaN(f):
		f = math.Float64frombits(0x7ff8 << 48) // Go's own NaN is unlike other languages'
	case math.Abs(f) >= 1<<53 && !math.IsInf(f, 0) && !bytes.ContainsAny(cell, ".eE") && !keepsDigits(cell, f):
		return b, fmt.Errorf("the integer %s would lose digits as a float", excerpt(cell))
	}
	return mp.AppendFloat(b, f), nil
}

// A look is what untyped text could be read as with nothing lost.
type look uint8

const (
	looksText     look = 1 << iota
	looksInt           // that a float would hold too
	looksLargeInt      // that it would not
	looksFloat
)

func countDigits(b []byte) int {
	n := 0
	for n < len(b) && b[n]-'0' < 10 {
		n++
	}
	return n
}

func lookOf(cell []byte) look {
	unsigned := bytes.TrimPrefix(cell, []byte("-"))
	whole := countDigits(unsigned)
	if whole == 0 || whole > 1 && unsigned[0] == '0' || string(cell) == "-0" {
		return looksText
	}
	rest := unsigned[whole:]
	if len(rest) == 0 {
		var room [9]byte
		if whole <= 15 {
			return looksInt
		} else if _, err := appendInteger(room[:0], cell); err != nil {
			return looksText
		} else if n, _ := strconv.ParseUint(string(unsigned), 10, 64); n <= 1<<53 {
			return looksInt
		}
		return looksLargeInt
	}
	fraction := 0
	if rest[0] == '.' {
		fraction = countDigits(rest[1:])
		if fraction == 0 {
			return looksText
		}
		rest = rest[1+fraction:]
	}
	if len(rest) == 0 && whole+fraction <= 15 {
		return looksFloat
	}
	// 12e34 is as likely a hash. Programs write a point or a sign, and one digit first.
	if len(rest) > 0 && (len(rest) < 2 || rest[0]|0x20 != 'e' || fraction == 0 && (whole > 1 || rest[1] != '+' && rest[1] != '-')) {
		return looksText
	}
	if f, err := strconv.ParseFloat(string(cell), 64); err != nil || bytes.ContainsRune(rest, '_') || !keepsDigits(cell, f) {
		return looksText
	}
	return looksFloat
}

// keepsDigits reports whether f prints as the digits it was read from.
func keepsDigits(number []byte, f float64) bool {
	var written, printed, room [40]byte
	digits := significant(written[:0], number)
	if len(digits) == 0 {
		return true
	}
	for _, precision := range []int{-1, len(digits) - 1} {
		if bytes.Equal(digits, significant(printed[:0], strconv.AppendFloat(room[:0], f, 'e', precision, 64))) {
			return true
		}
	}
	return false
}

func significant(b, number []byte) []byte {
	for _, c := range number {
		if c|0x20 == 'e' {
			break
		} else if c-'0' < 10 {
			b = append(b, c)
		}
	}
	return bytes.Trim(b, "0")
}
