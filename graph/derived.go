package graph

import "slices"

// DeriveIndex starts an index that only makes reads quicker. It is not logged or
// listed, and may be dropped at any time. FillIndexes finishes it. It does nothing
// if there are already limit such indexes.
func (g *Graph) DeriveIndex(field string, limit int) {
	derived := 0
	for _, index := range g.indexes {
		if index.derived {
			derived++
		}
	}
	if g.findIndex(field) < 0 && derived < limit {
		index := &fieldIndex{field: field, derived: true, unfilled: g.NodeLimit() - 1}
		index.used.Store(true)
		g.indexes = append(g.indexes, index)
	}
}

// DropUnusedIndexes drops the derived indexes that were not read since the last call,
// but for those to keep.
func (g *Graph) DropUnusedIndexes(keep func(field string) bool) (left int) {
	g.indexes = slices.DeleteFunc(g.indexes, func(index *fieldIndex) bool {
		unused := index.derived && !index.used.Swap(false) && !keep(index.field)
		if index.derived && !unused {
			left++
		}
		return unused
	})
	return left
}
