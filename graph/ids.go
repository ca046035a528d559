package graph

import (
	"bytes"
	"hash/maphash"
)

var seed = maphash.MakeSeed()

// idIndex finds a node by its id. It is an extendible hash: a directory of
// small open-addressed buckets, so that growth moves one bucket at a time.
// Ids themselves stay in the arena.
type idIndex struct {
	directory []idBucket // by the top depth bits of a hash
	depth     uint8
}

type idBucket struct {
	entries []idEntry // by the low bits of a hash
	info    *bucketInfo
}

type bucketInfo struct {
	count int
	depth uint8
}

type idEntry struct {
	hash uint32
	node Node
}

const (
	firstBucket = 8
	fullBucket  = 2048
)

func hashID(id []byte) uint32 { return uint32(maphash.Bytes(seed, id)) }

func (x *idIndex) bucket(hash uint32) idBucket { return x.directory[uint64(hash)>>(32-x.depth)] }

// Find returns the node with an id, or 0.
func (g *Graph) Find(id []byte) Node {
	if g.ids.directory == nil {
		return 0
	}
	hash := hashID(id)
	entries := g.ids.bucket(hash).entries
	mask := uint32(len(entries) - 1)
	for i := hash & mask; entries[i].node != 0; i = (i + 1) & mask {
		if entries[i].hash == hash && bytes.Equal(g.ID(entries[i].node), id) {
			return entries[i].node
		}
	}
	return 0
}

// firstWithHash returns the first node with a hash, or 0, without looking at its id.
func (x *idIndex) firstWithHash(hash uint32) Node {
	entries := x.bucket(hash).entries
	mask := uint32(len(entries) - 1)
	i := hash & mask
	for entries[i].node != 0 && entries[i].hash != hash {
		i = (i + 1) & mask
	}
	return entries[i].node
}

func newBucket(size int, depth uint8) idBucket {
	return idBucket{make([]idEntry, size), &bucketInfo{depth: depth}}
}

func (b idBucket) put(e idEntry) {
	mask := uint32(len(b.entries) - 1)
	i := e.hash & mask
	for b.entries[i].node != 0 {
		i = (i + 1) & mask
	}
	b.entries[i] = e
	b.info.count++
}

func (x *idIndex) add(id []byte, n Node) {
	if x.directory == nil {
		x.directory = []idBucket{newBucket(firstBucket, 0)}
	}
	hash := hashID(id)
	b := x.bucket(hash)
	b.put(idEntry{hash, n})
	if b.info.count > len(b.entries)*3/4 {
		x.grow(b, hash)
	}
}

// grow doubles the only bucket while it is small, and otherwise splits b.
func (x *idIndex) grow(b idBucket, hash uint32) {
	if len(b.entries) < fullBucket {
		x.directory[0] = newBucket(2*len(b.entries), 0)
	} else {
		if b.info.depth == x.depth {
			doubled := make([]idBucket, 0, 2*len(x.directory))
			for _, d := range x.directory {
				doubled = append(doubled, d, d)
			}
			x.directory = doubled
			x.depth++
		}
		span := 1 << (x.depth - b.info.depth)
		first := int(hash>>(32-x.depth)) &^ (span - 1)
		halves := [2]idBucket{newBucket(fullBucket, b.info.depth+1), newBucket(fullBucket, b.info.depth+1)}
		for i := range span {
			x.directory[first+i] = halves[2*i/span]
		}
	}
	for _, e := range b.entries {
		if e.node != 0 {
			x.bucket(e.hash).put(e)
		}
	}
}

// remove closes the gap it leaves, so probes never meet a tombstone.
func (x *idIndex) remove(id []byte, n Node) {
	hash := hashID(id)
	b := x.bucket(hash)
	mask := uint32(len(b.entries) - 1)
	gap := hash & mask
	for b.entries[gap].node != n {
		gap = (gap + 1) & mask
	}
	for i := (gap + 1) & mask; b.entries[i].node != 0; i = (i + 1) & mask {
		if (i-b.entries[i].hash)&mask >= (i-gap)&mask {
			b.entries[gap], gap = b.entries[i], i
		}
	}
	b.entries[gap] = idEntry{}
	b.info.count--
}
