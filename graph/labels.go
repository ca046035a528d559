package graph

import (
	"bytes"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
)

// HasLabel reports whether a node with these properties has a label.
func HasLabel(properties, label []byte) (found bool) {
	reserved.EachLabel(properties, func(l []byte) { found = found || bytes.Equal(l, label) })
	return found
}

// MainLabel returns the first label that a field of its own gives, or nil.
func MainLabel(properties []byte) []byte {
	if list := reserved.Labels(properties); list != nil {
		_, first, _ := mp.AsArray(list)
		label, _ := mp.AsStr(first)
		return label
	}
	for _, field := range [...]string{"type", "node_type", "label"} {
		if label, ok := mp.AsStr(mp.Field(properties, field)); ok {
			return label
		}
	}
	return nil
}

// EdgeType returns the encoded type in an edge's properties, or nil.
func EdgeType(properties []byte) []byte { return reserved.EdgeType(properties) }
