package graph

import (
	"hash/maphash"

	"github.com/RoaringBitmap/roaring/v2"
)

// A NodeSet is the nodes that an index has under one 64-bit hash. Unless it is a
// clone, it is good only while the graph's lock is held.
type NodeSet struct {
	one  Node
	many *roaring.Bitmap
}

func (p *postings) set(hash uint64) NodeSet {
	held := p.byHash[hash]
	if held&setTag != 0 {
		return NodeSet{many: p.sets[held&^setTag]}
	}
	return NodeSet{one: Node(held)}
}

// Has reports whether n is in the set.
func (s NodeSet) Has(n Node) bool { return n == s.one || s.many != nil && s.many.Contains(uint32(n)) }

// Len returns the number of nodes.
func (s NodeSet) Len() int {
	if s.many != nil {
		return int(s.many.GetCardinality())
	}
	return int(min(s.one, 1))
}

// Each yields the nodes by number, and reports whether it got through them.
func (s NodeSet) Each(yield func(Node) bool) bool {
	if s.many == nil {
		return s.one == 0 || yield(s.one)
	}
	more := true
	s.many.Iterate(func(n uint32) bool {
		more = yield(Node(n))
		return more
	})
	return more
}

// Clone returns a set that needs no lock.
func (s NodeSet) Clone() NodeSet {
	if s.many != nil {
		s.many = s.many.Clone()
	}
	return s
}

// LabelSet returns the nodes that have a label.
func (r ReadOnly) LabelSet(label string) NodeSet { return r.g.labels.set(maphash.String(seed, label)) }

// FieldSet returns the nodes whose field may equal an encoded value, if a finished index knows.
func (r ReadOnly) FieldSet(field string, value []byte) (found NodeSet, indexed bool) {
	at := r.g.findIndex(field)
	if at < 0 || r.g.indexes[at].unfilled != 0 {
		return NodeSet{}, false
	}
	index := r.g.indexes[at]
	if index.derived && !index.used.Load() {
		index.used.Store(true)
	}
	return index.set(hashValue(value)), true
}
