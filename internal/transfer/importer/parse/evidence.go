package parse

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
)

// evidence is what a first reading shows of a column.
type evidence struct {
	cells, numbers     int
	looks              look
	odd                example // the first cell that is not a number
	large              example // the first integer that a float would round
	padded             example // the first cell with spaces around it
	grouped            int     // cells that are numbers in some country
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

// learn takes in a row that is good.
func (t *table) learn(cells [][]byte, line int) {
	for i := range min(len(cells), len(t.columns)) {
		c, cell := &t.columns[i], cells[i]
		if len(cell) == 0 {
			continue
		}
		e := &c.seen
		bare := bytes.TrimSpace(cell)
		if len(bare) != len(cell) && !t.own {
			e.padded.keep(line, cell)
		}
		if c.declared || len(bare) == 0 {
			continue
		}
		e.cells++
		e.relations = e.relations || !isDirection(bare)
		if c.heading == "" {
			e.count(bare)
		}
		look := lookOf(t.convert.withPoint(bare))
		e.looks |= look
		switch look {
		case looksText:
			e.odd.keep(line, cell)
			if e.numbers+e.grouped == e.cells-1 && bytes.ContainsAny(bare, ",' \u00a0\u202f") && groupedNumber.Match(bare) {
				e.grouped++
			}
		case looksLargeInt:
			e.large.keep(line, cell)
			fallthrough
		default:
			e.numbers++
		}
		if look == looksFloat && t.separator == ';' {
			e.pointed++
			if len(bare) > 4 && bare[len(bare)-4] == '.' && pointedThousands.Match(bare) {
				e.thousands++
				e.odd.keep(line, cell)
			}
		}
	}
}

func (e *evidence) count(cell []byte) {
	if n, err := strconv.Atoi(string(cell)); err == nil && (n == e.next || e.cells == 1 && n == 1) && e.next >= 0 {
		e.next = n + 1
	} else {
		e.next = -1
	}
}

// Settle types the columns, and finds the one that holds the relation.
func (t *table) Settle() bool {
	if !t.learning {
		return false
	}
	t.learning = false
	if t.at[nodeID] < 0 && !t.own { // among nodes, the column is theirs too
		t.settleRelation()
	}
	for i := range t.columns {
		c := &t.columns[i]
		if !c.declared {
			t.settleType(c, i)
		}
		if e := c.seen.padded; e.line > 0 && c.typ.scalar == asText && !t.trim {
			t.notes.add("column %q has spaces around a cell (line %d: %s), which are kept; --trim drops them", c.heading, e.line, e.cell)
		}
	}
	return false
}

func (t *table) settleRelation() {
	best, at := len(relationNames), -1
	for i := range t.columns {
		c := &t.columns[i]
		rank, ok := relationRank([]byte(c.name))
		switch {
		case c.role != property || c.key == nil || c.typ != (valueType{}) || !ok:
		case c.name == "type" && c.seen.cells > 0 && !c.seen.relations && position(t.names(), "direction") < 0:
			c.name = "direction"
			c.key = mp.AppendStr(nil, "direction")
			t.notes.add("column %q says whether an edge is directed, so it is stored as \"direction\"; each row is one edge, in the direction written", c.heading)
		case rank < best && (c.seen.cells > 0 || c.declared) && (c.name != "label" || c.seen.looks&looksText != 0 || c.declared):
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

func (t *table) settleType(c *column, i int) {
	e := &c.seen
	switch {
	case c.heading == "" && (e.cells == 0 || i == 0 && e.next > 0):
		c.typ.scalar = asNothing
		if e.cells > 0 {
			t.notes.add("the first column has no name and only numbers the rows, so it is left out")
		}
	case e.cells == 0 || t.options.AllText:
	case e.looks&^(looksInt|looksLargeInt) == 0:
		c.typ.scalar = asInt
	case e.looks&^(looksInt|looksFloat) == 0 && e.thousands == e.pointed && e.pointed > 0 && t.hasCommas():
		t.notes.add("column %q stays text: line %d has %s, and beside decimal commas its point may part thousands; --column-type %q reads it as a fraction",
			c.heading, e.odd.line, e.odd.cell, c.name+"=float")
	case e.looks&^(looksInt|looksFloat) == 0:
		c.typ.scalar = asFloat
	case e.looks&looksText == 0:
		t.notes.add("column %q stays text: it has fractions, and line %d has %s, which a float would round", c.heading, e.large.line, e.large.cell)
	case e.numbers+e.grouped == e.cells:
		t.notes.add("column %q stays text: line %d has %s, whose mark could be a decimal comma or part thousands; --decimal-comma reads 12,5 as a number",
			c.heading, e.odd.line, e.odd.cell)
	case 2*e.numbers >= e.cells:
		t.notes.add("column %q stays text: line %d has %s, which is not plainly a number; see --absent and --column-type", c.heading, e.odd.line, e.odd.cell)
	}
}

func (t *table) hasCommas() bool {
	return slices.ContainsFunc(t.columns, func(c column) bool { return c.seen.grouped > 0 })
}

// isTotal knows the last row of a spreadsheet.
func isTotal(id []byte) bool {
	if len(id) < 3 || len(id) > 12 || id[0]|0x20 != 't' && id[0]|0x20 != 's' && id[0]|0x20 != 'g' {
		return false
	}
	word := strings.ToLower(strings.TrimRight(string(id), ": "))
	return word == "total" || word == "totals" || word == "sum" || word == "grand total"
}
