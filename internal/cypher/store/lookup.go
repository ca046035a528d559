package store

import (
	"hash/maphash"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/value"
)

// lookups finds nodes by a property where the graph has no index, so that a
// statement's many look-ups cost one scan.
type lookups struct {
	changed map[string]hashIndex // by key; it may hold stale entries
	scanned map[scan]hashIndex   // nil after the first scan, which builds nothing
}

// A scan is of a property, among the nodes with a label or all. The key "" is the element id.
type scan struct{ label, key string }

type hashIndex map[uint64][]graph.Node

const (
	indexEntryBytes = 64
	// worthIndexing is the size of a scan from which the graph should keep an index.
	worthIndexing = 64
)

var seed = maphash.MakeSeed()

func (g *Graph) hash(v value.Value) uint64 {
	g.buffer = value.AppendKey(g.buffer[:0], v)
	g.Budget.Spend(len(g.buffer) / 16)
	return maphash.Bytes(seed, g.buffer)
}

func (g *Graph) enter(index hashIndex, n graph.Node, v value.Value, account *Account) {
	if !v.IsNull() {
		account.Hold(indexEntryBytes)
		hash := g.hash(v)
		index[hash] = append(index[hash], n)
	}
}

// Seek yields, once each, at least the nodes that have a label and a property
// equal to v. The label may be empty.
func (g *Graph) Seek(label, key string, v value.Value, yield func(graph.Node) bool) bool {
	return v.IsNull() || g.seekInSource(label, key, v, g.unchanged(yield)) && g.seekChanged(key, v, yield)
}

func (g *Graph) seekInSource(label, key string, v value.Value, yield func(graph.Node) bool) bool {
	if v.Is(value.Strings | value.Numbers | value.Bools) {
		if nodes, also, indexed := g.fromIndex(key, v); indexed {
			return nodes.Each(yield) && (also == 0 || nodes.Has(also) || yield(also))
		}
	}
	index := g.scanIndex(scan{label, key})
	if index == nil {
		return g.candidates(label, yield)
	}
	for _, n := range index[g.hash(v)] {
		if !yield(n) {
			return false
		}
	}
	return true
}

// fromIndex also returns the node whose graphd id may stand for its `id`.
func (g *Graph) fromIndex(key string, v value.Value) (nodes graph.NodeSet, also graph.Node, indexed bool) {
	g.buffer = value.Append(g.buffer[:0], v, nil)
	current := g.indexed(func(live graph.ReadOnly) {
		nodes, indexed = live.FieldSet(key, g.buffer)
		if g.frozen {
			nodes = nodes.Clone()
		}
		if key == "id" && v.Kind() == value.String {
			also = live.Find([]byte(v.Str()))
		}
	})
	if current && !indexed && g.view.NodeCount() >= worthIndexing {
		g.Graph.DeriveIndex(key, g.Scratch.Pool)
	}
	return nodes, also, indexed
}

// candidates yields at least the source's nodes that have a label.
func (g *Graph) candidates(label string, yield func(graph.Node) bool) bool {
	if nodes, known := g.labelSet(label); known && label != "" {
		return nodes.Each(yield)
	}
	return g.sourceNodes(yield)
}

// scanIndex returns nil the first time, since one look-up is quicker as a scan.
func (g *Graph) scanIndex(s scan) hashIndex {
	index, seen := g.lookups.scanned[s]
	if seen && index == nil {
		index = hashIndex{}
		g.candidates(s.label, func(n graph.Node) bool {
			if s.key == "" {
				g.enter(index, n, value.OfText(g.view.ID(n)), &g.Scratch)
			} else if g.nodes.find(n) == nil {
				g.enter(index, n, g.Property(value.OfNode(n), s.key), &g.Scratch)
			}
			return true
		})
	}
	if g.lookups.scanned == nil {
		g.lookups.scanned = map[scan]hashIndex{}
	}
	g.lookups.scanned[s] = index
	return index
}

func (g *Graph) findInSource(id string) (found graph.Node) {
	if g.indexed(func(live graph.ReadOnly) { found = live.Find([]byte(id)) }) {
		return found
	}
	differs := func(n graph.Node) bool {
		if string(g.view.ID(n)) == id {
			found = n
		}
		return found == 0
	}
	if index := g.scanIndex(scan{}); index == nil {
		g.sourceNodes(differs)
	} else {
		slices.Values(index[g.hash(value.OfString(id))])(differs)
	}
	return found
}

func (g *Graph) seekChanged(key string, v value.Value, yield func(graph.Node) bool) bool {
	if g.nodes.count() <= fewChanges {
		return g.nodes.each(yield)
	}
	index := g.lookups.changed[key]
	if index == nil {
		index = hashIndex{}
		g.changedNodes(func(n graph.Node) bool {
			g.enter(index, n, g.Property(value.OfNode(n), key), &g.Kept)
			return true
		})
		if g.lookups.changed == nil {
			g.lookups.changed = map[string]hashIndex{}
		}
		g.lookups.changed[key] = index
	}
	hash := g.hash(v)
	nodes := index[hash]
	g.Budget.Spend(len(nodes))
	if len(nodes) > 1 { // each change of a node enters it again
		nodes = slices.Compact(slices.Sorted(slices.Values(nodes)))
		index[hash] = nodes
	}
	for _, n := range nodes {
		if !g.nodes.gone(n) && !yield(n) {
			return false
		}
	}
	return true
}

// reindex enters a node that has just changed.
func (g *Graph) reindex(n graph.Node) {
	for key, index := range g.lookups.changed {
		g.enter(index, n, g.Property(value.OfNode(n), key), &g.Kept)
	}
}
