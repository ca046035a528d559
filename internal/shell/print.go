package shell

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mattn/go-runewidth"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// maxPadding keeps one long value from widening every row of a table.
const maxPadding = 120

// print writes a result's rows or plan to Results, and the rest to Notes.
func (r *Runner) print(result client.Value, took time.Duration) error {
	out := bufio.NewWriter(r.Results) // which keeps the first error for Flush
	columns := partsOf(mp.Field(result, "columns"))
	rows := mp.Field(result, "rows")
	plan := mp.Field(result, "plan")
	switch {
	case plan != nil && r.Format == "json":
		fmt.Fprintf(out, "%s\n", jsonpack.AppendJSON(nil, plan))
	case plan != nil:
		printPlan(out, plan, "")
	case len(columns) == 0:
	case r.Format == "json":
		printJSON(out, columns, rows)
	case r.Format == "csv":
		printCSV(out, mp.Field(result, "columns"), rows)
	default:
		printTable(out, mp.Field(result, "columns"), rows)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if profile := mp.Field(result, "profile"); profile != nil {
		printPlan(r.Notes, profile, "")
	}
	for _, note := range mp.Elements(mp.Field(result, "notifications")) {
		fmt.Fprintln(r.Notes, "note:", printable(textOf(mp.Field(note, "description"))))
	}
	if summary := r.summary(result, len(columns) > 0 && plan == nil); summary != "" {
		fmt.Fprintf(r.Notes, "%s (%v)\n", summary, took.Round(100*time.Microsecond))
	}
	return nil
}

func (r *Runner) summary(result client.Value, hasRows bool) string {
	if result.Get("repeated") == true {
		return "this request id had already committed, so nothing was run"
	}
	var parts []string
	if n, _, _ := mp.AsArray(mp.Field(result, "rows")); hasRows && r.Format == "table" {
		parts = append(parts, fmt.Sprintf("rows: %d", n))
	}
	for name, count := range mp.Pairs(mp.Field(result, "stats")) {
		parts = append(parts, strings.ReplaceAll(textOf(name), "_", " ")+": "+literal(count))
	}
	if parts == nil && r.Format == "table" {
		return "no changes"
	}
	return strings.Join(parts, ", ")
}

func printTable(out io.Writer, columns, rows []byte) {
	lines := [][]string{mapList(columns, func(name []byte) string { return printable(textOf(name)) })}
	for _, row := range mp.Elements(rows) {
		lines = append(lines, mapList(row, func(cell []byte) string { return printable(literal(cell)) }))
	}
	widths := make([]int, len(lines[0]))
	for _, cells := range lines {
		for i, cell := range cells {
			widths[i] = max(widths[i], min(runewidth.StringWidth(cell), maxPadding))
		}
	}
	for number, cells := range lines {
		for i := range len(cells) - 1 {
			cells[i] = runewidth.FillRight(cells[i], widths[i])
		}
		fmt.Fprintln(out, strings.Join(cells, " | "))
		if number == 0 {
			for i, width := range widths {
				cells[i] = strings.Repeat("-", width)
			}
			fmt.Fprintln(out, strings.Join(cells, "-+-"))
		}
	}
}

func printCSV(out io.Writer, columns, rows []byte) {
	table := csv.NewWriter(out)
	_ = table.Write(mapList(columns, textOf)) // out keeps the error
	for _, row := range mp.Elements(rows) {
		cells := mapList(row, csvCell)
		if len(cells) == 1 && cells[0] == "" { // readers skip an empty line
			table.Flush()
			fmt.Fprintln(out, `""`)
		} else {
			_ = table.Write(cells)
		}
	}
	table.Flush()
}

func csvCell(value []byte) string {
	if v, ok := typed.Read(value); ok {
		return v.String()
	}
	if mp.Absent(value) || mp.KindOf(value) == mp.Str {
		return textOf(value)
	}
	return literal(value)
}

// printJSON writes an object on a line for each row.
func printJSON(out io.Writer, columns [][]byte, rows []byte) {
	var object, line []byte
	for _, row := range mp.Elements(rows) {
		object = mp.AppendMap(object[:0], len(columns))
		for i, cell := range mp.Elements(row) {
			object = append(append(object, columns[i]...), cell...)
		}
		line = jsonpack.AppendReadableJSON(line[:0], object)
		fmt.Fprintf(out, "%s\n", line)
	}
}

func printPlan(out io.Writer, operator []byte, indent string) {
	line := strings.TrimSpace(textOf(mp.Field(operator, "operatorType")) + " " + textOf(mp.Field(mp.Field(operator, "args"), "Details")))
	if rows := mp.Field(operator, "rows"); rows != nil {
		line += "  (rows: " + literal(rows) + ")"
	}
	fmt.Fprintln(out, indent+printable(line))
	for _, child := range mp.Elements(mp.Field(operator, "children")) {
		printPlan(out, child, indent+"  ")
	}
}
