package graph

import "github.com/RoaringBitmap/roaring/v2"

const setTag = 1 << 31

// postings maps the hash of a value to the nodes that hold it. Hashes can
// collide, so readers check each node. A value held by one node, as names often
// are, costs a map entry and no pointer.
type postings struct {
	byHash map[uint64]uint32 // a node, or setTag and a position in sets
	sets   []*roaring.Bitmap
	unused []uint32
}

func (p *postings) add(hash uint64, n Node) {
	switch held := p.byHash[hash]; {
	case held&setTag != 0:
		p.sets[held&^setTag].Add(uint32(n))
	case held == 0:
		if p.byHash == nil {
			p.byHash = map[uint64]uint32{}
		}
		p.byHash[hash] = uint32(n)
	case held != uint32(n):
		at := uint32(len(p.sets))
		if last := len(p.unused) - 1; last >= 0 {
			at, p.unused = p.unused[last], p.unused[:last]
		} else {
			p.sets = append(p.sets, nil)
		}
		p.sets[at], p.byHash[hash] = roaring.BitmapOf(held, uint32(n)), at|setTag
	}
}

func (p *postings) remove(hash uint64, n Node) {
	held := p.byHash[hash]
	if held&setTag != 0 {
		at := held &^ setTag
		p.sets[at].Remove(uint32(n))
		if !p.sets[at].IsEmpty() {
			return
		}
		p.sets[at], p.unused = nil, append(p.unused, at)
	} else if held != uint32(n) {
		return
	}
	delete(p.byHash, hash)
}

func (p *postings) holds(hash uint64, n Node) bool {
	held := p.byHash[hash]
	if held&setTag != 0 {
		return p.sets[held&^setTag].Contains(uint32(n))
	}
	return held == uint32(n)
}
