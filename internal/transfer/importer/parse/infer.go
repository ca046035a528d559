package parse

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
)

// columnStats is what the first pass counts in a column, to infer its type.
type columnStats struct {
	cells, numbers     int
	looks              look
	odd                example // the first cell that is not a number
	large              example // the first integer that a float would round
	padded             example // the first cell with spaces around it
	grouped            int     // cells that are numbers with a decimal comma or a thousands separator
	pointed, thousands int     // cells with a point, and those in which it could part thousands
	relations          bool    // a cell is not one of Gephi's directions
	next               int     // the cell that would go on counting the rows; -1 once one has not
}

type example struct {
	line int
	cell string
}

func (e *example) keep(line int, cell []byte) {
	if e.line == 0 {
		*e = example{line, excerpt(cell)}
	}
}

var (
	groupedNumber    = regexp.MustCompile(`^-?\d[\d.,' \x{a0}\x{202f}]*$`)
	pointedThousands = regexp.MustCompile(`^-?[1-9]\d{0,2}\.\d{3}$`)
)

// learn adds a valid row to its columns' statistics.
func (t *table) learn(cells [][]byte, line int) {
	for i := range min(len(cells), len(t.columns)) {
		c, cell := &t.columns[i], cells[i]
		if len(cell) == 0 {
			continue
		}
		s := &c.stats
		bare := bytes.TrimSpace(cell)
		if len(bare) != len(cell) && !t.own {
			s.padded.keep(line, cell)
		}
		if c.declared || len(bare) == 0 {
			continue
		}
		s.cells++
		s.relations = s.relations || !isDirection(bare)
		if c.heading == "" {
			s.count(bare)
		}
		look := lookOf(t.convert.withPoint(bare))
		s.looks |= look
		switch look {
		case looksText:
			s.odd.keep(line, cell)
			if s.numbers+s.grouped == s.cells-1 && bytes.ContainsAny(bare, ",' \u00a0\u202f") && groupedNumber.Match(bare) {
				s.grouped++
			}
		case looksLargeInt:
			s.large.keep(line, cell)
			fallthrough
		default:
			s.numbers++
		}
		if look == looksFloat && t.separator == ';' {
			s.pointed++
			if len(bare) > 4 && bare[len(bare)-4] == '.' && pointedThousands.Match(bare) {
				s.thousands++
				s.odd.keep(line, cell)
			}
		}
	}
}

func (s *columnStats) count(cell []byte) {
	if n, err := strconv.Atoi(string(cell)); err == nil && (n == s.next || s.cells == 1 && n == 1) && s.next >= 0 {
		s.next = n + 1
	} else {
		s.next = -1
	}
}

// Infer types the columns, and finds the one that holds the relation.
func (t *table) Infer() bool {
	if !t.learning {
		return false
	}
	t.learning = false
	if t.at[nodeID] < 0 && !t.own { // among nodes, the column is theirs too
		t.inferRelation()
	}
	for i := range t.columns {
		c := &t.columns[i]
		if !c.declared {
			t.inferType(c, i)
		}
		if e := c.stats.padded; e.line > 0 && c.typ.scalar == asText && !t.trim {
			t.notes.add("column %q has spaces around a cell (line %d: %s), which are kept; --trim drops them", c.heading, e.line, e.cell)
		}
	}
	return false
}

func (t *table) inferRelation() {
	best, at := len(relationNames), -1
	for i := range t.columns {
		c := &t.columns[i]
		rank, ok := relationRank([]byte(c.name))
		switch {
		case c.role != property || c.key == nil || c.typ != (valueType{}) || !ok:
		case c.name == "type" && c.stats.cells > 0 && !c.stats.relations && position(t.names(), "direction") < 0:
			c.name = "direction"
			c.key = mp.AppendStr(nil, "direction")
			t.notes.add("column %q says whether an edge is directed, so it is stored as \"direction\"; each row is one edge, in the direction written", c.heading)
		case rank < best && (c.stats.cells > 0 || c.declared) && (c.name != "label" || c.stats.looks&looksText != 0 || c.declared):
			best, at = rank, i
		}
	}
	if at < 0 || t.at[edgeRelation] >= 0 {
		return
	}
	c := &t.columns[at]
	t.assign(at, edgeRelation)
	if c.name == "label" {
		t.notes.add("an edge's %q is copied to its type", c.heading)
	} else {
		c.name, c.key = "", nil
	}
}

func (t *table) inferType(c *column, i int) {
	s := &c.stats
	switch {
	case c.heading == "" && (s.cells == 0 || i == 0 && s.next > 0):
		c.typ.scalar = asNothing
		if s.cells > 0 {
			t.notes.add("the first column has no name and only numbers the rows, so it is left out")
		}
	case s.cells == 0 || t.options.AllText:
	case s.looks&^(looksInt|looksLargeInt) == 0:
		c.typ.scalar = asInt
	case s.looks&^(looksInt|looksFloat) == 0 && s.thousands == s.pointed && s.pointed > 0 && t.hasCommas():
		t.notes.add("column %q stays text: line %d has %s, and beside decimal commas its point may part thousands; --column-type %q reads it as a fraction",
			c.heading, s.odd.line, s.odd.cell, c.name+"=float")
	case s.looks&^(looksInt|looksFloat) == 0:
		c.typ.scalar = asFloat
	case s.looks&looksText == 0:
		t.notes.add("column %q stays text: it has fractions, and line %d has %s, which a float would round", c.heading, s.large.line, s.large.cell)
	case s.numbers+s.grouped == s.cells:
		t.notes.add("column %q stays text: line %d has %s, whose mark could be a decimal comma or part thousands; --decimal-comma reads 12,5 as a number",
			c.heading, s.odd.line, s.odd.cell)
	case 2*s.numbers >= s.cells:
		t.notes.add("column %q stays text: line %d has %s, which is not plainly a number; see --absent and --column-type", c.heading, s.odd.line, s.odd.cell)
	}
}

func (t *table) hasCommas() bool {
	return slices.ContainsFunc(t.columns, func(c column) bool { return c.stats.grouped > 0 })
}

// isTotal reports whether id is how a spreadsheet labels a row of totals.
func isTotal(id []byte) bool {
	if len(id) < 3 || len(id) > 12 || id[0]|0x20 != 't' && id[0]|0x20 != 's' && id[0]|0x20 != 'g' {
		return false
	}
	word := strings.ToLower(strings.TrimRight(string(id), ": "))
	return word == "total" || word == "totals" || word == "sum" || word == "grand total"
}
