package graph

import (
	"hash/maphash"
	"slices"
	"sync/atomic"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/reserved"
)

// A fieldIndex finds nodes by the value of one top-level field.
type fieldIndex struct {
	field string
	postings
	unfilled Node // nodes up to this one may still be missing

	derived bool // see DeriveIndex
	used    atomic.Bool
}

// hashValue gives one hash to values that are equal by value, as 3 and 3.0 are.
func hashValue(value []byte) uint64 {
	if text, ok := mp.AsStr(value); ok {
		return maphash.Bytes(seed, text)
	}
	return mp.Hash(value, true)
}

// index adds or removes a node in the label index and every field index.
func (g *Graph) index(n Node, properties []byte, change func(*postings, uint64, Node)) {
	reserved.EachLabel(properties, func(label []byte) { change(&g.labels, maphash.Bytes(seed, label), n) })
	if len(g.indexes) == 0 {
		return
	}
	left, body, _ := mp.AsMap(properties)
	for start := 0; left > 0; left-- {
		at, end := mp.FieldAt(body, start)
		name, _ := mp.AsStr(body[start:at])
		value := body[at:end]
		start = end
		for _, index := range g.indexes {
			if name != nil && index.field == string(name) {
				change(&index.postings, hashValue(value), n)
			}
		}
	}
}

// matching returns up to limit (0: all) of the nodes under a hash that pass
// check, oldest first. Its cost follows the result.
func (g *Graph) matching(p *postings, hash uint64, limit int, check func(properties []byte) bool) (found []Node) {
	p.set(hash).Each(func(n Node) bool {
		if check(g.Properties(n)) {
			found = append(found, n)
		}
		return limit == 0 || len(found) < limit
	})
	if g.nodeNumbers.shuffled {
		sortByInsertion(found, g.NodeAge)
	}
	return found
}

// WithLabel returns up to limit (0: all) nodes that have a label.
func (g *Graph) WithLabel(label []byte, limit int) []Node {
	return g.matching(&g.labels, maphash.Bytes(seed, label), limit, func(p []byte) bool { return HasLabel(p, label) })
}

// WithField returns up to limit (0: all) nodes whose field equals an encoded
// value, numbers by value, and whose properties pass also. If no finished index can answer that, as
// for nil, which a missing field equals, indexed is false.
func (g *Graph) WithField(field string, value []byte, limit int, also func(properties []byte) bool) (found []Node, indexed bool) {
	at := g.findIndex(field)
	if at < 0 || g.indexes[at].unfilled != 0 || mp.Absent(value) {
		return nil, false
	}
	return g.matching(&g.indexes[at].postings, hashValue(value), limit, func(p []byte) bool {
		return mp.EqualByValue(mp.Field(p, field), value) && also(p)
	}), true
}

func (g *Graph) findIndex(field string) int {
	return slices.IndexFunc(g.indexes, func(x *fieldIndex) bool { return x.field == field })
}

// Indexes returns the indexed fields, oldest first.
func (g *Graph) Indexes() (fields []string) {
	for _, index := range g.indexes {
		if !index.derived {
			fields = append(fields, index.field)
		}
	}
	return fields
}

// CreateIndex starts an index, unless there is one. FillIndexes finishes it.
func (g *Graph) CreateIndex(field string) (created bool) {
	index := &fieldIndex{field: field, unfilled: g.NodeLimit() - 1}
	if at := g.findIndex(field); at >= 0 {
		index = g.indexes[at]
		if !index.derived {
			return false
		}
		index.derived = false
		g.indexes = slices.Delete(g.indexes, at, at+1)
	}
	g.indexes = append(g.indexes, index)
	return true
}

// FillIndexes enters up to budget older nodes in new indexes, so that the
// caller can let go of the write lock between slices.
func (g *Graph) FillIndexes(budget int) (done bool) {
	for _, index := range g.indexes {
		for ; index.unfilled != 0; index.unfilled-- {
			budget--
			if budget < 0 {
				return false
			}
			if g.NodeAge(index.unfilled) == 0 {
				continue
			}
			if value := mp.Field(g.Properties(index.unfilled), index.field); value != nil {
				index.add(hashValue(value), index.unfilled)
			}
		}
	}
	return true
}

// DropIndex removes an index, if there is one.
func (g *Graph) DropIndex(field string) (dropped bool) {
	at := g.findIndex(field)
	dropped = at >= 0 && !g.indexes[at].derived
	if dropped {
		g.indexes = slices.Delete(g.indexes, at, at+1)
	}
	return dropped
}
