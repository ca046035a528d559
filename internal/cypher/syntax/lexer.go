package syntax

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	wordToken
	quotedToken // a name in backticks, which is never a keyword
	stringToken
	numberToken
	symbolToken
)

type token struct {
	Span
	kind tokenKind
	text string // without quotes or escapes
	// closer is the index of the token that closes a bracket, or of the last token.
	closer int
}

type lexer struct {
	text string
	at   int
}

// tokenize ends with an endToken.
func tokenize(text string) []token {
	l := lexer{text: text}
	var tokens []token
	var open []int
	for {
		l.skipSpace()
		t := token{Span: Span{Start: l.at}}
		t.kind, t.text = l.next()
		t.End = l.at
		switch {
		case t.kind == endToken:
			for _, i := range open {
				tokens[i].closer = len(tokens)
			}
			return append(tokens, t)
		case t.kind != symbolToken:
		case strings.Contains("([{", t.text):
			open = append(open, len(tokens))
		case strings.Contains(")]}", t.text) && len(open) > 0:
			tokens[open[len(open)-1]].closer = len(tokens)
			open = open[:len(open)-1]
		}
		tokens = append(tokens, t)
	}
}

func (l *lexer) fail(at int, format string, args ...any) {
	panic(ErrorAt(status.Syntax, l.text, at, format, args...))
}

func (l *lexer) rest() string { return l.text[l.at:] }

func (l *lexer) skipWhile(test func(rune) bool) {
	l.at = len(l.text) - len(strings.TrimLeftFunc(l.rest(), test))
}

func (l *lexer) skipSpace() {
	for {
		l.skipWhile(unicode.IsSpace)
		switch {
		case strings.HasPrefix(l.rest(), "//"):
			l.skipWhile(func(r rune) bool { return r != '\n' && r != '\r' })
		case strings.HasPrefix(l.rest(), "/*"):
			length := strings.Index(l.rest()[2:], "*/")
			if length < 0 {
				l.fail(l.at, "this comment is not closed")
			}
			l.at += length + 4
		default:
			return
		}
	}
}

func isDigit(r rune) bool    { return r >= '0' && r <= '9' }
func startsWord(r rune) bool { return unicode.In(r, unicode.L, unicode.Nl, unicode.Pc) }
func inWord(r rune) bool     { return startsWord(r) || unicode.In(r, unicode.Nd, unicode.M, unicode.Sc) }

func (l *lexer) digitAt(offset int) bool {
	return offset < len(l.rest()) && isDigit(rune(l.rest()[offset]))
}

func (l *lexer) next() (tokenKind, string) {
	start := l.at
	r, size := utf8.DecodeRuneInString(l.rest())
	switch {
	case size == 0:
		return endToken, ""
	case startsWord(r):
		l.skipWhile(inWord)
		return wordToken, l.text[start:l.at]
	case isDigit(r) || r == '.' && l.digitAt(1):
		l.skipNumber()
		return numberToken, l.text[start:l.at]
	case r == '\'' || r == '"':
		return stringToken, l.quotedString(byte(r))
	case r == '`':
		return quotedToken, l.quotedName()
	}
	for _, pair := range [...]string{"<=", ">=", "<>", "!=", "=~", "..", "+=", "||", "::"} {
		if strings.HasPrefix(l.rest(), pair) {
			size = len(pair)
		}
	}
	l.at += size
	return symbolToken, l.text[start:l.at]
}

// skipNumber takes any letters that follow too, so that they make a bad number and not a name.
func (l *lexer) skipNumber() {
	start := l.at
	l.skipWhile(inWord)
	if strings.HasPrefix(l.rest(), ".") && l.digitAt(1) {
		l.at++
		l.skipWhile(inWord)
	}
	sofar := strings.ToLower(l.text[start:l.at])
	if strings.HasSuffix(sofar, "e") && !strings.HasPrefix(sofar, "0x") && l.digitAt(1) && strings.Contains("+-", l.rest()[:1]) {
		l.at++
		l.skipWhile(inWord)
	}
}

func (l *lexer) quotedName() string {
	start := l.at
	for strings.HasPrefix(l.rest(), "`") { // a doubled backtick stands for one
		length := strings.IndexByte(l.rest()[1:], '`')
		if length < 0 {
			l.fail(start, "this name's backtick is not closed")
		}
		l.at += length + 2
	}
	return strings.ReplaceAll(l.text[start+1:l.at-1], "``", "`")
}

var escapes = map[byte]rune{'t': '\t', 'b': '\b', 'n': '\n', 'r': '\r', 'f': '\f', '\'': '\'', '"': '"', '\\': '\\'}

func (l *lexer) quotedString(quote byte) string {
	start := l.at
	var text []byte
	for l.at++; l.at < len(l.text); {
		c := l.text[l.at]
		l.at++
		switch {
		case c == quote:
			return string(text)
		case c == '\\' && l.at < len(l.text):
			text = utf8.AppendRune(text, l.escape())
		default:
			text = append(text, c)
		}
	}
	l.fail(start, "this string is not closed")
	return ""
}

// escape reads what follows a backslash. One that escapes nothing stands for itself.
func (l *lexer) escape() rune {
	if r, known := escapes[l.text[l.at]]; known {
		l.at++
		return r
	}
	if l.text[l.at] != 'u' {
		return '\\'
	}
	r := l.codeUnit()
	if utf16.IsSurrogate(r) && strings.HasPrefix(l.rest(), `\u`) {
		l.at++
		return utf16.DecodeRune(r, l.codeUnit())
	}
	return r
}

func (l *lexer) codeUnit() rune {
	const length = len("u0000")
	digits := l.rest()[1:min(length, len(l.rest()))]
	unit, err := strconv.ParseUint(digits, 16, 16)
	if err != nil || len(digits) < length-1 {
		l.fail(l.at-1, `\u must be followed by four hexadecimal digits`)
	}
	l.at += length
	return rune(unit)
}
