package syntax

import (
	"strings"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
)

// The limits of a statement. They bound the time and the stack of every later stage.
const (
	MaxText    = 1 << 20
	maxDepth   = 1000
	maxClauses = 2000
)

// A parser has a method for each rule of the grammar, and never backtracks.
type parser struct {
	text    string
	tokens  []token
	at      int
	depth   int
	clauses int
	bar     int // the index of a "|" that ends a comprehension's condition
	// repeated holds the expressions that stand in the tree twice.
	repeated map[Expr]bool
}

// Parse reads one statement. It panics with a *status.Error.
func Parse(text string) *Statement {
	if len(text) > MaxText {
		panic(status.Errorf(status.Limit, "the statement has %d bytes, and the limit is %d; pass data as parameters", len(text), MaxText))
	}
	if !utf8.ValidString(text) {
		panic(status.Errorf(status.Syntax, "the statement is not valid UTF-8"))
	}
	p := &parser{text: text, tokens: tokenize(text)}
	s := &Statement{Text: text}
	p.options(s)
	s.Command = p.command()
	switch {
	case s.Command != nil:
	case p.is("SHOW"):
		s.Query = p.show()
	default:
		s.Query = p.query()
	}
	if p.take(";") && p.peek().kind != endToken {
		p.fail("expected one statement, but another follows")
	}
	if p.peek().kind != endToken {
		p.unexpected("a clause or the end of the statement")
	}
	return s
}

// options skips those that choose a planner or a runtime, of which graphd has one.
func (p *parser) options(s *Statement) {
	for {
		switch {
		case p.take("EXPLAIN"):
			s.Explain = true
		case p.take("PROFILE"):
			s.Profile = true
		case p.take("CYPHER"):
			if p.peek().kind == numberToken && p.next().text != "5" {
				p.at--
				p.unsupported("a Cypher version other than 5")
			}
			for p.isAt(1, "=") {
				p.name()
				p.next()
				p.name()
			}
		default:
			return
		}
	}
}

func (p *parser) peekAt(offset int) *token { return &p.tokens[min(p.at+offset, len(p.tokens)-1)] }
func (p *parser) peek() *token             { return p.peekAt(0) }

func (p *parser) next() *token {
	t := p.peek()
	p.at = min(p.at+1, len(p.tokens)-1)
	return t
}

// isAt reports whether keywords or symbols come in a row, from an offset on.
func (p *parser) isAt(offset int, words ...string) bool {
	for i, word := range words {
		t := p.peekAt(offset + i)
		if t.kind != wordToken && t.kind != symbolToken || !strings.EqualFold(t.text, word) {
			return false
		}
	}
	return true
}

func (p *parser) is(words ...string) bool { return p.isAt(0, words...) }

func (p *parser) isOneOf(words ...string) bool {
	for _, word := range words {
		if p.is(word) {
			return true
		}
	}
	return false
}

func (p *parser) take(words ...string) bool {
	found := p.is(words...)
	if found {
		p.at += len(words)
	}
	return found
}

func (p *parser) need(word string) {
	if !p.take(word) {
		p.unexpected("'" + word + "'")
	}
}

func (p *parser) nameAt(offset int) bool {
	kind := p.peekAt(offset).kind
	return kind == wordToken || kind == quotedToken
}

func (p *parser) name() string {
	if !p.nameAt(0) {
		p.unexpected("a name")
	}
	return p.next().text
}

// dottedName reads the name of a function or procedure.
func (p *parser) dottedName() string {
	parts := []string{p.name()}
	for p.take(".") {
		parts = append(parts, p.name())
	}
	return strings.Join(parts, ".")
}

func (p *parser) variable() *Variable {
	start := p.start()
	return spanned(p, start, &Variable{Name: p.name()})
}

func (p *parser) start() int { return p.peek().Start }

// spanned gives n the span from start to the end of the last token read.
func spanned[N Node](p *parser, start int, n N) N {
	*n.At() = Span{start, max(start, p.tokens[max(p.at-1, 0)].End)}
	return n
}

// separated reads one or more things with commas between them.
func separated[T any](p *parser, read func() T) []T {
	list := []T{read()}
	for p.take(",") {
		list = append(list, read())
	}
	return list
}

// deepen counts one level of the tree. The caller restores p.depth.
func (p *parser) deepen() {
	p.depth++
	if p.depth > maxDepth {
		panic(ErrorAt(status.Limit, p.text, p.start(), "the statement is nested more than %d deep", maxDepth))
	}
}

func (p *parser) restoreDepth(depth int) { p.depth = depth }

func (p *parser) fail(format string, args ...any) {
	panic(ErrorAt(status.Syntax, p.text, p.start(), format, args...))
}

func (p *parser) unexpected(wanted string) {
	t := p.peek()
	if t.kind == endToken {
		p.fail("Unexpected end of input: expected %s", wanted)
	}
	p.fail("Invalid input '%.40s': expected %s", p.text[t.Start:t.End], wanted)
}

func (p *parser) unsupported(what string) {
	panic(ErrorAt(status.Unsupported, p.text, p.start(), "graphd does not support %s", what))
}
