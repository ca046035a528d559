package parse

import (
	"errors"
	"fmt"
	"io"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/importer/text"
)

// A jsonStream walks the outer layers of a JSON text of any size, and cuts out
// the values inside for jsonpack to read.
type jsonStream struct{ *text.Scanner }

// peek skips white space and returns the next byte, or 0 at the end.
func (s jsonStream) peek() byte {
	for {
		window := s.Window()
		for i, c := range window {
			if c != ' ' && c != '\n' && c != '\r' && c != '\t' {
				s.Advance(i)
				return max(c, 1)
			}
		}
		s.Advance(len(window))
		if !s.More() {
			return 0
		}
	}
}

func (s jsonStream) take(c byte) bool {
	found := s.peek() == c
	if found {
		s.Advance(1)
	}
	return found
}

func (s jsonStream) expected(what string) error {
	if s.peek() != 0 {
		return lineError{s.Line, fmt.Errorf("invalid JSON: expected %s, found %s", what, excerpt(s.Window()))}
	} else if s.Err() != nil {
		return s.Err()
	}
	return lineError{s.Line, fmt.Errorf("the JSON is cut short: expected %s", what)}
}

// value consumes the next value, of which it checks only that brackets and quotes close.
func (s jsonStream) value() (raw []byte, line int, err error) {
	if c := s.peek(); c == 0 || c == ',' || c == ']' || c == '}' || c == ':' {
		return nil, 0, s.expected("a value")
	}
	size := extent(s.Window())
	for size == 0 && s.More() {
		size = extent(s.Window())
	}
	if size == 0 {
		if s.Err() != nil {
			return nil, 0, s.Err()
		}
		return nil, 0, lineError{s.Line, errors.New("the JSON is cut short: the value that starts here never ends")}
	}
	raw = s.Window()[:size]
	line = s.Line
	s.Advance(size)
	return raw, line, nil
}

// extent returns the length of the value that b starts with, or 0 if it goes on.
func extent(b []byte) int {
	depth := 0
	for i := 0; i < len(b); i++ {
		switch b[i] {
		case '"':
			for i++; i < len(b) && b[i] != '"'; i++ {
				if b[i] == '\\' {
					i++
				}
			}
			if i < len(b) && depth == 0 {
				return i + 1
			}
		case '{', '[':
			depth++
		case '}', ']':
			depth--
			if depth <= 0 {
				return i + 1 + depth // a bracket that is not the value's own stays
			}
		case ',', ' ', '\n', '\r', '\t':
			if depth == 0 {
				return i
			}
		}
	}
	return 0
}

// each calls item at the start of each element of the list or object that
// comes next. item consumes the value.
func (s jsonStream) each(item func(key string) error) error {
	end := s.peek() + 2 // ] follows [ in ASCII as } follows {
	s.Advance(1)
	for first := true; !s.take(end); first = false {
		if !first && !s.take(',') {
			return s.expected(fmt.Sprintf("',' or '%c'", end))
		}
		var key string
		var err error
		if end == '}' {
			key, err = s.key()
		}
		if err == nil {
			err = item(key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s jsonStream) key() (string, error) {
	if s.peek() != '"' {
		return "", s.expected("a key in double quotes")
	}
	encoded, err := s.decoded()
	if err != nil {
		return "", err
	} else if !s.take(':') {
		return "", s.expected("':'")
	}
	key, _ := mp.AsStr(encoded)
	return string(key), nil
}

// decoded consumes the next value and returns it as MessagePack.
func (s jsonStream) decoded() ([]byte, error) {
	raw, line, err := s.value()
	if err != nil {
		return nil, err
	}
	value, err := jsonpack.ParsePlain(nil, raw)
	if err != nil {
		line, err = placeJSONError(line, err)
		return nil, lineError{line, err}
	}
	return value, nil
}

// placeJSONError turns a position within a value into a line of the file.
func placeJSONError(start int, err error) (int, error) {
	e, ok := errors.AsType[*jsonpack.Error](err)
	if !ok {
		return start, err
	}
	where := ""
	if e.Field != "" && !errors.Is(err, io.ErrUnexpectedEOF) {
		where = " in " + e.Field
	}
	return start + e.Line - 1, fmt.Errorf("invalid JSON%s: %s", where, e.Cause)
}
