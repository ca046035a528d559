package retrieval

import (
	"bytes"
	"math"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

const (
	scoreEqual     = 1000
	scorePrefix    = 500
	scoreInside    = 100 // less the text's length
	bonusWordStart = 50
)

var noMatch = math.Inf(-1)

// A lowerer turns text to lower case by Unicode's full rules.
type lowerer struct {
	buffer []byte
	caser  *cases.Caser // made when first needed
}

// lower's result lasts until the next call.
func (l *lowerer) lower(text []byte) []byte {
	l.buffer = append(l.buffer[:0], text...)
	for i, c := range text {
		if c >= utf8.RuneSelf {
			if l.caser == nil {
				l.caser = new(cases.Lower(language.Und))
			}
			return l.caser.Bytes(text)
		} else if 'A' <= c && c <= 'Z' {
			l.buffer[i] = c + 'a' - 'A'
		}
	}
	return l.buffer
}

// A matcher scores texts against one query, which is in lower case.
type matcher struct {
	lowerer
	query, afterSpace, afterUnderscore []byte
}

func newMatcher(query []byte) matcher {
	// Python's str.strip, which retrieval code expects, also takes U+001C to U+001F.
	query = bytes.TrimFunc(new(lowerer).lower(query), func(r rune) bool { return unicode.IsSpace(r) || 0x1c <= r && r <= 0x1f })
	return matcher{query: query, afterSpace: append([]byte(" "), query...), afterUnderscore: append([]byte("_"), query...)}
}

func (x *matcher) score(text []byte) float64 {
	lowered := x.lower(text)
	switch at := bytes.Index(lowered, x.query); {
	case at < 0:
		return noMatch
	case len(lowered) == len(x.query):
		return scoreEqual
	case at == 0:
		return scorePrefix
	}
	score := scoreInside - utf8.RuneCount(text)
	if bytes.Contains(lowered, x.afterSpace) || bytes.Contains(lowered, x.afterUnderscore) {
		score += bonusWordStart
	}
	return float64(score)
}

// scoreValue scores an encoded string, or the best string of a list.
func (x *matcher) scoreValue(value []byte) float64 {
	if text, ok := mp.AsStr(value); ok {
		return x.score(text)
	}
	best := noMatch
	for _, element := range mp.Elements(value) {
		if text, ok := mp.AsStr(element); ok {
			best = max(best, x.score(text))
		}
	}
	return best
}

// Search ranks the nodes in scope whose id or one of whose fields contains the
// query, without regard to case. A limit of 0 keeps all.
func Search(m *work.Budget, v *graph.View, scope Scope, query []byte, fields []string, limit int) []Hit {
	blank := newMatcher(query)
	if len(blank.query) == 0 {
		return nil
	}
	m.Expect(8 * scope.size(v))
	return parallelTopK(m, topK{limit: limit, tieBreak: byID(v)}, scope.size(v), nodesPerRun, func(m *work.Budget, partial *topK, from, to int) {
		x := blank // with scratch space of its own
		for n := range scope.nodes(m, v, from, to) {
			id, properties := v.Node(n)
			m.Read(id)
			score := x.score(id)
			for _, field := range fields {
				m.Read(properties)
				score = max(score, x.scoreValue(mp.Field(properties, field)))
			}
			if score != noMatch {
				scope.offer(m, v, partial, Hit{n, score})
			}
		}
	})
}
