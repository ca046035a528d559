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
	return s.guess(o)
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
			if all++; test(row.cells[column]) {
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
	case width < 2 || s.firstIsHeader() || !plain && !s.firstIsData() || s.separator == ' ' && s.share < 0.5 && !numeric(0):
	case width == 2 && (plain || numeric(0) == numeric(1)):
		return s.edgeList(o)
	case width == 3 && s.separator == '\t' && len(s.comments) == 0 && mostly(s.rows, 0, isInteger) && mostly(s.rows, 1, isInteger) && mostly(s.rows, 2, isInteger):
		return nil, errors.New("three columns of integers could be source, target and weight (--format edgelist) or head, relation and tail (--format triples)")
	case width >= 3 && numeric(2) && numeric(0) == numeric(1) && (numeric(0) || width == 3):
		return s.edgeList(o)
	case width == 3 && !numeric(1) && (plain || s.middleRepeats()):
		return s.triples(o)
	case width == 3 && numeric(0) && numeric(1):
		return s.headless([]string{"source", "target", "type"}, "edge list", o)
	}
	return nil, fmt.Errorf("line %d: cannot tell which columns hold ids in %s. If that is a header, name them with --id-column, or with --source-column and "+
		"--target-column; if it is not, give one with --columns, or say --format triples or --format edgelist", first.line, excerpt(first.raw))
}

// middleRepeats reports whether the second column has fewer values than the others, as relations do.
func (s *sample) middleRepeats() bool {
	var values [3]map[string]bool
	for i := range values {
		values[i] = map[string]bool{}
		for _, row := range s.rows {
			if len(row.cells) >= len(values) {
				values[i][row.cells[i]] = true
			}
		}
	}
	for relation := range values[1] {
		if values[0][relation] && values[2][relation] {
			return false
		}
	}
	return len(values[1]) < len(s.rows) && len(values[1]) <= max(len(values[0]), len(values[2]))
}

func (s *sample) triples(o *Options) (*table, error) {
	t, err := s.headless([]string{"head", "relation", "tail"}, "triples", &Options{Trim: o.Trim, Relation: o.Relation, RelationColumn: "relation"})
	if err == nil && o.Format != "triples" {
		t.notes.add("it has no header, so its columns are taken as head, relation and tail; --columns names them otherwise")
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
	if t.needed = 2; o.Format != "edgelist" && (len(s.comments) == 0 || slices.Contains(headings, "weight")) {
		t.notes.add("it has no header, so its columns are taken as %s; --columns names them otherwise", strings.Join(headings[:min(3, filled(headings))], ", "))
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
