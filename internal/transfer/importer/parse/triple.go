package parse

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A triple is one line of N-Triples, read by the RDF 1.1 grammar. gonum's parser
// accepts colons in blank labels, which the grammar forbids.
type triple struct {
	subject, predicate, object []byte
	literal                    bool
	language, datatype         []byte

	blankPrefix string
	blanks      bool // one has been seen
	rest        []byte
}

var errTurtle = errors.New("@prefix and @base are Turtle, not N-Triples: convert the file, for example with 'riot --output=nt' or 'rapper -i turtle -o ntriples'")

// parse reads a line, which may be blank or a comment.
func (t *triple) parse(line []byte) (found bool, err error) {
	t.rest = line
	t.literal = false
	t.language = nil
	t.datatype = t.datatype[:0]
	if t.atEnd() {
		return false, nil
	}
	for _, word := range []string{"@prefix", "@base", "PREFIX ", "BASE "} {
		if bytes.HasPrefix(t.rest, []byte(word)) {
			return true, errTurtle
		}
	}
	t.subject, err = t.resource(t.subject[:0], "a subject, <IRI> or _:label")
	if err != nil {
		return true, err
	}
	t.predicate, err = t.iri(t.predicate[:0], "a predicate, <IRI>")
	if err != nil {
		return true, err
	}
	t.literal = t.take(`"`)
	if t.literal {
		err = t.readLiteral()
	} else {
		t.object, err = t.resource(t.object[:0], `an object, <IRI>, _:label or "text"`)
	}
	switch {
	case err != nil:
		return true, err
	case !t.take("."):
		return true, t.expected("a dot after the three terms")
	case !t.atEnd():
		return true, t.expected("nothing after the dot")
	}
	return true, nil
}

func (t *triple) skipSpace() {
	for len(t.rest) > 0 && (t.rest[0] == ' ' || t.rest[0] == '\t') {
		t.rest = t.rest[1:]
	}
}

func (t *triple) atEnd() bool {
	t.skipSpace()
	return len(t.rest) == 0 || t.rest[0] == '#'
}

func (t *triple) take(token string) (ok bool) {
	t.skipSpace()
	t.rest, ok = bytes.CutPrefix(t.rest, []byte(token))
	return ok
}

func (t *triple) expected(what string) error {
	if len(t.rest) == 0 {
		return fmt.Errorf("expected %s, but the line ends", what)
	}
	return fmt.Errorf("expected %s, found %s", what, excerpt(t.rest))
}

func (t *triple) resource(b []byte, what string) ([]byte, error) {
	if !t.take("_:") {
		return t.iri(b, what)
	}
	end := 0
	for end < len(t.rest) {
		r, size := utf8.DecodeRune(t.rest[end:])
		if !unicode.Is(labelStart, r) && (end == 0 || !unicode.Is(labelMore, r)) {
			break
		}
		end += size
	}
	label := bytes.TrimRight(t.rest[:end], ".")
	if len(label) == 0 {
		return b, t.expected("a blank node's label")
	}
	t.rest, t.blanks = t.rest[len(label):], true
	return append(append(append(b, "_:"...), t.blankPrefix...), label...), nil
}

// What a blank node's label may start with, and what else it may go on with.
var (
	labelStart = runeTable('0', '9', 'A', 'Z', '_', '_', 'a', 'z', 0xc0, 0xd6, 0xd8, 0xf6, 0xf8, 0x2ff, 0x370, 0x37d, 0x37f, 0x1fff,
		0x200c, 0x200d, 0x2070, 0x218f, 0x2c00, 0x2fef, 0x3001, 0xd7ff, 0xf900, 0xfdcf, 0xfdf0, 0xfffd, 0x10000, 0xeffff)
	labelMore = runeTable('-', '.', 0xb7, 0xb7, 0x300, 0x36f, 0x203f, 0x2040)
)

// runeTable makes a table from the first and last of each range.
func runeTable(bounds ...uint32) *unicode.RangeTable {
	table := new(unicode.RangeTable)
	for i := 0; i < len(bounds); i += 2 {
		table.R32 = append(table.R32, unicode.Range32{Lo: bounds[i], Hi: bounds[i+1], Stride: 1})
	}
	return table
}

var plainInIRI = func() (table [256]bool) {
	for c := range table {
		table[c] = c > ' ' && !strings.ContainsRune("<>\"{}|^`\\", rune(c))
	}
	return table
}()

func (t *triple) iri(b []byte, what string) (_ []byte, err error) {
	if !t.take("<") {
		return b, t.expected(what)
	}
	for {
		end := 0
		for end < len(t.rest) && plainInIRI[t.rest[end]] {
			end++
		}
		b = append(b, t.rest[:end]...)
		t.rest = t.rest[end:]
		switch {
		case len(t.rest) == 0:
			return b, t.expected("the > that ends an IRI")
		case t.rest[0] == '>':
			t.rest = t.rest[1:]
			if !hasScheme(b) {
				return b, fmt.Errorf("the IRI %s is relative, which N-Triples does not allow", excerpt(b))
			}
			return b, nil
		case t.rest[0] != '\\':
			return b, fmt.Errorf("an IRI cannot hold %q", t.rest[0])
		}
		b, err = t.codePoint(b)
		if err != nil {
			return b, err
		}
	}
}

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 }

func hasScheme(iri []byte) bool {
	for i, c := range iri {
		if !isLetter(c) && (i == 0 || c-'0' >= 10 && c != '+' && c != '-' && c != '.') {
			return i > 0 && c == ':'
		}
	}
	return false
}

// codePoint reads \uXXXX or \UXXXXXXXX. Java's tools write the latter as a surrogate pair.
func (t *triple) codePoint(b []byte) ([]byte, error) {
	r, size := escapedRune(t.rest)
	if low, more := escapedRune(t.rest[size:]); r&^0x3ff == 0xd800 && low&^0x3ff == 0xdc00 {
		r, size = 0x10000+r&0x3ff<<10+low&0x3ff, size+more
	}
	if size == 0 || !utf8.ValidRune(r) {
		return b, fmt.Errorf("%s is not a valid escape here", excerpt(t.rest[:min(len(t.rest), 10)]))
	}
	t.rest = t.rest[size:]
	return utf8.AppendRune(b, r), nil
}

func escapedRune(b []byte) (r rune, size int) {
	if bytes.HasPrefix(b, []byte(`\u`)) {
		size = 6
	} else if bytes.HasPrefix(b, []byte(`\U`)) {
		size = 10
	}
	if size == 0 || len(b) < size {
		return 0, 0
	}
	n, err := strconv.ParseUint(string(b[2:size]), 16, 31)
	if err != nil {
		return 0, 0
	}
	return rune(n), size
}

func (t *triple) readLiteral() (err error) {
	const letters, meanings = `tbnrf"'\`, "\t\b\n\r\f\"'\\"
	for t.object = t.object[:0]; ; {
		end := bytes.IndexAny(t.rest, `"\`)
		if end < 0 || end == len(t.rest)-1 && t.rest[end] == '\\' {
			return errors.New("a literal's quote is never closed")
		}
		t.object = append(t.object, t.rest[:end]...)
		t.rest = t.rest[end:]
		if t.rest[0] == '"' {
			break
		}
		if i := strings.IndexByte(letters, t.rest[1]); i >= 0 {
			t.object = append(t.object, meanings[i])
			t.rest = t.rest[2:]
			continue
		}
		t.object, err = t.codePoint(t.object)
		if err != nil {
			return err
		}
	}
	t.rest = t.rest[1:]
	if t.take("^^") {
		t.datatype, err = t.iri(t.datatype, "a datatype, <IRI>")
	} else if t.take("@") {
		err = t.readLanguage()
	}
	return err
}

func (t *triple) readLanguage() error {
	end, subtag := 0, false
	for ; end < len(t.rest); end++ {
		if c := t.rest[end]; c == '-' && end > 0 && t.rest[end-1] != '-' {
			subtag = true
		} else if !isLetter(c) && (!subtag || c-'0' >= 10) {
			break
		}
	}
	if end == 0 || t.rest[end-1] == '-' {
		return t.expected("a language tag")
	}
	t.language, t.rest = t.rest[:end], t.rest[end:]
	return nil
}
