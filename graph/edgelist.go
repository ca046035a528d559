package graph

import (
	"cmp"
	"slices"
	"sort"
)

const edgesPerBlock = 1024

// An edgeList holds edges oldest first, in blocks, so that inserting, removing
// and counting take about a thousandth of a walk. No block is empty.
type edgeList [][]Edge

// search returns where e is, or would go.
func (l edgeList) search(v *View, e Edge) (block, at int) {
	seq := v.EdgeAge(e)
	block = sort.Search(len(l)-1, func(i int) bool { return v.EdgeAge(l[i+1][0]) > seq })
	at, _ = slices.BinarySearchFunc(l[block], seq, func(other Edge, seq uint64) int { return cmp.Compare(v.EdgeAge(other), seq) })
	return block, at
}

func (l edgeList) withNewest(e Edge) edgeList {
	last := len(l) - 1
	if last < 0 || len(l[last]) >= edgesPerBlock {
		return append(l, []Edge{e})
	}
	l[last] = append(l[last], e)
	return l
}

func (l edgeList) with(v *View, e Edge) edgeList {
	if len(l) == 0 {
		return l.withNewest(e)
	}
	block, at := l.search(v, e)
	l[block] = slices.Insert(l[block], at, e)
	if len(l[block]) < 2*edgesPerBlock {
		return l
	}
	upper := slices.Clone(l[block][edgesPerBlock:])
	l[block] = l[block][:edgesPerBlock]
	return slices.Insert(l, block+1, upper)
}

func (l edgeList) without(v *View, e Edge) edgeList {
	block, at := l.search(v, e)
	l[block] = slices.Delete(l[block], at, at+1)
	if len(l[block]) == 0 {
		return slices.Delete(l, block, block+1)
	}
	return l
}

func (l edgeList) position(v *View, e Edge) int {
	block, position := l.search(v, e)
	for _, earlier := range l[:block] {
		position += len(earlier)
	}
	return position
}

func (l edgeList) nth(position int) Edge {
	for _, block := range l {
		if position < len(block) {
			return block[position]
		}
		position -= len(block)
	}
	return 0
}
