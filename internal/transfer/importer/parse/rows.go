package parse

import (
	"bytes"
	"errors"
	"io"

	"github.com/graphd/graphd/internal/transfer/importer/text"
)

// A dialect is how a table's text divides into cells.
type dialect struct {
	separator byte // a space stands for any run of spaces and tabs
	trim      bool // spaces around unquoted cells are not part of them
	noQuotes  bool
	comments  bool // any line that starts with # or % is one
	most      int  // cells in a row, the last taking the rest of the line; 0 for any
}

// rows reads a table. encoding/csv will not do: it rewrites CRLF inside quotes,
// knows no lone CR, and cannot go on at the next line after a stray quote.
type rows struct {
	dialect
	in *text.Scanner

	// The current row, which lasts until the next.
	cells   [][]byte
	raw     []byte
	line    int
	comment bool
	quoted  bool // it may hold quoted cells
	err     error

	unescaped []byte
}

func newRows(r io.Reader, d dialect) *rows { return &rows{dialect: d, in: text.NewScanner(r)} }

var (
	errUnclosed   = errors.New("a quote is opened and never closed; if quotes are ordinary characters here, give --no-quotes")
	errAfterQuote = errors.New(`text follows a closing quote; a quote inside quotes is written "", or give --no-quotes`)
)

// next moves to the next row that is not blank.
func (r *rows) next() bool {
	for last := false; r.in.Err() == nil || !last; {
		window := r.in.Window()
		if last && len(window) == 0 {
			break
		}
		if !r.take(window, last) {
			last = !r.in.More()
		} else if r.comment || r.err != nil || !blank(r.cells) {
			return true
		}
	}
	return false
}

func blank(cells [][]byte) bool { return filled(cells) == 0 }

// filled counts the cells up to the last that holds more than spaces.
func filled[T []byte | string](cells []T) int {
	for n := len(cells); n > 0; n-- {
		if len(bytes.TrimSpace([]byte(cells[n-1]))) > 0 {
			return n
		}
	}
	return 0
}

// take consumes one row, unless that needs a wider window.
func (r *rows) take(window []byte, last bool) bool {
	length, size := text.LineEnd(window, last)
	if size == 0 {
		return false
	}
	r.raw = window[:length]
	r.line = r.in.Line
	r.err = nil
	r.comment = r.isComment(r.raw)
	r.quoted = !r.comment && !r.noQuotes && bytes.IndexByte(r.raw, '"') >= 0
	if r.quoted {
		end, whole, err := r.splitQuoted(window, last || len(window) >= text.MaxRecord)
		if err == nil && whole == 0 {
			return false
		} else if err == nil {
			r.raw = window[:end]
			r.in.Advance(whole)
			return true
		} else if r.separator != '\t' && r.separator != ' ' {
			r.err = err // with tabs and spaces, quoting is the exception
		}
	}
	r.split(r.raw)
	r.in.AdvanceLine(size)
	return true
}

// isComment takes no line that could be a row, since an id can start with #.
func (r *rows) isComment(line []byte) bool {
	if r.comments {
		line = bytes.TrimLeft(line, " \t")
		return len(line) > 0 && (line[0] == '#' || line[0] == '%')
	}
	return len(line) > 1 && line[0] == '#' && line[1] == ' ' && (r.separator == ' ' || bytes.IndexByte(line, r.separator) < 0)
}

func (r *rows) split(line []byte) {
	for r.cells = r.cells[:0]; ; {
		var end int
		if r.separator == ' ' {
			line = bytes.Trim(line, " \t")
			if len(line) == 0 {
				return
			}
			end = bytes.IndexAny(line, " \t")
		} else {
			end = bytes.IndexByte(line, r.separator)
		}
		if end < 0 || len(r.cells)+1 == r.most {
			r.add(line)
			return
		}
		r.add(line[:end])
		line = line[end+1:]
	}
}

func (r *rows) add(cell []byte) {
	if r.trim {
		cell = bytes.TrimSpace(cell)
	}
	r.cells = append(r.cells, cell)
}

func (r *rows) parts(c byte) bool { return c == r.separator || r.separator == ' ' && c == '\t' }

func skipSpaces(b []byte, at int) int {
	for at < len(b) && b[at] == ' ' {
		at++
	}
	return at
}

// splitQuoted returns a row's length without and with its line end. A size of 0
// and no error ask for a wider window.
func (r *rows) splitQuoted(w []byte, last bool) (length, size int, err error) {
	r.cells, r.unescaped = r.cells[:0], r.unescaped[:0]
	ends := func(at int) bool { return at == len(w) || w[at] == '\n' || w[at] == '\r' }
	for at := 0; ; at++ {
		for r.separator == ' ' && at < len(w) && r.parts(w[at]) {
			at++
		}
		rest := len(r.cells)+1 == r.most
		if open := skipSpaces(w, at); open < len(w) && w[open] == '"' && (open == at || r.trim) {
			at = r.addQuoted(w, open+1)
			if at < 0 && last {
				return 0, 0, errUnclosed
			} else if at < 0 {
				return 0, 0, nil
			}
			if r.separator != ' ' {
				at = skipSpaces(w, at)
			}
			if !ends(at) && !r.parts(w[at]) {
				return 0, 0, errAfterQuote
			}
		} else {
			start := at
			for !ends(at) && (rest || !r.parts(w[at])) {
				at++
			}
			if at > start || r.separator != ' ' {
				r.add(w[start:at])
			}
		}
		if ends(at) {
			if _, end := text.LineEnd(w[at:], last); end > 0 || last {
				return at, at + end, nil
			}
			return 0, 0, nil
		}
	}
}

// addQuoted adds the cell that starts at an offset, and returns the one after
// its closing quote, or -1.
func (r *rows) addQuoted(w []byte, at int) int {
	start := len(r.unescaped)
	for {
		quote := bytes.IndexByte(w[at:], '"')
		if quote < 0 {
			return -1
		}
		r.unescaped = append(r.unescaped, w[at:at+quote]...)
		at += quote + 1
		if at == len(w) || w[at] != '"' {
			r.cells = append(r.cells, r.unescaped[start:])
			return at
		}
		r.unescaped = append(r.unescaped, '"')
		at++
	}
}
