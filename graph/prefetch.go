package graph

import "unsafe"

// In a large graph a look-up is a chain of cache misses, each some hundred
// nanoseconds. Those of different look-ups can overlap, but only in a loop that
// does nothing else. So a batch first walks all its chains together, a step at
// a time, and the real work then finds everything in the cache.

// WarmBatch is the most ids that one Warm takes.
const WarmBatch = 128

const (
	prefetchAbove = 4096 // a graph with fewer nodes is in the cache anyway
	prefetchEdges = 8    // of each node's list
)

// A Use says what is about to be done with some nodes.
type Use uint8

// The uses. Finding a node, and reading its properties and degrees, is always included.
const (
	ToAddOut  Use = 1 << iota // add an edge from it
	ToAddIn                   // add an edge to it
	ToWalkOut                 // look through its outgoing edges
	ToListOut                 // also read the ids at their far ends; see Lookups
	ToListIn
)

// A Warmer collects the nodes that a batch is about to use.
type Warmer struct {
	count  int
	hashes [WarmBatch]uint32
	uses   [WarmBatch]Use
	nodes  [WarmBatch]Node
	loads  loads
}

// A Prefetcher is a Warmer, under the plainer name.
type Prefetcher = Warmer

// loads holds addresses that are worked out first and loaded afterwards, so that
// the loop of loads is short enough for the processor to have dozens under way.
type loads struct {
	wanted  [WarmBatch]*byte
	waiting int
	sink    byte // keeps the compiler from dropping the loads
}

func prefetch[T any](w *loads, item *T) {
	w.wanted[w.waiting] = (*byte)(unsafe.Pointer(item))
	w.waiting++
	if w.waiting == len(w.wanted) {
		w.load()
	}
}

func (w *loads) load() {
	sink := w.sink
	for _, address := range w.wanted[:w.waiting] {
		sink += *address
	}
	w.sink, w.waiting = sink, 0
}

// finish also lets go of the addresses, which would keep a graph's memory alive.
func (w *loads) finish() {
	w.load()
	clear(w.wanted[:])
}

// WorthWarming reports whether the graph is large enough for Warm to pay.
func (g *Graph) WorthWarming() bool { return g.NodeCount() > prefetchAbove }

// Add notes an id, unless the batch is full.
func (w *Warmer) Add(id []byte, use Use) {
	if w.count < WarmBatch {
		w.hashes[w.count], w.uses[w.count] = hashID(id), use
		w.count++
	}
}

// Warm loads what the collected ids will need, and forgets them. It changes
// nothing in the graph, and the read lock is enough.
func (g *Graph) Warm(w *Warmer) {
	count := w.count
	w.count = 0
	if count < 2 || g.ids.directory == nil {
		return
	}
	defer w.loads.finish()
	g.prefetchNodes(&w.loads, w.hashes[:count], w.nodes[:count])
	found, all := 0, Use(0)
	for i, n := range w.nodes[:count] {
		if n != 0 {
			w.nodes[found] = n
			w.uses[found] = w.uses[i]
			all |= w.uses[i]
			found++
		}
	}
	nodes := w.nodes[:found]
	if all&(ToAddOut|ToWalkOut|ToListOut) != 0 {
		g.prefetchRings(w, nodes, true)
	}
	if all&(ToAddIn|ToListIn) != 0 {
		g.prefetchRings(w, nodes, false)
	}
}

// prefetchNodes finds the first node with each hash, or 0, and prefetches its
// record, adjacency and id. It leaves the last loads to the caller, who may have
// more to join them.
func (g *Graph) prefetchNodes(w *loads, hashes []uint32, nodes []Node) {
	for _, hash := range hashes {
		entries := g.ids.bucket(hash).entries
		prefetch(w, &entries[hash&uint32(len(entries)-1)])
	}
	w.load()
	for i, hash := range hashes {
		nodes[i] = g.ids.firstWithHash(hash)
		if nodes[i] != 0 {
			prefetch(w, g.adjacency.at(uint32(nodes[i])))
		}
	}
	g.prefetchIDs(w, nodes)
}

// prefetchID needs the node's recordRef to be in the cache.
func (g *Graph) prefetchID(w *loads, n Node) {
	const idEnd = 23 // a guess, as reading the length would wait for the miss
	p := g.nodes.at(uint32(n))
	chunk := g.nodeBytes.chunks[p.chunk]
	prefetch(w, &chunk[p.offset])
	prefetch(w, &chunk[min(int(p.offset)+idEnd, len(chunk)-1)])
}

// prefetchIDs skips zeros, and leaves its last loads to the caller.
func (g *Graph) prefetchIDs(w *loads, nodes []Node) {
	for _, n := range nodes {
		if n != 0 {
			prefetch(w, g.nodes.at(uint32(n)))
		}
	}
	w.load()
	for _, n := range nodes {
		if n != 0 {
			g.prefetchID(w, n)
		}
	}
}

// prefetchRings steps around the nodes' rings in one direction, all together.
func (g *Graph) prefetchRings(w *Warmer, nodes []Node, outward bool) {
	var cursors [WarmBatch]struct {
		at   Edge
		left int32
	}
	ring := g.ring(outward)
	add := ToAddIn
	walk := ToListIn
	if outward {
		add, walk = ToAddOut, ToWalkOut|ToListOut
	}
	active, uses := 0, Use(0)
	for i, n := range nodes {
		a := g.adjacency.at(uint32(n))
		use := w.uses[i]
		c := &cursors[active]
		c.at, c.left = a.newestIn, int32(a.in)
		if outward {
			c.at, c.left = a.newestOut, int32(a.out&^hubFlag)
		}
		c.left = min(c.left, prefetchEdges)
		if use&walk == 0 {
			c.left = min(c.left, 2) // adding touches the newest and the oldest
		}
		if use&(add|walk) != 0 && c.left > 0 {
			active, uses = active+1, uses|use
		}
	}
	for active > 0 {
		for _, c := range cursors[:active] {
			prefetch(&w.loads, ring.at(uint32(c.at)))
			if uses&walk != 0 {
				prefetch(&w.loads, &g.edges.at(uint32(c.at)).target)
			}
		}
		w.loads.load()
		still := 0
		for _, c := range cursors[:active] {
			c.at = ring.at(uint32(c.at)).next
			c.left = c.left - 1
			if c.left > 0 {
				cursors[still], still = c, still+1
			}
		}
		active = still
	}
}
