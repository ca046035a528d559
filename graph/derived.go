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

// DropDerivedIndexes drops the derived indexes but for those to keep, and with
// keepUsed those that were read since the last call.
func (g *Graph) DropDerivedIndexes(keepUsed bool, keep func(field string) bool) (left int) {
	g.indexes = slices.DeleteFunc(g.indexes, func(index *fieldIndex) bool {
		used := index.used.Swap(false)
		dropped := index.derived && (!used || !keepUsed) && !keep(index.field)
		if index.derived && !dropped {
			left++
		}
		return dropped
	})
	return left
}
