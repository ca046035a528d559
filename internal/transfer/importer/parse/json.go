package parse

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/importer/text"
	"github.com/graphd/graphd/internal/transfer/native"
)

// How a JSON text holds its records.
const (
	inLines    = "JSON Lines"
	inValues   = "JSON records" // in a list, or one after another over many lines
	inDocument = "node-link JSON"
)

// jsonFile parses records that are JSON objects.
type jsonFile struct {
	options *Options
	shape   string
	notes   notes
	names   []string

	own        bool // written by our export
	networkx   bool // whose attributes are never nested in a wrapper
	multigraph bool
	graphology bool // whose attributes are
	declared   []byte

	// Old networkx and d3 files name a link's ends by position in the list of nodes.
	positions  positioning
	ids        []string
	seen       jsonCounts
	endsAsNode bool // APOC's relationships repeat their ends, and no node is listed

	out     emitter
	object  objectReader
	stopped error // by emit, in the middle of a record
}

type positioning uint8

const (
	undecided  positioning = iota
	byID                   // ends are ids
	collecting             // ends are positions, and ids are being gathered
	byName                 // ends are positions, and ids holds each one's id
	byNumber               // ends are positions, which are the ids too
)

type jsonCounts struct {
	records                         [2]int
	numberedNodes, listedNodes      int
	numberedEnds, namedEnds, bodies int
	section                         bool
}

var sections = map[string]string{
	"nodes": "nodes", "vertices": "nodes",
	"links": "edges", "edges": "edges", "rels": "edges", "relationships": "edges", "relations": "edges",
}

func isWrapper(key string) bool { return key == "elements" || key == "graph" || key == "graphs" }

func newJSON(head []byte, o *Options) *jsonFile {
	j := &jsonFile{options: o, shape: inValues}
	start := content(head)
	length, _ := text.LineEnd(start, true)
	switch {
	case o.Format == "jsonl":
		j.shape = inLines
	case len(start) > 0 && start[0] == '[':
	case o.Format == "node-link" || isDocument(start):
		j.shape = inDocument
	case extent(start) <= length && len(bytes.TrimSpace(start[:length])) > 1, bytes.HasPrefix(start[length:], []byte("\n{")), bytes.HasPrefix(start[length:], []byte("\r\n{")):
		j.shape = inLines
	}
	return j
}

// isDocument tells an object that holds a graph from one that is a record.
func isDocument(start []byte) (found bool) {
	s := jsonStream{text.NewScanner(bytes.NewReader(start))}
	if s.peek() != '{' {
		return false
	}
	identified := false
	_ = s.each(func(key string) error { // the head may end anywhere
		nested := s.peek() == '[' || s.peek() == '{'
		identified = identified || key == "id" || key == "source" || key == "name" && !found
		found = found || key == "multigraph" || nested && (key == "nodes" || !identified && (sections[key] != "" || isWrapper(key)))
		_, _, err := s.value()
		return err
	})
	return found
}

func (j *jsonFile) Layout() Layout {
	l := Layout{Format: j.shape, Notes: j.notes, Names: j.names}
	if j.object.idKey != "" && j.positions != byNumber {
		l.Details = append(l.Details, "a node's id is its "+strconv.Quote(j.object.idKey))
	}
	if j.positions > byID {
		l.Details = append(l.Details, "links name nodes by position")
	}
	return l
}

func (j *jsonFile) Infer() bool {
	switch seen := j.seen; j.positions {
	case undecided:
		if j.shape == inDocument && !j.own && seen.numberedEnds > 0 && seen.namedEnds == 0 && seen.numberedNodes == 0 && seen.listedNodes > 0 {
			j.positions = collecting
			return true
		}
		j.positions, j.endsAsNode = byID, seen.records[Node] == 0 && seen.bodies > 0
		j.checkDeclaredCounts()
		return j.endsAsNode
	case collecting:
		j.positions = byName
		if sorted := slices.Sorted(slices.Values(j.ids)); sorted[0] == "" || len(slices.Compact(sorted)) < len(j.ids) {
			j.positions = byNumber
			j.notes.add("its nodes have no distinct ids, so each one's id is its position in the list, from 0")
		}
		return true
	}
	return false
}

// checkDeclaredCounts compares the counts in an export's first line with what followed.
func (j *jsonFile) checkDeclaredCounts() {
	nodes, ok := mp.AsInt(mp.Field(j.declared, "nodes"))
	edges, _ := mp.AsInt(mp.Field(j.declared, "edges"))
	if got := j.seen.records; ok && (int64(got[Node]) < nodes || int64(got[Edge]) < edges) {
		j.notes.add("it was exported with %d nodes and %d edges, but holds %d and %d: it has been edited or cut short", nodes, edges, got[Node], got[Edge])
	}
}

func (j *jsonFile) Read(r io.Reader, emit func(*Record) error) error {
	s := jsonStream{text.NewScanner(r)}
	j.own = false
	j.networkx = false
	j.multigraph = false
	j.graphology = false
	j.object.idKey = "" // every reading must go the same way
	j.out = emitter{emit: emit, relation: j.options.Relation}
	j.seen = jsonCounts{}
	j.stopped = nil
	j.object.typer = typer{chosen: j.options.RelationColumn, notes: &j.notes}
	if j.shape == inLines {
		return j.readLines(s)
	}
	for s.peek() != 0 {
		var err error
		switch c := s.peek(); {
		case c == '#' || c == '/':
			s.NextLine()
		case c == '[':
			err = j.readList(s, j.options.Format)
		case c == '{' && j.shape == inDocument:
			err = j.readDocument(s, 0)
		default:
			err = j.readValue(s, j.options.Format, "")
		}
		if err != nil {
			return err
		}
	}
	if s.Err() == nil && j.shape == inDocument && !j.seen.section {
		return errors.New(`it has no "nodes", "edges" or "links"`)
	}
	return s.Err()
}

func (j *jsonFile) readLines(s jsonStream) error {
	for {
		line, number, ok := s.NextLine()
		if !ok {
			return s.Err()
		}
		line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff")))
		if len(line) > 0 && !isRemark(line) {
			if err := j.record(line, number, j.options.Format, ""); err != nil {
				return err
			}
		}
	}
}

func (j *jsonFile) readValue(s jsonStream, section, key string) error {
	raw, line, err := s.value()
	if err != nil {
		return err
	}
	return j.record(raw, line, section, key)
}

// readList reads records from a list, or from an object that has their ids as keys.
func (j *jsonFile) readList(s jsonStream, section string) error {
	return s.each(func(key string) error { return j.readValue(s, section, key) })
}

func (j *jsonFile) readDocument(s jsonStream, depth int) error {
	return s.each(func(key string) error {
		c := s.peek()
		switch wraps := isWrapper(key) && depth < 3 && (key == "elements" || !j.networkx); {
		case sections[key] != "" && (c == '[' || c == '{'):
			j.seen.section = true
			return j.readList(s, sections[key])
		case wraps && c == '{':
			return j.readDocument(s, depth+1)
		case wraps && c == '[' && key == "elements":
			j.seen.section = true
			return j.readList(s, "")
		case wraps && c == '[':
			return s.each(func(string) error {
				if s.peek() != '{' {
					return s.expected("a graph")
				}
				return j.readDocument(s, depth+1)
			})
		}
		line := s.Line
		value, err := s.decoded()
		if err == nil {
			err = j.readAttribute(key, value)
			if err != nil {
				return lineError{line, err}
			}
		}
		return err
	})
}

// readAttribute takes in what a document says of the graph as a whole.
func (j *jsonFile) readAttribute(key string, value []byte) error {
	pairs, _, _ := mp.AsMap(value)
	elements, _, _ := mp.AsArray(value)
	switch {
	case key == "directed" || key == "multigraph":
		set, ok := mp.AsBool(value)
		if key == "directed" && ok && !set {
			j.notes.add(undirectedNote)
		}
		j.networkx, j.multigraph = true, j.multigraph || key == "multigraph" && set
	case key == "options":
		j.graphology = true
	case key == "graph" && mp.Field(value, native.Marker) != nil:
		j.own = true
		return checkFormat(mp.Field(value, native.Marker))
	case key == "adjacency":
		return errors.New("it is networkx's adjacency format: write it with node_link_data")
	case pairs > 0 || elements > 0:
		j.notes.add("its %q is neither nodes nor edges, and is left out", key)
	}
	return nil
}

func checkFormat(version []byte) error {
	if n, ok := mp.AsUint(version); ok && n > native.Format {
		return errors.New("a newer graphd exported it: import it with one")
	}
	return nil
}
