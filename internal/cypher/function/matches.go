package function

import (
	"errors"
	"io"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// The limits of regular expressions. The size of one is about how many
// instructions and character ranges it compiles to.
const (
	maxPatternLength  = 32 << 10
	maxPatternSize    = 100_000
	maxCachedPatterns = 256
	maxCachedSize     = 4_000 // of each one; a larger pattern takes the place of several
)

// A matcher is a compiled pattern.
type matcher struct {
	whole *regexp.Regexp
	steps int // at most, for each byte of text
}

// matchers is shared by all statements, and is emptied when it is full.
var (
	matchers    = xsync.NewMapOf[string, *matcher]()
	cachedSlots = xsync.NewCounter()
)

// Matches is the operator =~, which matches the whole of a string.
func Matches(c Context, text, pattern value.Value) value.Value {
	if pattern.IsNull() || !text.Is(value.Strings) {
		return value.Value{}
	}
	if !pattern.Is(value.Strings) {
		panic(status.Errorf(status.Type, "=~ needs a STRING as its pattern, not %s", describe(pattern)))
	}
	const stepsWithoutPause = 1 << 20
	m := findMatcher(c, pattern.Str())
	steps := (len(text.Str()) + 1) * m.steps
	if steps > stepsWithoutPause {
		return value.OfBool(m.whole.MatchReader(&spendingReader{c, text.Str(), m.steps}))
	}
	c.Spend(steps)
	return value.OfBool(m.whole.MatchString(text.Str()))
}

// A spendingReader lets a long match be stopped.
type spendingReader struct {
	c     Context
	rest  string
	steps int
}

func (r *spendingReader) ReadRune() (next rune, width int, err error) {
	if r.rest == "" {
		return 0, 0, io.EOF
	}
	r.c.Spend(r.steps)
	next, width = utf8.DecodeRuneInString(r.rest)
	r.rest = r.rest[width:]
	return next, width, nil
}

func findMatcher(c Context, pattern string) *matcher {
	if len(pattern) > maxPatternLength {
		panic(status.Errorf(status.Limit, "a regular expression may take at most %d KiB", maxPatternLength>>10))
	}
	c.Spend(len(pattern) / bytesPerStep)
	m, cached := matchers.Load(pattern)
	if cached {
		return m
	}
	m, size := compile(c, pattern)
	if cachedSlots.Value() >= maxCachedPatterns {
		cachedSlots.Reset()
		matchers.Clear()
	}
	cachedSlots.Add(int64(1 + size/maxCachedSize))
	matchers.Store(strings.Clone(pattern), m)
	return m
}

func compile(c Context, pattern string) (m *matcher, size int) {
	translated := translatePattern(pattern)
	c.Spend(len(translated))
	// It is parsed alone first, since a stray bracket could pair with those put round it.
	tree, err := syntax.Parse(translated, syntax.Perl)
	if err != nil {
		panic(invalidPattern(pattern, err))
	}
	instructions, ranges := measure(tree)
	size = instructions + ranges
	if size > maxPatternSize {
		panic(status.Errorf(status.Limit, "the regular expression %.64q is too large", pattern))
	}
	c.Spend(size)
	whole, err := regexp.Compile(`\A(?:` + translated + `)\z`)
	if err != nil {
		panic(invalidPattern(pattern, err))
	}
	return &matcher{whole: whole, steps: 1 + instructions/bytesPerStep}, size
}

// measure counts a repeated instruction once for each repeat, but its ranges once, since they are shared.
func measure(tree *syntax.Regexp) (instructions, ranges int) {
	instructions = 1
	if tree.Op == syntax.OpLiteral {
		return len(tree.Rune), 0
	}
	ranges = len(tree.Rune) / 2
	for _, part := range tree.Sub {
		partInstructions, partRanges := measure(part)
		instructions += partInstructions
		ranges += partRanges
	}
	if tree.Op == syntax.OpRepeat {
		instructions *= max(tree.Min, tree.Max, 1)
	}
	return instructions, ranges
}

func invalidPattern(pattern string, err error) *status.Error {
	var cause *syntax.Error
	if !errors.As(err, &cause) {
		return status.Errorf(status.Semantic, "invalid regular expression %.64q", pattern)
	}
	if cause.Code == syntax.ErrInvalidRepeatSize {
		return status.Errorf(status.Semantic, "invalid regular expression %.64q: repeat counts must be in order, and multiply to at most 1000", pattern)
	}
	return status.Errorf(status.Semantic, "invalid regular expression %.64q: %s in %.64q", pattern, cause.Code, cause.Expr)
}
