package syntax

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
)

// A Position is a place in a text, in characters. Line and Column count from 1.
type Position struct{ Line, Column, Offset int }

// Locate returns the position of a byte.
func Locate(text string, at int) Position {
	before := text[:at]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	return Position{strings.Count(before, "\n") + 1, utf8.RuneCountInString(before[lineStart:]) + 1, utf8.RuneCountInString(before)}
}

// ErrorAt returns an error that gives the line and column of a byte, and a caret under it.
func ErrorAt(code status.Code, text string, at int, format string, args ...any) *status.Error {
	const shown = 80 // characters on either side
	position := Locate(text, at)
	before := []rune(text[strings.LastIndexByte(text[:at], '\n')+1 : at])
	before = before[max(0, len(before)-shown):]
	after, _, _ := strings.Cut(text[at:], "\n")
	return status.Errorf(code, "%.500s (line %d, column %d (offset: %d))\n\"%s%.*s\"\n%*s", fmt.Sprintf(format, args...),
		position.Line, position.Column, position.Offset, string(before), shown, strings.TrimSuffix(after, "\r"), len(before)+2, "^")
}
