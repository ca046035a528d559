package methods

import (
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher"
	"github.com/graphd/graphd/internal/cypher/status"
)

// cypherQuery is epistemic-graph's method: it only reads, each row is encoded
// apart, and a node is its id.
func cypherQuery(c *Call) error {
	t, err := c.newCypherTxn()
	if err != nil {
		return err
	}
	defer t.Close()
	s, err := c.prepare(t)
	if err != nil {
		return cypherError(err)
	}
	if s.Writes || s.Explain {
		return cypherError(status.Errorf(status.AccessMode, "CypherQuery only reads rows; to write or to EXPLAIN, use the method Cypher"))
	}
	request, err := t.Bind(s, nil, cypher.Format{Typed: true, Limit: c.limit})
	if err != nil {
		return cypherError(err)
	}
	defer t.Rest()
	run := &cypherRun{Call: c, txn: t, request: request}
	if err := run.read(); err != nil {
		return cypherError(err)
	}
	fields := c.openMap()
	fields.key("columns").putStrings(s.Columns)
	fields.key("rows").putList(run.result.Count)
	var row []byte
	for rest := run.result.Rows; len(rest) > 0 && !c.overflowed(); {
		row, rest = appendWithNodeIDs(row[:0], rest)
		c.putBin(row)
	}
	return nil
}

// appendWithNodeIDs copies the first value of values, with each node as its id, and returns the values after it.
func appendWithNodeIDs(b, values []byte) (out, rest []byte) {
	parts, rest, isContainer := mp.AsArray(values)
	if mp.KindOf(values) == mp.Map {
		parts, rest, isContainer = mp.AsMap(values)
		parts *= 2
	}
	if isContainer {
		b = append(b, values[:len(values)-len(rest)]...)
		for range parts {
			b, rest = appendWithNodeIDs(b, rest)
		}
		return b, rest
	}
	value, rest := mp.Next(values)
	if element, ok := typed.ParseElement(value); ok {
		return appendPlainElement(b, &element), rest
	}
	return append(b, value...), rest
}

// appendPlainElement writes a relationship as a map, and a path as its nodes and relationships in turn.
func appendPlainElement(b []byte, e *typed.Element) []byte {
	switch e.Tag {
	case typed.Node:
		return append(b, e.ElementID...)
	case typed.Relationship:
		b = append(mp.AppendStr(mp.AppendMap(b, 4), "source"), e.Start...)
		b = append(mp.AppendStr(b, "target"), e.End...)
		b = append(mp.AppendStr(b, "type"), e.Type...)
		return append(mp.AppendStr(b, "properties"), e.Properties...)
	}
	b = appendPlainElement(mp.AppendArray(b, 2*len(e.Nodes)-1), &e.Nodes[0])
	for i := range e.Relationships {
		b = appendPlainElement(appendPlainElement(b, &e.Relationships[i]), &e.Nodes[i+1])
	}
	return b
}
