package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

// MaxRecord bounds a row, a line or a JSON value. It leaves room for the largest
// properties with every byte escaped.
const MaxRecord = 128 << 20

// A Scanner is a window on a text that knows its line. LF, CRLF and CR all end one.
type Scanner struct {
	Line int // where the window starts, from 1

	r          io.Reader
	buffer     []byte
	start, end int
	err        error
	afterCR    bool
}

// NewScanner returns a Scanner at the start of r.
func NewScanner(r io.Reader) *Scanner { return &Scanner{Line: 1, r: r, buffer: make([]byte, 64<<10)} }

// Window returns what is read and not yet consumed. It lasts until More.
func (s *Scanner) Window() []byte { return s.buffer[s.start:s.end] }

// More widens the window, and reports whether it could. It fills its buffer, so
// a caller that rescans a long record after each call does linear work in all.
func (s *Scanner) More() bool {
	if s.err != nil {
		return false
	}
	held := s.Window()
	if len(held) >= MaxRecord {
		s.err = fmt.Errorf("the record that starts on line %d is longer than %d MiB", s.Line, MaxRecord>>20)
		return false
	}
	if len(held) > len(s.buffer)/2 {
		s.buffer = make([]byte, 2*len(s.buffer))
	}
	s.start, s.end = 0, copy(s.buffer, held)
	for s.end < len(s.buffer) && s.err == nil {
		var n int
		n, s.err = s.r.Read(s.buffer[s.end:])
		s.end += n
	}
	return s.end > len(held)
}

// Err returns what stopped the reading, unless that was the end of the text.
func (s *Scanner) Err() error {
	if errors.Is(s.err, io.EOF) {
		return nil
	}
	return s.err
}

// Advance consumes n bytes.
func (s *Scanner) Advance(n int) {
	for _, c := range s.Window()[:n] {
		if c == '\r' || c == '\n' && !s.afterCR {
			s.Line++
		}
		s.afterCR = c == '\r'
	}
	s.start += n
}

// AdvanceLine is Advance for n bytes that are known to be one whole line.
func (s *Scanner) AdvanceLine(n int) {
	s.start += n
	s.Line++
}

// LineEnd returns the length of the first line in b, without and with its end.
// Unless last is set, a line that more bytes could extend has a size of 0.
func LineEnd(b []byte, last bool) (length, size int) {
	// Looking in steps keeps a text without any LF from being searched whole for each line.
	for at := 0; at < len(b); at += 512 {
		step := b[at:min(len(b), at+512)]
		lf := bytes.IndexByte(step, '\n')
		if lf >= 0 {
			step = step[:lf]
		}
		if cr := bytes.IndexByte(step, '\r'); cr >= 0 {
			length = at + cr
			if length+1 < len(b) && b[length+1] == '\n' {
				return length, length + 2
			} else if length+1 < len(b) || last {
				return length, length + 1
			}
			return 0, 0
		} else if lf >= 0 {
			return at + lf, at + lf + 1
		}
	}
	if last {
		return len(b), len(b)
	}
	return 0, 0
}

// NextLine returns the next line without its end, and its number. The line
// lasts until the next call.
func (s *Scanner) NextLine() (line []byte, number int, ok bool) {
	length, size := LineEnd(s.Window(), false)
	for last := false; size == 0; {
		if last || s.Err() != nil {
			return nil, 0, false
		}
		last = !s.More()
		if !last || s.Err() == nil {
			length, size = LineEnd(s.Window(), last)
		}
	}
	line = s.Window()[:length]
	number = s.Line
	s.AdvanceLine(size)
	return line, number, true
}
