package jsonpack

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
)

func isDigit(c byte) bool { return c-'0' < 10 }

// digits consumes a run of digits and reports whether there were any.
func (p *parser) digits() bool {
	start := p.at
	for p.at < len(p.text) && isDigit(p.text[p.at]) {
		p.at++
	}
	return p.at > start
}

func (p *parser) number() *Error {
	start := p.at
	if p.take('-') && !p.tags && p.take('I') {
		p.at--
		p.out = mp.AppendFloat(p.out, math.Inf(-1))
		return p.word("Infinity")
	}
	if !p.take('0') && !p.digits() {
		return p.expected("a digit")
	}
	wholeEnd := p.at
	if p.take('.') && !p.digits() {
		return p.expected("a digit after the point")
	}
	if p.take('e') || p.take('E') {
		_ = p.take('+') || p.take('-')
		if !p.digits() {
			return p.expected("a digit in the exponent")
		}
	}
	literal := p.text[start:p.at]
	if p.at == wholeEnd {
		return p.integer(literal, start)
	}
	f, err := strconv.ParseFloat(string(literal), 64)
	if err != nil {
		return p.errorAt(start, "the number %s is too large for a 64-bit float", excerpt(literal))
	}
	p.out = mp.AppendFloat(p.out, f)
	return nil
}

func (p *parser) integer(literal []byte, offset int) *Error {
	if literal[0] == '-' {
		if n, err := strconv.ParseInt(string(literal), 10, 64); err == nil {
			p.out = mp.AppendInt(p.out, n)
			return nil
		}
	} else if n, err := strconv.ParseUint(string(literal), 10, 64); err == nil {
		p.out = mp.AppendUint(p.out, n)
		return nil
	}
	return p.errorAt(offset, "the integer %s does not fit in 64 bits; write it as a string or a float", excerpt(literal))
}

func (p *parser) string() *Error {
	p.at++
	copied := p.at // text before this is in scratch
	p.scratch = p.scratch[:0]
	for {
		at, text := p.at, p.text
		for at < len(text) && verbatim[text[at]] {
			at++
		}
		p.at = at
		switch {
		case p.take('"'):
			run := text[copied:at]
			if len(p.scratch) > 0 {
				p.scratch = append(p.scratch, run...)
				run = p.scratch
			}
			p.out = mp.AppendStr(p.out, run)
			return nil
		case p.take('\\'):
			r, err := p.escape()
			if err != nil {
				return err
			}
			p.scratch = utf8.AppendRune(append(p.scratch, text[copied:at]...), r)
			copied = p.at
		default:
			// What is left of one byte or less is a control character, bad UTF-8 or the end.
			_, size := utf8.DecodeRune(text[at:])
			if size <= 1 {
				return p.expected("text or a closing quote")
			}
			p.at += size
		}
	}
}

// escape reads what follows a backslash.
func (p *parser) escape() (rune, *Error) {
	const letters, meanings = `"\/bfnrt`, "\"\\/\b\f\n\r\t"
	for i := range len(letters) {
		if p.take(letters[i]) {
			return rune(meanings[i]), nil
		}
	}
	start := p.at - 1
	if !p.take('u') {
		return 0, p.expected(`one of " \ / b f n r t u after a backslash`)
	}
	first, err := p.hex()
	if err != nil || !utf16.IsSurrogate(first) {
		return first, err
	}
	if !p.take('\\') || !p.take('u') {
		return 0, p.expected("the other half of a surrogate pair")
	}
	second, err := p.hex()
	r := utf16.DecodeRune(first, second)
	if err == nil && r == utf8.RuneError {
		err = p.errorAt(start, "%s is not a surrogate pair", p.text[start:p.at])
	}
	return r, err
}

func (p *parser) hex() (r rune, err *Error) {
	for range 4 {
		digit := -1
		if p.at < len(p.text) {
			digit = strings.IndexByte("0123456789abcdefABCDEF", p.text[p.at])
		}
		if digit < 0 {
			return 0, p.expected("a hex digit")
		}
		if digit > 0xf {
			digit -= len("ABCDEF")
		}
		r = r<<4 | rune(digit)
		p.at++
	}
	return r, nil
}
