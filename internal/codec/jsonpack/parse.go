package jsonpack

import (
	"math"
	"strconv"

	"github.com/graphd/graphd/internal/codec/mp"
)

// Parse appends the MessagePack for a text that holds one JSON value, reading
// tags. Values may nest mp.MaxDepth deep. On failure it returns dst as it was,
// and an *Error.
func Parse(dst, text []byte) ([]byte, error) {
	p := parser{text: text, out: dst, tags: true}
	return p.whole()
}

// ParsePlain is Parse for other tools' files: no object is a tag, and the
// bare NaN, Infinity and -Infinity that Python writes are floats.
func ParsePlain(dst, text []byte) ([]byte, error) {
	p := parser{text: text, out: dst}
	return p.whole()
}

type parser struct {
	text []byte
	at   int
	out  []byte
	tags bool

	depth   int
	deepest int    // the offset at which depth first passed mp.MaxDepth, if it has
	scratch []byte // for strings with escapes, and tags
}

func (p *parser) whole() ([]byte, error) {
	start := len(p.out)
	err := p.value()
	switch {
	case err != nil:
	case p.peek() != 0 || p.at < len(p.text):
		err = p.expected("nothing after the value")
	case p.deepest > 0 && mp.Check(p.out[start:], mp.MaxDepth) != nil:
		err = p.tooDeep()
	default:
		return p.out, nil
	}
	return p.out[:start], err
}

func (p *parser) tooDeep() *Error {
	return p.errorAt(p.deepest, "values are nested more than %d levels deep", mp.MaxDepth)
}

// peek skips white space and returns the next byte, or 0 at the end.
func (p *parser) peek() byte {
	for ; p.at < len(p.text); p.at++ {
		if c := p.text[p.at]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

// take consumes c if it is the very next byte.
func (p *parser) take(c byte) bool {
	if p.at < len(p.text) && p.text[p.at] == c {
		p.at++
		return true
	}
	return false
}

func (p *parser) value() *Error {
	switch c := p.peek(); {
	case c == '"':
		return p.string()
	case c == '{' || c == '[':
		return p.container(c)
	case c == '-' || isDigit(c):
		return p.number()
	case c == 't':
		p.out = mp.AppendBool(p.out, true)
		return p.word("true")
	case c == 'f':
		p.out = mp.AppendBool(p.out, false)
		return p.word("false")
	case c == 'n':
		p.out = mp.AppendNil(p.out)
		return p.word("null")
	case c == 'N' && !p.tags:
		p.out = mp.AppendFloat(p.out, math.Float64frombits(quietNaN))
		return p.word("NaN")
	case c == 'I' && !p.tags:
		p.out = mp.AppendFloat(p.out, math.Inf(1))
		return p.word("Infinity")
	default:
		return p.expected("a value")
	}
}

func (p *parser) word(word string) *Error {
	for i := range len(word) {
		if !p.take(word[i]) {
			return p.expected("the word " + word)
		}
	}
	return nil
}

// maxTextDepth allows for $map tags, which spend three levels of JSON on one
// map, and an $ext inside the last. The result is held to mp.MaxDepth.
const maxTextDepth = 3*mp.MaxDepth + 2

func (p *parser) container(open byte) (err *Error) {
	p.depth++
	if p.depth > mp.MaxDepth && p.deepest == 0 {
		p.deepest = p.at
	}
	if p.depth > maxTextDepth {
		return p.tooDeep()
	}
	if open == '{' {
		err = p.object()
	} else {
		err = p.array()
	}
	p.depth--
	return err
}

// open consumes a bracket and leaves room for the shortest header.
func (p *parser) open() (header int) {
	p.at++
	p.out = append(p.out, 0)
	return len(p.out) - 1
}

// close consumes a bracket and writes the header, moving the body if it must.
func (p *parser) close(at int, header []byte) {
	p.at++
	if extra := len(header) - 1; extra > 0 {
		p.out = append(p.out, header[:extra]...)
		copy(p.out[at+len(header):], p.out[at+1:])
	}
	copy(p.out[at:], header)
}

func (p *parser) array() *Error {
	at := p.open()
	n := 0
	for ; p.peek() != ']'; n++ {
		if n > 0 && !p.take(',') {
			return p.expected("',' or ']'")
		}
		if err := p.value(); err != nil {
			return p.inside(err, "["+strconv.Itoa(n)+"]")
		}
	}
	p.close(at, mp.AppendArray(make([]byte, 0, 5), n))
	return nil
}

func (p *parser) object() *Error {
	offset := p.at
	at := p.open()
	n := 0
	for ; p.peek() != '}'; n++ {
		if n > 0 && !p.take(',') {
			return p.expected("',' or '}'")
		}
		if p.peek() != '"' {
			return p.expected("a key in double quotes")
		}
		keyAt := len(p.out)
		if err := p.string(); err != nil {
			return err
		}
		p.peek()
		if !p.take(':') {
			return p.expected("':'")
		}
		if err := p.value(); err != nil {
			key, _ := mp.AsStr(p.out[keyAt:])
			return p.inside(err, excerpt(key))
		}
	}
	p.close(at, mp.AppendMap(make([]byte, 0, 5), n))
	if n == 1 && p.tags {
		return p.untag(at, offset)
	}
	return nil
}

// inside adds a step to an error's field, of which the outer part says enough.
func (p *parser) inside(err *Error, step string) *Error {
	const mostSteps = 12
	if p.depth > mostSteps {
		return err
	}
	return err.within(step)
}
