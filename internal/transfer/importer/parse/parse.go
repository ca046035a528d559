// Package parse reads graph files as a stream of node and edge records.
//
// Detect picks a Parser from a file's first bytes. Some things only the whole
// file can tell, such as a column's type, so a Parser learns from its first
// reading: read, call Infer, and read again while it asks. After that every
// reading gives the same records, which is what lets a load resume by count.
package parse

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// Options overrule what a Parser would guess. They double as the command's flags.
type Options struct {
	Format         string            `enum:"auto,csv,tsv,nodes,edges,triples,edgelist,json,jsonl,node-link,graphml,ntriples" default:"auto" placeholder:"NAME" help:"One of csv, tsv, nodes, edges (tables with a header), triples, edgelist (without), json, jsonl, node-link, graphml, ntriples. Default: by content and name."`
	Separator      string            `placeholder:"CHAR" help:"What parts a table's cells: one character, 'tab' or 'space'."`
	SkipLines      int               `placeholder:"N" help:"Lines to pass over at the top of a table."`
	Columns        []string          `placeholder:"NAME" help:"The header of a table that has none, such as source,target,weight:float."`
	IDColumn       string            `name:"id-column" placeholder:"NAME" help:"The column or JSON key with a node's id."`
	SourceColumn   string            `placeholder:"NAME" help:"The column or JSON key with an edge's source."`
	TargetColumn   string            `placeholder:"NAME" help:"The column or JSON key with an edge's target."`
	RelationColumn string            `placeholder:"NAME" help:"The column, key or attribute that becomes an edge's type."`
	Relation       string            `placeholder:"TYPE" help:"The type of edges that have none."`
	ColumnType     map[string]string `mapsep:"," placeholder:"NAME=TYPE" help:"A column's type: string, int, float, boolean, json or ignore; [] after it makes a list."`
	Absent         []string          `placeholder:"TEXT" help:"Cells that mean no value, such as NA or NULL. Ids are not affected."`
	AllText        bool              `help:"Keep untyped columns as text, however numeric they look."`
	Trim           bool              `help:"Drop the spaces around unquoted cells."`
	NoQuotes       bool              `help:"A double quote in a table is an ordinary character."`
	DecimalComma   bool              `help:"Numbers in tables are written like 12,5."`
	ListSeparator  string            `placeholder:"TEXT" help:"What parts the items of a list or label cell. Default: ;"`
	IgnoreIDSpaces bool              `name:"ignore-id-spaces" help:"Do not put a neo4j id space before its ids, as in Person:42."`
	BlankPrefix    string            `placeholder:"TEXT" help:"Put this in the ids of N-Triples blank nodes, to keep them apart from another file's."`
}

// Check refuses options that no file could satisfy.
func (o *Options) Check() error {
	if _, err := o.separator(); err != nil {
		return err
	}
	for name, typ := range o.ColumnType {
		if _, ok := parseType(typ); !ok {
			return fmt.Errorf("--column-type %s=%s: the types are string, int, float, boolean, json and ignore", name, typ)
		}
	}
	switch {
	case (o.SourceColumn == "") != (o.TargetColumn == ""):
		return errors.New("--source-column and --target-column go together")
	case o.SourceColumn != "" && o.SourceColumn == o.TargetColumn:
		return errors.New("--source-column and --target-column must differ")
	case o.SkipLines < 0:
		return errors.New("--skip-lines cannot be negative")
	}
	return nil
}

// A Kind says what a Record describes.
type Kind uint8

// The kinds, in the order they are loaded.
const (
	Node Kind = iota
	Edge
)

func (k Kind) String() string { return [...]string{"node", "edge"}[k] }

// A Record is a node, an edge, or a bad row. Its bytes last until emit returns.
type Record struct {
	Kind       Kind
	ID, Target []byte // ID is an edge's source
	Properties []byte // MessagePack
	Embedding  []byte // a MessagePack list of numbers, or nil
	Collect    bool   // a field that has another value already becomes a list
	Merge      bool   // the format has one edge per source, target and type

	Line int
	Raw  []byte // as written
	Err  error  // why the row is bad; only Line and Raw go with it
}

// A Parser reads one file.
type Parser interface {
	// Read emits each record of UTF-8 text. It stops if emit fails, or at damage
	// that leaves no next record to go on with.
	Read(r io.Reader, emit func(*Record) error) error
	// Infer decides what needs a whole reading, and reports whether the file must be read again.
	Infer() (again bool)
	Layout() Layout
}

// A Layout is what a Parser understood.
type Layout struct {
	Format  string
	Details []string
	// Inferred encodes the decisions that Infer made after the last reading. They change
	// the records, so they are part of the file's fingerprint.
	Inferred []byte
	// Notes tell of what the user may not expect.
	Notes []string
	// Header is what a file of rejected rows needs above them, and Separator
	// what its comments must not hold.
	Header    string
	Separator byte
	// Names are the columns or keys seen, to check the options against.
	Names []string
	// BlankNodes is set if ids were used that mean something only in this file.
	BlankNodes bool
}

// notes is a bounded set of remarks, in the order first made.
type notes []string

func (n *notes) add(format string, args ...any) {
	if len(*n) < 32 {
		if note := fmt.Sprintf(format, args...); !slices.Contains(*n, note) {
			*n = append(*n, note)
		}
	}
}

const undirectedNote = "the graph is undirected: each edge is stored once, in the direction written"

var errEncoding = errors.New("it holds bytes that are not valid in the file's encoding; if the whole file is in another, name it with --encoding")

// An emitter finishes records, and turns those the server would refuse into bad rows.
type emitter struct {
	emit      func(*Record) error
	relation  string // for edges that have none
	record    Record
	typed     []byte
	dimension int
}

func (e *emitter) bad(line int, raw []byte, err error) error {
	e.record = Record{Line: line, Raw: raw, Err: err}
	return e.emit(&e.record)
}

// send emits e.record. Its Err is set afterwards if it was bad.
func (e *emitter) send() error {
	r := &e.record
	if r.Kind == Edge && e.relation != "" && lacksType(r.Properties) {
		e.typed = withType(e.typed[:0], r.Properties, mp.AppendStr(nil, e.relation))
		r.Properties = e.typed
	}
	if err := e.check(r); err != nil {
		return e.bad(r.Line, r.Raw, err)
	}
	return e.emit(r)
}

func (e *emitter) check(r *Record) error {
	if r.Kind == Edge {
		if err := checkID("source", r.ID); err != nil {
			return err
		} else if err := checkID("target", r.Target); err != nil {
			return err
		}
	} else if err := checkID("id", r.ID); err != nil {
		return err
	}
	if len(r.Properties) > wire.MaxProperties {
		return fmt.Errorf("its properties take %d bytes, over the limit of %d", len(r.Properties), wire.MaxProperties)
	}
	if len(r.Properties) > wire.MaxDepth && mp.Check(r.Properties, wire.MaxDepth) != nil {
		return fmt.Errorf("its properties are nested more than %d levels deep", wire.MaxDepth)
	}
	if r.Embedding != nil {
		return e.checkEmbedding(r.Embedding)
	}
	return nil
}

func checkID(what string, id []byte) error {
	switch {
	case len(id) == 0:
		return fmt.Errorf("its %s is empty", what)
	case len(id) > wire.MaxID:
		return fmt.Errorf("its %s is %d bytes long, over the limit of %d", what, len(id), wire.MaxID)
	case !utf8.Valid(id):
		return errEncoding
	}
	return nil
}

func (e *emitter) checkEmbedding(vector []byte) error {
	n, _, _ := mp.AsArray(vector)
	if n == 0 || n > wire.MaxDimensions {
		return fmt.Errorf("its embedding must be a list of 1 to %d numbers", wire.MaxDimensions)
	}
	for i, element := range mp.Elements(vector) {
		if f, ok := mp.AsNumber(element); !ok || float32(f)-float32(f) != 0 {
			return fmt.Errorf("element %d of its embedding is not a finite 32-bit number", i)
		}
	}
	if e.dimension != 0 && n != e.dimension {
		return fmt.Errorf("its embedding has %d dimensions, but earlier ones have %d", n, e.dimension)
	}
	e.dimension = n
	return nil
}

// excerpt keeps the input that a message quotes short.
func excerpt[T mp.Text](value T) string {
	const most = 60
	if len(value) <= most {
		return fmt.Sprintf("%q", string(value))
	}
	return fmt.Sprintf("%q...", bytes.ToValidUTF8([]byte(value[:most]), nil))
}

// A lineError is damage that ends a reading.
type lineError struct {
	line  int
	cause error
}

func (e lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.cause) }
