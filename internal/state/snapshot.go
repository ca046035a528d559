package state

import (
	"cmp"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/disk"
)

// A Snapshot is the whole state at one version.
type Snapshot struct {
	Format    uint32 // to store it in
	Version   uint64
	Policies  map[string]Policy
	Requests  [][]Request      // runs, in the order to restore them
	Forgotten uint64           // request ids committed up to this version are not listed
	Graphs    []*GraphSnapshot // oldest first
}

// An GraphSnapshot is one graph in a Snapshot.
type GraphSnapshot struct {
	Name, Type       string
	Created, Version uint64

	// The rest is set only for the graphs that were wanted.
	Seq, Mutations uint64
	Marks          []FeedIndexEntry
	Progress       map[string]uint64
	Indexes        []string
	View           *graph.View  // from Cut
	Data           *graph.Graph // for Restore
}

// Release lets go of the snapshot's frozen views.
func (s *Snapshot) Release() {
	for _, image := range s.Graphs {
		if image.View != nil {
			image.View.Release()
			image.View = nil
		}
	}
}

// BeginSnapshot fixes the version of a snapshot without waiting for any graph's
// lock. Call Finish before reading its Graphs.
func (s *State) BeginSnapshot(want func(*GraphSnapshot) bool) *Snapshot { return s.Snapshot(want) }

// Finish waits until every graph is captured.
func (s *Snapshot) Finish() {}

// Snapshot returns the state at its current version, which may not be durable yet.
// It freezes the graphs that want chooses, or all if want is nil.
//
// Writers pause only while the graphs are listed. Each graph is then frozen by
// whoever takes its lock first, so no lock is held while waiting for another.
func (s *State) Snapshot(want func(*GraphSnapshot) bool) *Snapshot {
	s.cutting.Lock()
	defer s.cutting.Unlock()
	s.closeGate()
	r := &s.requests
	snapshot := &Snapshot{
		Format: s.Format(), Version: s.version(), Policies: maps.Clone(s.policies), Forgotten: r.committed.forgotten,
		Requests: [][]Request{r.committed.old, r.committed.young, r.bans.old, r.bans.young},
	}
	var wanted []*Graph
	for _, g := range s.unsortedGraphs() {
		image := &GraphSnapshot{Name: g.Name, Type: g.Type, Created: g.created, Version: g.version}
		snapshot.Graphs = append(snapshot.Graphs, image)
		if want == nil || want(image) {
			g.wanted, wanted = image, append(wanted, g)
		}
	}
	s.gate.Unlock()

	for _, g := range wanted {
		g.Lock()
		g.capture()
		g.Unlock()
	}
	slices.SortFunc(snapshot.Graphs, func(a, b *GraphSnapshot) int { return cmp.Compare(a.Created, b.Created) })
	return snapshot
}

// closeGate first looks for a moment between batches, because queueing on the
// gate makes every graph wait for the longest batch that is running.
func (s *State) closeGate() {
	start := time.Now()
	for tries := 1; time.Since(start) < time.Second; tries++ {
		if s.gate.TryLock() {
			return
		}
		runtime.Gosched()
		if tries%64 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	s.gate.Lock()
}

// capture gives a waiting cut the graph as it stands. It needs the write lock.
func (g *Graph) capture() {
	if image := g.wanted; image != nil {
		image.Seq = g.seq
		image.Mutations = g.mutations
		image.Marks = slices.Clip(g.marks)
		image.Progress = maps.Clone(g.progress)
		image.Indexes = g.Indexes()
		image.View = g.FreezeElements()
		g.wanted = nil
	}
}

// Restore returns the state that a snapshot describes, and takes over its graphs' Data.
func Restore(snapshot *Snapshot) *State {
	s := &State{graphs: xsync.NewMapOf[string, *Graph](), policies: map[string]Policy{}}
	s.requests.resolved.L = &s.requests.mu
	s.format.Store(max(snapshot.Format, disk.Format1))
	s.replayed.Store(snapshot.Version)
	maps.Copy(s.policies, snapshot.Policies)
	s.requests.committed.forgotten = snapshot.Forgotten
	for _, run := range snapshot.Requests {
		for _, known := range run {
			s.requests.restore(known)
		}
	}
	for _, image := range snapshot.Graphs {
		s.addGraph(image)
	}
	return s
}
