package state

import (
	"slices"
	"sync/atomic"

	"golang.org/x/sys/cpu"

	"github.com/graphd/graphd/graph"
)

// A Graph is one incarnation of a named graph. Read it under RLock; change it
// between Begin and End. Methods that do not say otherwise need one of the two.
type Graph struct {
	*graph.Graph
	Name, Type string
	// Attachment is for the layer above, so that it needs no second look-up.
	Attachment atomic.Value

	state   *State
	created uint64
	policy  atomic.Pointer[Policy]
	deleted atomic.Bool
	// Every request reads the fields above, and every write changes those below.
	_ cpu.CacheLinePad

	counts struct{ nodes, edges, mutations atomic.Int64 }

	version   uint64 // the last that changed it; a checkpoint before that is dirty
	seq       uint64 // the next change-feed position
	mutations uint64
	marks     []FeedIndexEntry
	progress  map[string]uint64
	recent    recentWrites
	wanted    *GraphSnapshot // a cut is waiting for this graph as it stands
	change    *Change
	_         cpu.CacheLinePad
}

// A FeedIndexEntry says that the graph's changes from feed position Seq up to the next
// mark's lie in the log within MarkSpan versions from Version.
type FeedIndexEntry struct{ Version, Seq uint64 }

// MarkSpan bounds how much of the shared log a feed reader must pass over.
const MarkSpan = 16_384

// Begin starts a run of changes. The caller must have taken the write lock.
func (g *Graph) Begin() {
	g.state.gate.RLock()
	g.capture()
	g.change = changes.Get().(*Change)
	g.change.Graph, g.change.handled = g, 0
}

// BytesHandled returns how much was merged and journaled since Begin.
func (g *Graph) BytesHandled() int { return g.change.handled }

// End lets go of the write lock.
func (g *Graph) End() {
	g.change.recycle()
	g.change = nil
	g.publishCounts()
	g.state.gate.RUnlock()
	g.Unlock()
}

func (g *Graph) publishCounts() {
	g.counts.nodes.Store(int64(g.NodeCount()))
	g.counts.edges.Store(int64(g.EdgeCount()))
	g.counts.mutations.Store(int64(g.mutations))
}

// Counts returns the sizes as of the last End. It needs no lock.
func (g *Graph) Counts() (nodes, edges, mutations int) {
	return int(g.counts.nodes.Load()), int(g.counts.edges.Load()), int(g.counts.mutations.Load())
}

// Policy returns the policy in force. It needs no lock.
func (g *Graph) Policy() Policy { return *g.policy.Load() }

// Created returns the version that made this incarnation. It needs no lock.
func (g *Graph) Created() uint64 { return g.created }

// Version returns the last version that changed the graph.
func (g *Graph) Version() uint64 { return g.version }

// Deleted reports whether this incarnation has ended. It needs no lock.
func (g *Graph) Deleted() bool { return g.deleted.Load() }

// Progress returns one of the graph's counters.
func (g *Graph) Progress(key []byte) uint64 { return g.progress[string(key)] }

// Feed returns the next feed position, and the marks, which never change.
func (g *Graph) Feed() (next uint64, marks []FeedIndexEntry) { return g.seq, slices.Clip(g.marks) }

// advance records that version changed the graph, from feed position seq on.
func (g *Graph) advance(version, seq uint64) {
	g.version = version
	g.mutations++
	if n := len(g.marks); g.seq > seq && (n == 0 || version >= g.marks[n-1].Version+MarkSpan) {
		g.marks = append(g.marks, FeedIndexEntry{version, seq})
	}
}

// Forget drops the feed marks of versions before oldest, which the log has cut.
func (s *State) Forget(oldest uint64) {
	for _, g := range s.Graphs() {
		g.Lock()
		s.gate.RLock()
		g.capture()
		for len(g.marks) > 0 && g.marks[0].Version+MarkSpan <= oldest {
			g.marks = g.marks[1:]
		}
		s.gate.RUnlock()
		g.Unlock()
	}
}
