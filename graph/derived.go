package graph

import "slices"

const maxDerivedIndexes = 8

// DeriveIndex starts an index that only makes reads quicker. It is not logged or
// listed, and may be dropped at any time. FillIndexes finishes it.
func (g *Graph) DeriveIndex(field string) {
	derived := 0
	for _, index := range g.indexes {
		if index.derived {
			derived++
		}
	}
	if g.findIndex(field) < 0 && derived < maxDerivedIndexes {
		index := &fieldIndex{field: field, derived: true, unfilled: g.NodeLimit() - 1}
		index.used.Store(true)
		g.indexes = append(g.indexes, index)
	}
}

// DropUnusedIndexes drops the derived indexes that were not read since the last call.
func (g *Graph) DropUnusedIndexes() (left int) {
	g.indexes = slices.DeleteFunc(g.indexes, func(index *fieldIndex) bool {
		unused := index.derived && !index.used.Swap(false)
		if index.derived && !unused {
			left++
		}
		return unused
	})
	return left
}
