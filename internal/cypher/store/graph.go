// Package store is a graph as Cypher sees it: labels, types and properties as
// values, with one transaction's changes laid over them.
//
// The changes are the final state of each element, not a list of edits. So they
// can be made off the lock and kept between statements, and Flush gives the
// write path one effect for each element, however often it was set.
package store

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/query/work"
	"github.com/graphd/graphd/internal/state"
)

// A Graph is a Source and the changes to it. Its methods fail a statement by
// panicking. The changes are good only for the version that they were made on.
type Graph struct {
	Source
	Budget *work.Budget
	// Scratch is for what one statement holds, and Kept for the changes.
	Scratch, Kept Account
	Counts        Counts

	nodes changes[graph.Node]
	edges changes[graph.Edge]
	// The added edges of each node.
	out, in      map[graph.Node][]graph.Edge
	indexedEdges int
	// settled is how many added nodes have their ids, and removed the nodes to check for edges.
	settled int
	removed []graph.Node

	merged     []uint64 // see Merged
	identities identities
	lookups    lookups
	buffer     []byte
}

// Counts tallies what a statement did.
type Counts struct {
	NodesCreated, NodesDeleted, EdgesCreated, EdgesDeleted int
	LabelsAdded, LabelsRemoved, PropertiesSet              int
}

// An element is a node or edge that was added or changed.
type element struct {
	properties     []byte
	source, target graph.Node // of an added edge
	removed        bool
}

// elementBytes is about what an element and its places in maps and edits take.
const elementBytes = 256

// fewChanges is how many things are searched in a list rather than a map.
const fewChanges = 8

// changes holds nodes or edges. What is added has a provisional number.
type changes[N graph.Node | graph.Edge] struct {
	added    []element
	changed  []element
	numbers  []N // of changed
	position map[N]int
}

func provisional[N graph.Node | graph.Edge](n N) bool { return n&state.Provisional != 0 }

// find returns nil for one that is as the source has it. The pointer lasts until the next change.
func (c *changes[N]) find(n N) *element {
	if provisional(n) {
		return &c.added[n&^state.Provisional]
	}
	if len(c.numbers) == 0 {
		return nil
	}
	return c.findChanged(n)
}

func (c *changes[N]) findChanged(n N) *element {
	if c.position != nil {
		if i, found := c.position[n]; found {
			return &c.changed[i]
		}
		return nil
	}
	for i, number := range c.numbers {
		if number == n {
			return &c.changed[i]
		}
	}
	return nil
}

func (c *changes[N]) add(e element) N {
	c.added = append(c.added, e)
	return state.Provisional | N(len(c.added)-1)
}

// edit returns the element for n, which has these properties if it is not yet changed.
func (c *changes[N]) edit(n N, properties []byte) *element {
	if e := c.find(n); e != nil {
		return e
	}
	c.changed = append(c.changed, element{properties: properties})
	c.numbers = append(c.numbers, n)
	if c.position == nil && len(c.numbers) > fewChanges {
		c.position = map[N]int{}
	}
	for i := len(c.position); c.position != nil && i < len(c.numbers); i++ {
		c.position[c.numbers[i]] = i
	}
	return &c.changed[len(c.changed)-1]
}

func (c *changes[N]) count() int { return len(c.added) + len(c.changed) }

func (c *changes[N]) gone(n N) bool {
	e := c.find(n)
	return e != nil && e.removed
}

// each yields those that are not removed, and reports whether it got through them.
func (c *changes[N]) each(yield func(N) bool) bool {
	for i, n := range c.numbers {
		if !c.changed[i].removed && !yield(n) {
			return false
		}
	}
	for i := range len(c.added) {
		if !c.added[i].removed && !yield(state.Provisional|N(i)) {
			return false
		}
	}
	return true
}

// Changed reports whether anything has been written.
func (g *Graph) Changed() bool { return g.nodes.count()+g.edges.count() > 0 }

// Begin starts a statement.
func (g *Graph) Begin() {
	g.Counts = Counts{}
	g.merged = nil
	g.lookups.scanned = nil
	g.Scratch.Release()
}

// End checks what must hold at the end of a statement, and gives new nodes their ids.
func (g *Graph) End() {
	for _, n := range g.removed {
		if !g.Expand(n, true, true, func(graph.Edge, graph.Node) bool { return false }) {
			panic(status.Errorf(status.Constraint, "Cannot delete a node, because it still has relationships. Delete those first, or use DETACH DELETE"))
		}
	}
	g.removed = nil
	for ; g.settled < len(g.nodes.added); g.settled++ {
		g.settle(g.settled)
	}
}

// Rewind drops the changes, for the statements to run again. What they add will
// have the ids that the client has been told.
func (g *Graph) Rewind() {
	g.Kept.Release()
	*g = Graph{Source: g.Source, Budget: g.Budget, Scratch: g.Scratch, Kept: g.Kept, identities: g.identities}
	g.identities.taken = nil
}

// Close gives back all memory and reserved numbers.
func (g *Graph) Close() {
	g.identities.release()
	g.Scratch.Release()
	g.Kept.Release()
}
