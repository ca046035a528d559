package parse

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// withoutHeader reads a table in which no row names the columns that we need.
func (s *sample) withoutHeader(all []*sample, o *Options) (*table, error) {
	if len(s.rows) == 0 {
		if len(s.comments) == 0 {
			return nil, errors.New("it holds no rows")
		}
		return s.headless([]string{"source", "target"}, "edge list", o)
	}
	first := s.rows[0]
	for _, name := range []string{o.IDColumn, o.SourceColumn, o.TargetColumn} {
		if name != "" && position(trimmed(first.cells), name) < 0 {
			return nil, fmt.Errorf("line %d: no column is named %q; the first row is %s", first.line, name, excerpt(first.raw))
		}
	}
	if i := slices.IndexFunc(all, (*sample).endsInDicts); i >= 0 && o.Format != "triples" {
		all[i].most = 3
		t, err := all[i].headless([]string{"source", "target", "attributes:ignore"}, "edge list", o)
		if err == nil {
			t.needed = 2
		}
		return t, err
	}
	switch o.Format {
	case "nodes":
		return s.byPosition(o, nodeID)
	case "edges":
		return s.byPosition(o, edgeSource, edgeTarget)
	case "triples":
		return s.triples(o)
	case "edgelist":
		return s.edgeList(o)
	}
	if len(s.comments) > 0 && strings.HasPrefix(s.comments[0].raw, "%%MatrixMarket") {
		t, err := s.edgeList(o)
		if err == nil {
			t.skip = first.last // it gives the matrix's size
		}
		return t, err
	}
	if len(first.cells) > 1 && first.cells[0] == "" && countEmpty(first.cells) == 1 && len(s.rows) > 1 {
		if s.rows[1].cells[0] == first.cells[1] {
			return nil, errors.New("it looks like an adjacency matrix: save it as a list of edges")
		} else if !mostly(s.rows[1:], 0, isNumber) { // the index of a pandas or R data frame
			t, err := s.byPosition(o, nodeID)
			if err == nil {
				t.notes.add("no column is called id, so the first, which has no name, is taken as the id")
			}
			return t, err
		}
	}
	title := s.dropTitle()
	t, err := s.guess(o)
	if err == nil && title != "" {
		t.notes.add("its first line is passed over as a title: %s", excerpt(title))
	}
	return t, err
}

func (t *table) noteColumns(names string) {
	t.notes.add("it has no header, so its columns are taken as %s; --columns names them otherwise", names)
}

func trimmed(cells []string) []string {
	out := make([]string, len(cells))
	for i, cell := range cells {
		out[i] = strings.TrimSpace(cell)
	}
	return out
}

func (s *sample) endsInDicts() bool {
	return len(s.rows) > 0 && len(s.rows[0].cells) > 2 && strings.HasPrefix(s.rows[0].cells[2], "{") && strings.HasSuffix(s.rows[0].raw, "}")
}

func isNumber(cell string) bool {
	cell = strings.TrimSpace(cell)
	_, err := strconv.ParseFloat(cell, 64)
	return err == nil && strings.ContainsAny(cell, "0123456789")
}

func isInteger(cell string) bool { return isNumber(cell) && !strings.ContainsAny(cell, ".eE-") }

// mostly reports whether nearly all cells of a column pass a test, so that one bad row misleads no guess.
func mostly(rows []sampleRow, column int, test func(string) bool) bool {
	passed, all := 0, 0
	for _, row := range rows {
		if column < len(row.cells) {
			all++
			if test(row.cells[column]) {
				passed++
			}
		}
	}
	return all > 0 && 3*passed >= 2*all
}

// firstIsHeader looks for names above numbers. firstIsData looks for numbers,
// or for cells that come again. Neither may hold.
func (s *sample) firstIsHeader() bool {
	for i, cell := range s.rows[0].cells {
		if !isNumber(cell) && mostly(s.rows[1:], i, isNumber) {
			return !s.firstIsData()
		}
	}
	return false
}

func (s *sample) firstIsData() bool {
	first := trimmed(s.rows[0].cells)
	return slices.ContainsFunc(first, isNumber) || slices.ContainsFunc(s.rows[1:], func(row sampleRow) bool {
		return slices.ContainsFunc(trimmed(row.cells), func(cell string) bool { return cell != "" && slices.Contains(first, cell) })
	})
}

func (s *sample) guess(o *Options) (*table, error) {
	first := s.rows[0]
	width, plain := filled(first.cells), s.separator == '\t' || s.separator == ' '
	if s.share >= 0.5 && s.width != len(first.cells) {
		width = s.width
	}
	numeric := func(column int) bool { return mostly(s.rows, column, isNumber) }
	switch {
	case width < 2 || s.firstIsHeader() || !plain && !s.firstIsData() || s.separator == ' ' && s.share < 0.5:
	case width == 2 && (plain || numeric(0) == numeric(1)):
		return s.edgeList(o)
	case width == 3 && s.separator == '\t' && len(s.comments) == 0 && mostly(s.rows, 0, isInteger) && mostly(s.rows, 1, isInteger) && mostly(s.rows, 2, isInteger):
		return nil, errors.New("three columns of integers could be source, target and weight (--format edgelist) or head, relation and tail (--format triples)")
	case width >= 3 && numeric(2) && numeric(0) == numeric(1) && (numeric(0) || width == 3):
		return s.edgeList(o)
	case width == 3 && (numeric(0) && numeric(1) || s.shares(0, 1) && !s.shares(0, 2) && !s.shares(1, 2)):
		t, err := s.headless([]string{"source", "target", "type"}, "edge list", o)
		if err == nil {
			t.noteColumns("source, target and type")
		}
		return t, err
	case width == 3 && !numeric(1) && (plain || s.shares(0, 2) && !s.shares(0, 1)):
		return s.triples(o)
	}
	return nil, fmt.Errorf("line %d: cannot tell which columns hold ids in %s. If that is a header, name them with --id-column, or with --source-column and "+
		"--target-column; if it is not, give one with --columns, or say --format triples or --format edgelist", first.line, excerpt(first.raw))
}

// shares reports whether two columns have a value in common, as an edge's ends
// soon do, and an end and a relation do not.
func (s *sample) shares(a, b int) bool {
	seen := map[string]bool{}
	for _, row := range s.rows {
		if a < len(row.cells) {
			seen[strings.TrimSpace(row.cells[a])] = true
		}
	}
	return slices.ContainsFunc(s.rows, func(row sampleRow) bool { return b < len(row.cells) && seen[strings.TrimSpace(row.cells[b])] })
}

// dropTitle passes over a line of prose that stands alone above the rows.
func (s *sample) dropTitle() (title string) {
	if len(s.rows) < 3 || s.width < 2 || s.separator == ' ' || filled(s.rows[0].cells) != 1 {
		return ""
	}
	first := s.rows[0]
	if s.rows[1].line == first.last+1 && !strings.Contains(first.cells[0], " ") {
		return "" // it may be a row that lacks its target
	}
	s.skip = first.last
	s.rows = s.rows[1:]
	s.comments = nil
	return first.raw
}

func (s *sample) triples(o *Options) (*table, error) {
	t, err := s.headless([]string{"head", "relation", "tail"}, "triples", &Options{Trim: o.Trim, Relation: o.Relation, RelationColumn: "relation"})
	if err == nil && o.Format != "triples" {
		t.noteColumns("head, relation and tail")
	}
	return t, err
}

func (s *sample) edgeList(o *Options) (*table, error) {
	headings := []string{"source", "target"}
	for i := 2; i < s.width; i++ {
		if i == 2 && mostly(s.rows, i, isNumber) {
			headings = append(headings, "weight")
		} else {
			headings = append(headings, "")
		}
	}
	t, err := s.headless(headings, "edge list", o)
	if err != nil {
		return nil, err
	}
	t.needed = 2
	if o.Format != "edgelist" && (len(s.comments) == 0 || slices.Contains(headings, "weight")) {
		t.noteColumns(strings.Join(headings[:min(3, filled(headings))], ", "))
	}
	return t, nil
}

// byPosition takes the first row as the header, and its first columns as having the given roles.
func (s *sample) byPosition(o *Options, roles ...role) (*table, error) {
	row := s.rows[0]
	h, _ := readHeader(row.cells, o) // findHeader has seen that it only lacks roles
	if h == nil || len(row.cells) < len(roles) {
		return nil, fmt.Errorf("line %d: %s has too few columns for --format %s", row.line, excerpt(row.raw), o.Format)
	}
	for i, r := range roles {
		h.columns[i].role = property
		h.claim(i, r)
	}
	if i := position(h.names(), o.RelationColumn); len(roles) > 1 {
		h.claim(i, edgeRelation)
	}
	return s.under(row, h, s.dialect, false, o)
}
