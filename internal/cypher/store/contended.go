package store

import (
	"hash/maphash"
	"slices"

	"github.com/graphd/graphd/internal/cypher/value"
)

// maxMerged is how many of a statement's merges are remembered.
const maxMerged = 64

// Merged notes a node or relationship that MERGE has just made, as another transaction might.
func (g *Graph) Merged(v value.Value) {
	if len(g.merged) == maxMerged {
		return
	}
	properties, _ := g.stored(v)
	key := maphash.Bytes(seed, properties)
	if v.Kind() == value.Relationship {
		source, target := g.Ends(v.Edge())
		if provisional(source | target) {
			return // nobody else can merge onto a new node
		}
		key += uint64(min(source, target))<<32 | uint64(max(source, target))
	}
	g.merged = append(g.merged, key)
}

// Contended returns up to limit keys that stand for what the last statement merged,
// and with changed for the elements that the transaction has changed.
func (g *Graph) Contended(changed bool, limit int) []uint64 {
	keys := slices.Clone(g.merged)
	for i := 0; changed && i < min(len(g.nodes.numbers), limit); i++ {
		keys = append(keys, uint64(g.nodes.numbers[i]))
	}
	for i := 0; changed && i < min(len(g.edges.numbers), limit); i++ {
		keys = append(keys, 1<<32|uint64(g.edges.numbers[i]))
	}
	return keys[:min(len(keys), limit)]
}
