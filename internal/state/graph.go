package state

import (
	"slices"
	"sync/atomic"

	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/schema"
)

// A Graph is one incarnation of a named graph. It can be read under RLock, and
// changed only through the Writer that Lock returns, which logs every change.
// Methods that do not say otherwise need one of the two locks.
type Graph struct {
	graph.ReadOnly
	Name, Type string

	data    *graph.Graph
	state   *State
	created uint64
	policy  atomic.Pointer[Policy]
	schema  atomic.Pointer[[]schema.Rule]
	deleted atomic.Bool
	// Every request reads the fields above, and every write changes those below.
	_ cpu.CacheLinePad

	counts   struct{ nodes, edges, mutations atomic.Int64 }
	reusable atomic.Int64 // as of the last Reclaim

	version   uint64 // the last that changed it; a checkpoint before that is dirty
	seq       uint64 // the next change-feed position
	mutations uint64
	feedIndex []FeedIndexEntry
	progress  map[string]uint64
	reserved  reservations
	derived   derivedIndexes
	_         cpu.CacheLinePad
}

// A FeedIndexEntry says that the graph's changes from feed position Seq up to the
// next entry's lie in the log within FeedIndexSpan versions from Version.
type FeedIndexEntry struct{ Version, Seq uint64 }

// FeedIndexSpan bounds how much of the shared log a feed reader must pass over.
const FeedIndexSpan = 16_384

// RLock takes the read lock.
func (g *Graph) RLock() { g.data.RLock() }

// RUnlock lets go of the read lock.
func (g *Graph) RUnlock() { g.data.RUnlock() }

func (g *Graph) publishCounts() {
	g.counts.nodes.Store(int64(g.NodeCount()))
	g.counts.edges.Store(int64(g.EdgeCount()))
	g.counts.mutations.Store(int64(g.mutations))
}

// Counts returns the sizes as of the last write lock. It needs no lock.
func (g *Graph) Counts() (nodes, edges, mutations int) {
	return int(g.counts.nodes.Load()), int(g.counts.edges.Load()), int(g.counts.mutations.Load())
}

// Policy returns the policy in force. It needs no lock.
func (g *Graph) Policy() Policy { return *g.policy.Load() }

// Schema returns the declared indexes and constraints, which must not be changed. It needs no lock.
func (g *Graph) Schema() []schema.Rule { return *g.schema.Load() }

func (g *Graph) setSchema(encoded []byte) {
	rules, _ := schema.Decode(encoded) // whoever read it has checked it
	g.schema.Store(&rules)
}

// Siblings returns all the graphs of g's state, by name. It needs no lock.
func (g *Graph) Siblings() []*Graph { return g.state.Graphs() }

// Created returns the version that made this incarnation. It needs no lock.
func (g *Graph) Created() uint64 { return g.created }

// Version returns the last version that changed the graph.
func (g *Graph) Version() uint64 { return g.version }

// Deleted reports whether this incarnation has ended. It needs no lock.
func (g *Graph) Deleted() bool { return g.deleted.Load() }

// Progress returns one of the graph's counters.
func (g *Graph) Progress(key []byte) uint64 { return g.progress[string(key)] }

// ProgressKeys returns how many counters are above 0.
func (g *Graph) ProgressKeys() int { return len(g.progress) }

// Blank reports whether clearing the graph would change nothing.
func (g *Graph) Blank() bool { return g.seq == 0 && len(g.progress) == 0 }

// Feed returns the next feed position, and the feed's index, which never changes.
func (g *Graph) Feed() (next uint64, index []FeedIndexEntry) { return g.seq, slices.Clip(g.feedIndex) }

// advance records that version changed the graph, from feed position seq on.
func (g *Graph) advance(version, seq uint64) {
	g.version = version
	g.mutations++
	if n := len(g.feedIndex); g.seq > seq && (n == 0 || version >= g.feedIndex[n-1].Version+FeedIndexSpan) {
		g.feedIndex = append(g.feedIndex, FeedIndexEntry{version, seq})
	}
}

// FillIndexes enters up to budget nodes in unfinished indexes. It takes the lock itself.
func (g *Graph) FillIndexes(budget int) (done bool) {
	g.data.Lock()
	defer g.data.Unlock()
	return g.data.FillIndexes(budget)
}

// Forget drops the feed index entries of versions before oldest, which the log has cut.
func (s *State) Forget(oldest uint64) {
	for _, g := range s.Graphs() {
		if !g.data.TryLock() {
			continue // until the next checkpoint
		}
		for len(g.feedIndex) > 0 && g.feedIndex[0].Version+FeedIndexSpan <= oldest {
			g.feedIndex = g.feedIndex[1:]
		}
		g.data.Unlock()
	}
}

// Reclaim frees what removals have left behind in the graphs that are not busy,
// and returns how much of what stays could take new elements.
func (s *State) Reclaim() (reusable int64) {
	const chunksPerLock = 16
	for _, g := range s.Graphs() {
		for done := false; !done && g.data.TryLock(); g.data.Unlock() {
			if s.memoryShort.Load() { // data comes before an index that nobody asked for
				g.data.DropDerivedIndexes(false, g.declared)
			}
			done = g.data.Reclaim(chunksPerLock)
			if done {
				g.reusable.Store(int64(g.data.ReusableBytes()))
			}
		}
		reusable += g.reusable.Load()
	}
	return reusable
}
