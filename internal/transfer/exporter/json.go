package exporter

import (
	"fmt"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/transfer/native"
)

type jsonLines struct{}

func (jsonLines) start(b []byte, v *View) []byte {
	return fmt.Appendf(b, `{"type":%q,"format":%d,"graph":%s,"version":%d,"nodes":%d,"edges":%d}`+"\n",
		native.Marker, native.Format, jsonpack.AppendString(nil, []byte(v.graph.Name())), v.Version, v.Nodes, v.Edges)
}

// appendIdentity appends an element's id, or its ends, as fields of an object.
func appendIdentity(b []byte, e *element) []byte {
	if !e.edge {
		return jsonpack.AppendString(append(b, `"id":`...), e.id)
	}
	b = jsonpack.AppendString(append(b, `"source":`...), e.id)
	return jsonpack.AppendString(append(b, `,"target":`...), e.target)
}

func (e *element) kind() string {
	if e.edge {
		return "edge"
	}
	return "node"
}

func (jsonLines) element(b []byte, e *element) []byte {
	b = appendIdentity(append(append(append(b, `{"type":"`...), e.kind()...), `",`...), e)
	b = jsonpack.AppendJSON(append(b, `,"properties":`...), e.properties)
	if e.embedding != nil {
		b = appendVector(append(b, `,"embedding":`...), e.embedding)
	}
	return append(b, "}\n"...)
}

func (jsonLines) end(b []byte) []byte { return b }

// nodeLink is what networkx's node_link_graph reads.
type nodeLink struct {
	inEdges, listed bool
	splitter        splitter
}

func (n *nodeLink) start(b []byte, _ *View) []byte {
	return fmt.Appendf(b, `{"directed":true,"multigraph":true,"graph":{%q:%d},"nodes":[`, native.Marker, native.Format)
}

func (n *nodeLink) startEdges(b []byte) []byte {
	if n.inEdges {
		return b
	}
	n.inEdges = true
	n.listed = false
	return append(b, "\n],\"edges\":["...)
}

// reserved reports whether networkx would take a property for something else.
func reserved(name []byte, edge bool) bool {
	switch string(name) {
	case "self":
		return true
	case "id", "node_for_adding":
		return !edge
	case "source", "target", "key", "u_for_edge", "v_for_edge":
		return edge
	}
	return false
}

func (n *nodeLink) element(b []byte, e *element) []byte {
	if e.edge {
		b = n.startEdges(b)
	}
	if n.listed {
		b = append(b, ',')
	}
	b = appendIdentity(append(b, "\n{"...), e)
	n.listed = true
	rest := n.splitter.split(e.properties, func(name, value []byte) bool {
		if reserved(name, e.edge) {
			return false
		}
		b = jsonpack.AppendJSON(append(jsonpack.AppendString(append(b, ','), name), ':'), value)
		return true
	})
	if rest != nil {
		b = jsonpack.AppendJSON(append(b, `,"`+native.Rest+`":`...), rest)
	}
	if e.embedding != nil {
		b = appendVector(append(b, `,"`+native.Embedding+`":`...), e.embedding)
	}
	return append(b, '}')
}

func (n *nodeLink) end(b []byte) []byte { return append(n.startEdges(b), "\n]}\n"...) }
