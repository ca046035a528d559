package graph

import (
	"encoding/binary"
	"slices"
)

const (
	firstChunk = 256
	fullChunk  = 64 << 10
	ownChunk   = fullChunk / 4 // a larger record gets a chunk to itself
	ownerSize  = 4
)

// A recordRef says where an element's bytes are, and when it was added.
// The zero recordRef is a free slot.
type recordRef struct {
	chunk   uint32
	offset  uint16
	seqHigh uint16
	seqLow  uint32
}

func refInsertedAt(n uint64) recordRef { return recordRef{seqHigh: uint16(n >> 32), seqLow: uint32(n)} }
func (p recordRef) insertSeq() uint64  { return uint64(p.seqHigh)<<32 | uint64(p.seqLow) }

// An arena holds records of the form
//
//	owner (4 bytes) | id length | properties length | id | properties
//
// Bytes are never overwritten. Once half of a chunk is dead, its live records
// move out and the collector takes it, when no view or reader still holds it.
type arena struct {
	chunks  [][]byte
	live    []uint32 // bytes in use, by chunk
	unused  []uint32 // chunk numbers to hand out again
	sparse  []uint32 // chunks for compact to look at
	filling uint32   // 1 + the number of the chunk being filled
	pinned  bool     // a view holds the chunks, so only those that are wholly dead are let go
}

func splitRecord(b []byte) (id, properties []byte, size int) {
	idLen := int(b[ownerSize])
	propertiesLen := int(b[ownerSize+1])
	at := ownerSize + 2
	if idLen|propertiesLen >= 0x80 {
		first, n := binary.Uvarint(b[ownerSize:])
		second, m := binary.Uvarint(b[ownerSize+n:])
		idLen = int(first)
		propertiesLen = int(second)
		at = ownerSize + n + m
	}
	mid := at + idLen
	size = mid + propertiesLen
	return b[at:mid:mid], b[mid:size:size], size
}

func (a *arena) read(p recordRef) (id, properties []byte) {
	id, properties, _ = splitRecord(a.chunks[p.chunk][p.offset:])
	return id, properties
}

// write stores a record and points p at it.
func (a *arena) write(p *recordRef, owner uint32, id, properties []byte) {
	p.chunk = a.room(ownerSize + 2*binary.MaxVarintLen32 + len(id) + len(properties))
	b := a.chunks[p.chunk]
	start := len(b)
	b = binary.LittleEndian.AppendUint32(b, owner)
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(len(id))), uint64(len(properties)))
	b = append(append(b, id...), properties...)
	a.chunks[p.chunk], p.offset = b, uint16(start)
	a.live[p.chunk] += uint32(len(b) - start)
}

// room returns a chunk with size bytes to spare.
func (a *arena) room(size int) uint32 {
	if size > ownChunk {
		return a.newChunk(size)
	}
	capacity := firstChunk
	if a.filling != 0 {
		b := a.chunks[a.filling-1]
		if cap(b)-len(b) >= size {
			return a.filling - 1
		}
		a.sparse = append(a.sparse, a.filling-1)
		capacity = min(2*cap(b), fullChunk)
	}
	a.filling = 1 + a.newChunk(max(capacity, size))
	return a.filling - 1
}

func (a *arena) newChunk(capacity int) uint32 {
	b := make([]byte, 0, capacity)
	if last := len(a.unused) - 1; last >= 0 {
		n := a.unused[last]
		a.unused, a.chunks[n] = a.unused[:last], b
		return n
	}
	a.chunks = append(a.chunks, b)
	a.live = append(a.live, 0)
	return uint32(len(a.chunks) - 1)
}

// release marks a record dead. Call compact once its owner has let go of it.
func (a *arena) release(p recordRef) {
	_, _, size := splitRecord(a.chunks[p.chunk][p.offset:])
	a.live[p.chunk] -= uint32(size)
	a.sparse = append(a.sparse, p.chunk)
}

// owners gives compact the recordRefs that point into an arena.
type owners interface {
	refOf(owner uint32) recordRef
	move(owner uint32, to recordRef)
}

// compact empties the chunks that have become half dead.
func (a *arena) compact(o owners) {
	for len(a.sparse) > 0 {
		n := a.sparse[len(a.sparse)-1]
		a.sparse = a.sparse[:len(a.sparse)-1]
		live := int(a.live[n])
		if a.chunks[n] != nil && n+1 != a.filling && (live == 0 || !a.pinned && live <= len(a.chunks[n])/2) {
			a.empty(n, o)
		}
	}
}

// reclaim empties up to budget chunks that are a sixteenth dead, and returns
// what is left of the budget.
func (a *arena) reclaim(o owners, budget int) int {
	for n := uint32(0); int(n) < len(a.chunks) && budget > 0; n++ {
		if size := len(a.chunks[n]); n+1 != a.filling && int(a.live[n]) < size-size/16 {
			a.empty(n, o)
			budget--
		}
	}
	return budget
}

// empty moves a chunk's live records out, and lets it go.
func (a *arena) empty(n uint32, o owners) {
	b := a.chunks[n]
	for at := 0; at < len(b) && a.live[n] > 0; {
		owner := binary.LittleEndian.Uint32(b[at:])
		id, properties, size := splitRecord(b[at:])
		if p := o.refOf(owner); p.insertSeq() != 0 && p.chunk == n && int(p.offset) == at {
			a.write(&p, owner, id, properties)
			o.move(owner, p)
		}
		at += size
	}
	a.chunks[n] = nil
	a.live[n] = 0
	a.unused = append(a.unused, n)
}

func (a *arena) frozen() arena { return arena{chunks: slices.Clone(a.chunks)} }
