package graph

// What one more node under a hash can add to an index, in bytes.
const (
	newHashBytes = 48  // an entry of a map that has just grown
	newSetBytes  = 208 // a bitmap, for the second node
	inSetBytes   = 64  // a container of a bitmap, for the first node in its range
	inOrderBytes = 4   // a place in that container
)

// maxPlannedHashes bounds the memory of an IndexGrowth.
const maxPlannedHashes = 1024

// An IndexGrowth estimates what a series of nodes will add to a graph's label and
// field indexes, so that the memory can be reserved first. A label of five bytes
// can take fifty times that. The zero value has seen no nodes.
type IndexGrowth struct {
	planned map[indexedHash]holders // what the series has done to the first hashes that it met
	shared  indexedHash             // the last one found to have many holders; runs of one label are common
}

type indexedHash struct {
	index *postings
	hash  uint64
}

type holders uint8

const (
	oneHolder holders = iota + 1
	manyHolders
)

// Add returns the bytes that it takes to index properties as those of n, which is
// 0 for a new node. The graph must not change during a series.
func (x *IndexGrowth) Add(r ReadOnly, n Node, properties []byte) (bytes int) {
	r.g.index(n, properties, func(p *postings, hash uint64, n Node) { bytes += x.add(p, hash, n) })
	return bytes
}

func (x *IndexGrowth) add(p *postings, hash uint64, n Node) int {
	key := indexedHash{p, hash}
	if key == x.shared {
		return inOrderBytes
	}
	planned := x.planned[key]
	held := p.byHash[hash]
	switch {
	case planned == manyHolders:
		x.shared = key
		return inOrderBytes
	case n != 0 && p.holds(hash, n):
		return 0
	case held&setTag != 0:
		x.plan(key, manyHolders)
		return inSetBytes
	case held != 0 || planned == oneHolder:
		x.plan(key, manyHolders)
		return newSetBytes
	case x.plan(key, oneHolder):
		return newHashBytes
	}
	return (newHashBytes + newSetBytes) / 2 // it may be either of two that make a set
}

// plan records a hash's holders, and reports whether there was room for that.
func (x *IndexGrowth) plan(key indexedHash, to holders) bool {
	if len(x.planned) == maxPlannedHashes && x.planned[key] == 0 {
		return false
	}
	if x.planned == nil {
		x.planned = map[indexedHash]holders{}
	}
	x.planned[key] = to
	return true
}

// IndexBytes returns about what the indexes take for their hashes, whatever the
// number of nodes under each. It costs no more than a look at each index.
func (r ReadOnly) IndexBytes() int {
	bytes := r.g.labels.fixedBytes()
	for _, index := range r.g.indexes {
		bytes += index.fixedBytes()
	}
	return bytes
}

func (p *postings) fixedBytes() int {
	return len(p.byHash)*newHashBytes + (len(p.sets)-len(p.unused))*newSetBytes
}
