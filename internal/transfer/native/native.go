// Package native is what the exporter and the importer agree on, so that a
// graph comes back exactly from formats that were not made to hold it.
package native

import (
	"bytes"
	"unicode"
	"unicode/utf8"
)

// Format is the version of these conventions.
const Format = 1

// Names that an export reserves.
const (
	// Marker is the type of the first JSON line, and a key of node-link's "graph".
	Marker = "graphd"
	// Namespace marks GraphML, and qualifies the attributes that we add to it.
	Namespace = "urn:graphd:graphml:1"
	// Record heads the first CSV column, which says "node" or "edge".
	Record = "graphd_record"
	// Rest holds, as JSON, the properties that have no field of their own.
	Rest = "graphd_properties"
	// Embedding holds a node's vector.
	Embedding = "graphd_embedding"
	// TimestampType ends the heading of a CSV column of timestamps, written as RFC 3339 text.
	TimestampType = "timestamp"
)

const guard = '\''

// AppendGuarded appends a CSV cell, behind an apostrophe if a spreadsheet might
// run it, or if it would otherwise be read back as absent or as guarded.
func AppendGuarded(b, cell []byte) []byte {
	first, _ := utf8.DecodeRune(cell)
	if len(cell) == 0 || !unicode.IsGraphic(first) || unicode.IsSpace(first) || bytes.ContainsRune([]byte(`=+-@'＝＋－＠`), first) {
		b = append(b, guard)
	}
	return append(b, cell...)
}

// Unguard undoes AppendGuarded.
func Unguard(cell []byte) []byte {
	if len(cell) > 0 && cell[0] == guard {
		return cell[1:]
	}
	return cell
}
