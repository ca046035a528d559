package state

import (
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
)

// A Writer is a graph's write lock, and the only way to change the graph. Each
// change is logged first and applied afterwards, by the code that replays it.
type Writer struct {
	graph     *Graph
	journaled int // bytes, since the lock was taken

	// Scratch space.
	record     []byte
	number     uint32       // for the next addition, if not 0
	addedNodes []graph.Node // by provisional number
	addedEdges []graph.Edge
	vector     []float32
	prefetcher graph.Prefetcher
}

var writers = sync.Pool{New: func() any { return new(Writer) }}

const maxScratch = 256 << 10

// Lock takes the write lock.
func (g *Graph) Lock() *Writer {
	g.data.Lock()
	return g.writer()
}

// TryLock returns nil if the lock is not free.
func (g *Graph) TryLock() *Writer {
	if !g.data.TryLock() {
		return nil
	}
	return g.writer()
}

func (g *Graph) writer() *Writer {
	w := writers.Get().(*Writer)
	w.graph = g
	w.journaled = 0
	w.number = 0
	g.data.Conserve(g.state.memoryShort.Load())
	return w
}

// Unlock lets go of the lock. The Writer must not be used again.
func (w *Writer) Unlock() {
	g := w.graph
	w.graph = nil
	if cap(w.record) <= maxScratch {
		writers.Put(w)
	}
	g.publishCounts()
	g.data.Unlock()
}

// Journaled returns how many bytes were logged since the lock was taken.
func (w *Writer) Journaled() int { return w.journaled }

// Provisional marks the number of a node or edge that a list of edits adds. The
// rest of the number counts the additions of its kind, from 0.
const Provisional = 1 << 31

// An Edit is an effect, with the numbers of what it names.
type Edit struct {
	effect.Effect
	Node       graph.Node // or an edge's source
	TargetNode graph.Node
	Edge       graph.Edge

	// Edges, if not nil, makes this the removal of each of these edges as the graph
	// has it, so that a hub costs four bytes an edge. Positions is nil if all are 0.
	Edges     []graph.Edge
	Positions []uint32
}

// removal makes into the removal of e.Edges[i].
func (e *Edit) removal(g *Graph, i int, into *effect.Effect) {
	source, target := g.Ends(e.Edges[i])
	*into = effect.Effect{Kind: effect.RemoveEdge, ID: g.ID(source), Target: g.ID(target), Before: g.EdgeProperties(e.Edges[i])}
	if e.Positions != nil {
		into.N = uint64(e.Positions[i])
	}
}

// Commit logs edits as one version, and then applies them. They must fit the graph.
//
// With a request id it commits only if the id has no fate yet. Otherwise it
// changes nothing, and returns that fate with fresh false.
func (w *Writer) Commit(edits []Edit, requestID []byte) (fate Request, fresh bool, err error) {
	g, s := w.graph, w.graph.state
	if g.reserved.count.Load() > 0 {
		edits = g.numbered(edits)
	}
	w.record = effect.AppendHeader(w.record[:0], g.Name, requestID, s.leader, g.seq)
	large, err := w.encode(edits)
	if err != nil {
		return Request{}, false, err
	}

	defer stopOnPanic()
	if len(requestID) == 0 {
		fate.Version = w.append(large)
	} else {
		fate, fresh = s.requests.commit(requestID, g.Name, s.leader, func() uint64 { return w.append(large) })
		if !fresh {
			large.abandon()
			return fate, false, nil
		}
	}
	s.preserve(g, fate.Version)
	large.awaitRead() // the log reads it from the graph as it still is
	w.apply(edits, fate.Version)
	return fate, true, nil
}

// append logs the record that encode made.
func (w *Writer) append(large *largeRecord) uint64 {
	if large != nil {
		w.journaled += large.size
		return large.append(w.graph.state)
	}
	w.journaled += len(w.record)
	return w.graph.state.log().Append(w.record)
}

func (w *Writer) apply(edits []Edit, version uint64) {
	g := w.graph
	firstSeq := g.seq
	w.addedNodes = w.addedNodes[:0]
	w.addedEdges = w.addedEdges[:0]
	for i := range edits {
		e := &edits[i]
		for _, edge := range e.Edges {
			w.applyEffect(&e.Effect, 0, 0, edge)
		}
		if e.Edges == nil {
			w.applyEffect(&e.Effect, actual(e.Node, w.addedNodes), actual(e.TargetNode, w.addedNodes), actual(e.Edge, w.addedEdges))
		}
		if e.Kind == effect.ClearGraph {
			firstSeq = 0
		}
		*e = Edit{} // so that the collector can take what was removed
	}
	g.advance(version, firstSeq)
}

func actual[N graph.Node | graph.Edge](number N, added []N) N {
	if number&Provisional != 0 {
		return added[number&^Provisional]
	}
	return number
}

// applyEffect is the one place where an effect changes a graph, on a leader and in replay.
func (w *Writer) applyEffect(e *effect.Effect, n, target graph.Node, edge graph.Edge) {
	g, data := w.graph, w.graph.data
	switch e.Kind {
	case effect.SetSchema:
		g.setSchema(e.After)
	case effect.Number:
		w.number = uint32(e.N)
	case effect.AddNode, effect.AddEdge:
		w.add(e, n, target)
	case effect.UpdateNode:
		data.SetProperties(n, e.After)
	case effect.RemoveNode:
		data.RemoveNode(n)
	case effect.UpdateEdge:
		data.SetEdgeProperties(edge, e.After)
	case effect.RemoveEdge:
		data.RemoveEdge(edge)
	case effect.SetEmbedding:
		w.vector = effect.Vector(w.vector, e.After)
		data.SetEmbedding(n, w.vector)
	case effect.SetProgress:
		g.setProgress(e.ID, e.N)
	case effect.ClearGraph:
		g.clear()
	case effect.CreateIndex:
		data.CreateIndex(string(e.ID))
	case effect.DropIndex:
		data.DropIndex(string(e.ID))
	}
	if e.Kind.InFeed() {
		g.seq++
	}
}

func (g *Graph) setProgress(key []byte, value uint64) {
	if value == 0 {
		delete(g.progress, string(key))
		return
	}
	if g.progress == nil {
		g.progress = map[string]uint64{}
	}
	g.progress[string(key)] = value
}

func (g *Graph) clear() {
	g.data.Clear()
	g.seq = 0
	g.feedIndex = nil
	g.progress = nil
}

// Delete ends this incarnation, and returns the version that did.
func (w *Writer) Delete() uint64 {
	defer stopOnPanic()
	g, s := w.graph, w.graph.state
	s.catalog.Lock()
	defer s.catalog.Unlock()
	g.remove(s.journalCatalog(g.Name, effect.Effect{Kind: effect.DeleteGraph}))
	return g.version
}

// remove needs the catalog's lock.
func (g *Graph) remove(version uint64) {
	g.state.preserve(g, version)
	g.clear()
	g.version = version
	g.deleted.Store(true)
	g.state.graphs.Delete(g.Name)
}

// stopOnPanic ends the process if a change was logged and then not applied in
// full. It panics on a goroutine of its own, where no caller can recover and go
// on serving a graph that differs from its log.
func stopOnPanic() {
	if cause := recover(); cause != nil {
		message := fmt.Sprintf("%v, while applying a logged change\n\n%s", cause, debug.Stack())
		go func() { panic(message) }()
		select {}
	}
}
