package state

import (
	"encoding/binary"
	"math/rand/v2"
)

// indexMultiplier is random, so that no client can choose ids that crowd one slot.
var indexMultiplier = rand.Uint64() | 1

// requestsKept is the size of a generation of committed ids, and of bans.
const requestsKept = 131_072

// A dedupTable remembers the latest requests, in two generations so that
// forgetting is dropping the older one.
type dedupTable struct {
	old, young requestGeneration
	forgotten  uint64 // the last version whose entry was dropped
}

// A requestGeneration lists requests oldest first. Entries never change, so a
// snapshot can share them.
type requestGeneration struct {
	requests []Request
	// An open-addressed index, at most half full: 1 + a position in requests. Keys
	// are hashes already, and a map would take more memory than the entries do.
	index []int32
}

func (t *dedupTable) find(key RequestKey) (Request, bool) {
	if r, found := t.young.find(key); found {
		return r, true
	}
	return t.old.find(key)
}

func (t *dedupTable) add(r Request) {
	if len(t.young.requests) == requestsKept {
		if dropped := t.old.requests; len(dropped) > 0 {
			t.forgotten = dropped[len(dropped)-1].Version
		}
		t.old = t.young
		t.young = requestGeneration{}
	}
	t.young.add(r)
}

// slot returns where key is in the index, or would go.
func (g *requestGeneration) slot(key RequestKey) *int32 {
	mask := uint64(len(g.index) - 1)
	at := (binary.LittleEndian.Uint64(key[:]) * indexMultiplier) >> 32 & mask
	for g.index[at] != 0 && g.requests[g.index[at]-1].Key != key {
		at = (at + 1) & mask
	}
	return &g.index[at]
}

func (g *requestGeneration) find(key RequestKey) (Request, bool) {
	if g.index == nil {
		return Request{}, false
	}
	if position := *g.slot(key); position != 0 {
		return g.requests[position-1], true
	}
	return Request{}, false
}

func (g *requestGeneration) add(r Request) {
	if len(g.requests) == cap(g.requests) {
		size := max(16, 2*len(g.requests))
		g.requests = append(make([]Request, 0, size), g.requests...)
		g.index = make([]int32, 2*size)
		for i := range g.requests {
			*g.slot(g.requests[i].Key) = int32(i + 1)
		}
	}
	slot := g.slot(r.Key)
	g.requests = append(g.requests, r)
	*slot = int32(len(g.requests))
}
