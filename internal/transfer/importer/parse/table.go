package parse

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/transfer/native"
)

// A table parses rows of cells: CSV and TSV, triples and edge lists.
type table struct {
	*header
	dialect
	options  *Options
	format   string
	skip     int    // lines before the first row
	headline []byte // the header as written, if the file has one
	needed   int    // cells that a row must have
	learning bool
	notes    notes

	convert        converter
	properties     builder
	typer          typer
	id, target     []byte
	aside, vector  []byte
	labels, python []byte
}

func newTable(h *header, d dialect, o *Options) (*table, error) {
	t := &table{header: h, dialect: d, options: o, learning: true}
	t.convert = converter{decimalComma: o.DecimalComma, listSeparator: []byte(cmp.Or(o.ListSeparator, ";")), tags: h.own}
	t.typer = typer{chosen: o.RelationColumn, notes: &t.notes}
	for i, c := range h.columns {
		if c.heading != "" {
			t.needed = i + 1
		}
	}
	switch {
	case h.at[nodeID] < 0:
		t.format = "edge table"
	case h.at[edgeSource] < 0:
		t.format = "node table"
	default:
		t.format = "node and edge table"
	}
	if h.guessed {
		t.notes.add("no column is called id, so %q is taken as the id; --id-column names another, or --source-column and --target-column make the rows edges",
			h.columns[h.at[nodeID]].heading)
	}
	return t, h.nameProperties(o)
}

func (t *table) Layout() Layout {
	l := Layout{Format: t.format, Notes: t.notes, Header: string(t.headline), Separator: t.separator}
	l.Details = append(l.Details, fmt.Sprintf("separator %q, rows from line %d", t.separator, t.skip+1))
	if t.options.DecimalComma {
		l.Inferred = append(l.Inferred, ',')
	}
	for _, c := range t.columns {
		l.Details = append(l.Details, c.describe())
		l.Names = append(l.Names, c.heading, c.name)
		l.Inferred = append(append(l.Inferred, c.key...), byte(c.role), byte(c.typ.scalar))
	}
	return l
}

func (t *table) Read(r io.Reader, emit func(*Record) error) error {
	rows := newRows(r, t.dialect)
	out := emitter{emit: emit, relation: t.options.Relation}
	for range t.skip {
		rows.in.NextLine()
	}
	started, total := false, 0
	for rows.next() {
		if rows.comment || len(t.columns) > 1 && bytes.Equal(bytes.TrimPrefix(rows.raw, []byte("\ufeff")), t.headline) {
			if t.learning && started && len(t.notes) < 3 {
				t.notes.add("line %d is passed over as a comment or a repeat of the header: %s", rows.line, excerpt(rows.raw))
			}
			continue
		}
		started = true
		out.record = Record{Line: rows.line, Raw: rows.raw}
		err := rows.err
		t.dropAbsent(rows.cells)
		if err == nil {
			err = t.fill(&out.record, rows.cells)
		}
		if err != nil {
			err = out.bad(rows.line, rows.raw, err)
		} else {
			err = out.send()
			if t.learning && out.record.Err == nil {
				t.learn(rows.cells, rows.line)
				if isTotal(out.record.ID) {
					total = rows.line
				}
			}
		}
		if err != nil {
			return err
		}
	}
	if total > 0 && total == rows.line && !t.own {
		t.notes.add("line %d looks like a row of totals, and is loaded like any other", total)
	}
	return rows.in.Err()
}

func (t *table) dropAbsent(cells [][]byte) {
	for _, word := range t.options.Absent {
		for i := range min(len(cells), len(t.columns)) {
			if t.columns[i].role == property && string(cells[i]) == word {
				cells[i] = nil
			}
		}
	}
}

func (t *table) fill(r *Record, cells [][]byte) (err error) {
	if !utf8.Valid(r.Raw) {
		return errEncoding
	} else if len(cells) < t.needed {
		return fmt.Errorf("it has %d of the table's %d cells", len(cells), t.needed)
	} else if len(cells) > len(t.columns) && filled(cells) > len(t.columns) {
		return fmt.Errorf("it has %d cells, but the table has %d columns", filled(cells), len(t.columns))
	}
	cell := func(r role) []byte {
		if i := t.at[r]; i >= 0 && i < len(cells) {
			return cells[i]
		}
		return nil
	}
	r.Kind, err = t.kindOf(cell(recordKind), cell(edgeSource), cell(edgeTarget))
	if err != nil {
		return err
	}
	if t.format == "triples" && len(cell(edgeRelation)) == 0 {
		return errors.New("its relation is empty")
	} else if r.Kind == Node {
		r.ID = t.identify(&t.id, nodeID, cell(nodeID))
	} else {
		r.ID = t.identify(&t.id, edgeSource, cell(edgeSource))
		r.Target = t.identify(&t.target, edgeTarget, cell(edgeTarget))
	}
	if err := t.putProperties(r.Kind, cells, cell(edgeRelation)); err != nil {
		return err
	}
	var rest []byte
	if t.own {
		rest, err = ownJSON(&t.aside, cell(setAside))
		if err != nil {
			return fmt.Errorf("column %s: %w", native.Rest, err)
		}
		r.Embedding, err = ownJSON(&t.vector, cell(embedding))
		if err != nil {
			return fmt.Errorf("column %s: %w", native.Embedding, err)
		}
	} else if last := len(t.columns) - 1; t.most > 0 && len(cells) > last {
		t.python, err = appendPythonDict(t.python[:0], cells[last])
		if err != nil {
			return err
		}
		r.Properties = t.typer.typed(t.python)
		return nil
	}
	r.Properties, err = t.properties.finishWith(rest)
	return err
}

func ownJSON(buffer *[]byte, cell []byte) (_ []byte, err error) {
	if len(cell) == 0 {
		return nil, nil
	}
	*buffer, err = jsonpack.Parse((*buffer)[:0], native.Unguard(cell))
	return *buffer, err
}

func (t *table) kindOf(said, source, target []byte) (Kind, error) {
	switch {
	case t.own && string(said) == "node":
		return Node, nil
	case t.own && string(said) == "edge":
		return Edge, nil
	case t.own:
		return 0, errors.New("its first cell is neither node nor edge")
	case t.at[nodeID] < 0 || len(source) > 0 || len(target) > 0:
		return Edge, nil
	}
	return Node, nil
}

// identify returns the id that a cell stands for.
func (t *table) identify(buffer *[]byte, r role, cell []byte) []byte {
	switch {
	case t.own:
		return native.Unguard(cell)
	case len(cell) == 0 || cell[0] <= ' ' && len(bytes.TrimSpace(cell)) == 0:
		return nil
	case t.columns[t.at[r]].space == "":
		return cell
	}
	*buffer = append(append((*buffer)[:0], t.columns[t.at[r]].space...), cell...)
	return *buffer
}

func (t *table) putProperties(kind Kind, cells [][]byte, relation []byte) (err error) {
	m, taken := &t.properties, ""
	m.reset()
	if kind == Edge && len(relation) > 0 {
		m.key(typeKey)
		m.b = mp.AppendStr(m.b, relation)
		taken = "type"
	} else if kind == Node && t.putLabels(cells) {
		taken = "labels"
	}
	for i := range min(len(cells), len(t.columns)) {
		c, cell := &t.columns[i], cells[i]
		if len(cell) == 0 || c.key == nil || c.typ.scalar == asNothing || c.typ.scalar != asText && len(bytes.TrimSpace(cell)) == 0 {
			continue
		}
		if t.own {
			cell = native.Unguard(cell)
		}
		if taken != "" && c.name == taken {
			t.notes.displaced(taken)
			m.key(mp.AppendStr(nil, displaced+taken))
		} else {
			m.key(c.key)
		}
		m.b, err = t.convert.append(m.b, cell, c.typ)
		if err != nil {
			return fmt.Errorf("column %q: %w", c.heading, err)
		}
	}
	return nil
}

var labelsKey = mp.AppendStr(nil, "labels")

func (t *table) putLabels(cells [][]byte) bool {
	if t.at[nodeLabels] < 0 && t.header.labels == nil {
		return false
	}
	separator, count := t.convert.listSeparator, len(t.header.labels)
	t.labels = t.labels[:0]
	if t.colons {
		separator = []byte(":")
	}
	for _, label := range t.header.labels {
		t.labels = mp.AppendStr(t.labels, label)
	}
	for i := range min(len(cells), len(t.columns)) {
		if t.columns[i].role == nodeLabels {
			t.labels, count = appendLabels(t.labels, count, cells[i], separator)
		}
	}
	if m := &t.properties; count > 0 {
		m.key(labelsKey)
		m.b = append(mp.AppendArray(m.b, count), t.labels...)
	}
	return count > 0
}

// appendLabels appends each label in a cell as a string, and counts on.
func appendLabels(b []byte, count int, cell, separator []byte) ([]byte, int) {
	for label := range bytes.SplitSeq(cell, separator) {
		label = bytes.TrimSpace(label)
		if len(label) > 0 {
			b = mp.AppendStr(b, label)
			count++
		}
	}
	return b, count
}
