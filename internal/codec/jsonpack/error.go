package jsonpack

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// An Error says where and why JSON was refused. If the text merely ends too
// soon, it matches io.ErrUnexpectedEOF.
type Error struct {
	Offset       int    // in bytes, from 0
	Line, Column int    // from 1; columns count characters
	Field        string // as in operations[2].id; empty at the top level
	Cause        string

	truncated bool
}

func (e *Error) Error() string {
	where := fmt.Sprintf("line %d, column %d", e.Line, e.Column)
	if e.Field != "" {
		where += ", in " + e.Field
	}
	return "invalid JSON at " + where + ": " + e.Cause
}

// Is lets a reader of a stream tell that more text may mend the error.
func (e *Error) Is(target error) bool { return e.truncated && target == io.ErrUnexpectedEOF }

// within puts a key, or an index in brackets, before the field.
func (e *Error) within(step string) *Error {
	if e.Field != "" && !strings.HasPrefix(e.Field, "[") {
		step += "."
	}
	e.Field = step + e.Field
	return e
}

func (p *parser) errorAt(offset int, format string, args ...any) *Error {
	before := p.text[:offset]
	return &Error{
		Offset: offset,
		Line:   1 + bytes.Count(before, []byte{'\n'}),
		Column: 1 + utf8.RuneCount(before[bytes.LastIndexByte(before, '\n')+1:]),
		Cause:  fmt.Sprintf(format, args...),
	}
}

// expected reports that something else stands at the current position.
func (p *parser) expected(what string) *Error {
	rest := p.text[p.at:]
	if !utf8.FullRune(rest) {
		err := p.errorAt(p.at, "expected %s, but the text ends", what)
		err.truncated = true
		return err
	}
	found, size := utf8.DecodeRune(rest)
	if found == utf8.RuneError && size == 1 {
		return p.errorAt(p.at, "expected %s, found the byte %#x, which is not UTF-8", what, rest[0])
	}
	return p.errorAt(p.at, "expected %s, found %q", what, found)
}

// excerpt keeps the input that an error quotes short.
func excerpt(text []byte) string {
	const most = 48
	if len(text) <= most {
		return string(text)
	}
	return strings.ToValidUTF8(string(text[:most]), "") + "..."
}
