package parse

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/importer/text"
)

// nTriples parses N-Triples. A triple whose object is a literal is a property of
// its subject, named by the predicate; any other is an edge.
type nTriples struct {
	options  *Options
	notes    notes
	blanks   bool
	inferred bool
}

func (p *nTriples) Infer() bool {
	p.inferred = true
	return false
}

func (p *nTriples) Layout() Layout {
	return Layout{Format: "N-Triples", Notes: p.notes, BlankNodes: p.blanks}
}

// A run is the consecutive literals of one subject. They travel as one record,
// since the server rewrites a node for each.
type run struct {
	subject, raw []byte
	line, count  int
	pairs        []byte // one-pair maps, end to end
	fields       mp.Fields
	merged       []byte
}

const (
	mostRunTriples = 256
	mostRunBytes   = 256 << 10
)

func (r *run) flush(out *emitter) error {
	if r.count == 0 {
		return nil
	}
	r.fields.Load(nil)
	for rest := r.pairs; len(rest) > 0; {
		var pair []byte
		pair, rest = mp.Next(rest)
		r.fields.Collect(pair)
	}
	r.merged = r.fields.Append(r.merged[:0])
	out.record = Record{Kind: Node, ID: r.subject, Properties: r.merged, Collect: true, Line: r.line, Raw: r.raw[:len(r.raw)-1]}
	r.count = 0
	r.pairs = r.pairs[:0]
	r.raw = r.raw[:0]
	return out.send()
}

func (p *nTriples) Read(r io.Reader, emit func(*Record) error) error {
	in := text.NewScanner(r)
	out := emitter{emit: emit}
	t := triple{blankPrefix: p.options.BlankPrefix}
	var literals run
	var properties []byte
	for {
		line, number, ok := in.NextLine()
		if !ok {
			break
		}
		found, err := t.parse(line)
		if found && !utf8.Valid(line) {
			err = errEncoding
		}
		switch {
		case errors.Is(err, errTurtle):
			return lineError{number, err}
		case err != nil:
			err = out.bad(number, line, err)
		case !found:
		case t.literal:
			if !bytes.Equal(literals.subject, t.subject) || literals.count == mostRunTriples || len(literals.raw)+len(line) > mostRunBytes {
				err = literals.flush(&out)
			}
			literals.count++
			if literals.count == 1 {
				literals.subject = append(literals.subject[:0], t.subject...)
				literals.line = number
			}
			literals.pairs = p.appendLiteral(literals.pairs, &t)
			literals.raw = append(append(literals.raw, line...), '\n')
		default:
			properties = mp.AppendStr(append(mp.AppendMap(properties[:0], 1), typeKey...), t.predicate)
			out.record = Record{Kind: Edge, ID: t.subject, Target: t.object, Properties: properties, Merge: true, Line: number, Raw: line}
			err = out.send()
		}
		if err != nil {
			return err
		}
	}
	p.blanks = t.blanks
	if in.Err() != nil {
		return in.Err()
	}
	return literals.flush(&out)
}

const xsd = "http://www.w3.org/2001/XMLSchema#"

// appendLiteral appends a map of one pair. A number or a boolean that its type
// cannot hold exactly stays text.
func (p *nTriples) appendLiteral(b []byte, t *triple) []byte {
	if len(t.language) > 0 {
		if !p.inferred && len(p.notes) < 4 {
			p.notes.add("a literal with a language is stored under its predicate and that tag, as in PREDICATE@en")
		}
		t.predicate = append(append(t.predicate, '@'), bytes.ToLower(t.language)...)
	}
	b = mp.AppendStr(mp.AppendMap(b, 1), t.predicate)
	name, _ := bytes.CutPrefix(t.datatype, []byte(xsd))
	s := xsdScalar(string(name))
	if s == asFloat && string(name) == "decimal" && lookOf(bytes.TrimPrefix(t.object, []byte("+")))&(looksInt|looksFloat) == 0 {
		s = asText
	}
	if s != asText {
		if out, err := new(converter).appendScalar(b, t.object, s); err == nil {
			return out
		}
	}
	if !p.inferred && len(name) > 0 && string(name) != "string" && len(p.notes) < 4 {
		p.notes.add("a literal of type <%s> is stored as its text", t.datatype)
	}
	return mp.AppendStr(b, t.object)
}

func xsdScalar(name string) scalar {
	switch name {
	case "boolean":
		return asBool
	case "double", "float", "decimal":
		return asFloat
	case "integer", "int", "long", "short", "byte", "nonNegativeInteger", "positiveInteger", "nonPositiveInteger", "negativeInteger":
		return asInt
	}
	if strings.HasPrefix(name, "unsigned") {
		return asInt
	}
	return asText
}
