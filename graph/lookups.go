package graph

import (
	"bytes"
	"slices"
)

// maxListed is the most edges of one node whose far ends LookUp gathers.
const maxListed = 32

// Lookups finds many nodes together, and the ids at the far ends of their edges.
// It overlaps cache misses as a Warmer does, but keeps what it finds, since a
// read has little else to do. The zero value is empty, and its memory is reused.
type Lookups struct {
	loads   loads
	asked   []lookup
	hashes  []uint32 // of each id asked
	nodes   []Node
	cursors []listCursor
	ends    []Node
	endIDs  [][]byte
}

type lookup struct {
	id       []byte
	use      Use
	node     Node
	listed   bool
	from, to int // its part of ends
}

// A listCursor fills ends[from:to] backwards, from a ring's newest edge.
type listCursor struct {
	at       Edge
	outward  bool
	from, to int
}

// Add asks for an id. Of the uses, only ToListOut and ToListIn matter.
func (l *Lookups) Add(id []byte, use Use) {
	l.asked = append(l.asked, lookup{id: id, use: use})
	l.hashes = append(l.hashes, hashID(id))
}

// Node returns the node with the i-th id, or 0.
func (l *Lookups) Node(i int) Node { return l.asked[i].node }

// Ends returns the ids that were asked of the i-th node: its targets and then its
// sources, each oldest first. If it has many edges, listed is false.
func (l *Lookups) Ends(i int) (ids [][]byte, listed bool) {
	if a := &l.asked[i]; a.listed {
		return l.endIDs[a.from:a.to], true
	}
	return nil, false
}

// Reset forgets the ids and their answers.
func (l *Lookups) Reset() {
	clear(l.asked)
	clear(l.endIDs)
	l.hashes = l.hashes[:0]
	l.asked = l.asked[:0]
	l.ends = l.ends[:0]
	l.endIDs = l.endIDs[:0]
}

// LookUp answers what was added to l since its last Reset. The read lock is
// enough, and the answers last as long as it is held.
func (g *Graph) LookUp(l *Lookups) {
	if g.ids.directory == nil {
		return
	}
	w := &l.loads
	defer w.finish()
	l.nodes = slices.Grow(l.nodes[:0], len(l.hashes))[:len(l.hashes)]
	g.prefetchNodes(w, l.hashes, l.nodes)
	for i, n := range l.nodes {
		l.asked[i].node = n
		if n != 0 {
			g.planLists(l, &l.asked[i])
		}
	}
	w.load()
	for i := range l.asked {
		if a := &l.asked[i]; a.node != 0 && !bytes.Equal(g.ID(a.node), a.id) { // another id has its hash
			a.node = g.Find(a.id)
			a.listed = false
		}
	}
	g.walkLists(l)
	g.prefetchIDs(w, l.ends)
	w.load()
	for _, n := range l.ends {
		l.endIDs = append(l.endIDs, g.ID(n))
	}
}

func (g *Graph) planLists(l *Lookups, a *lookup) {
	edges := g.adjacency.at(uint32(a.node))
	out := 0
	in := 0
	if a.use&ToListOut != 0 {
		out = g.OutDegree(a.node)
	}
	if a.use&ToListIn != 0 {
		in = g.InDegree(a.node)
	}
	if out+in > maxListed {
		return
	}
	a.listed = true
	a.from = len(l.ends)
	a.to = len(l.ends) + out + in
	l.ends = slices.Grow(l.ends, out+in)[:a.to]
	if out > 0 {
		l.cursors = append(l.cursors, listCursor{edges.newestOut, true, a.from, a.from + out})
	}
	if in > 0 {
		l.cursors = append(l.cursors, listCursor{edges.newestIn, false, a.from + out, a.to})
	}
}

// walkLists moves every cursor a step at a time, until none is left.
func (g *Graph) walkLists(l *Lookups) {
	for len(l.cursors) > 0 {
		for i := range l.cursors {
			c := &l.cursors[i]
			prefetch(&l.loads, &g.edges.at(uint32(c.at)).target)
			if c.to-c.from > 1 {
				prefetch(&l.loads, g.ring(c.outward).at(uint32(c.at)))
			}
		}
		l.loads.load()
		still := l.cursors[:0]
		for _, c := range l.cursors {
			r := g.edges.at(uint32(c.at))
			c.to--
			l.ends[c.to] = r.source
			if c.outward {
				l.ends[c.to] = r.target
			}
			if c.to > c.from {
				c.at = g.ring(c.outward).at(uint32(c.at)).previous
				still = append(still, c)
			}
		}
		l.cursors = still
	}
}

func (g *Graph) ring(outward bool) *rings {
	if outward {
		return &g.out
	}
	return &g.in
}
