package state

import (
	"cmp"
	"maps"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/schema"
)

// A Snapshot is the whole state at one version.
//
// Taking one makes no graph wait for another. It first fixes its version, and
// each graph is then captured by whoever holds its lock first: a writer that is
// about to apply a later version, or Finish. That works because every change
// takes its version before it is applied. If it then finds no snapshot pending,
// its version is within any that begins afterwards.
type Snapshot struct {
	Format    uint32 // to store it in
	Version   uint64
	Policies  map[string]Policy
	Requests  [][]Request      // runs, in the order to restore them
	Forgotten uint64           // request ids committed up to this version are not listed
	Graphs    []*GraphSnapshot // oldest first

	// While it is pending; guarded by the state's snapshotMu.
	state      *State
	want       func(*GraphSnapshot) bool
	uncaptured map[*Graph]*GraphSnapshot
}

// A GraphSnapshot is one graph in a Snapshot.
type GraphSnapshot struct {
	Name, Type       string
	Created, Version uint64

	// The rest is set only for the graphs that were wanted.
	Seq, Mutations uint64
	FeedIndex      []FeedIndexEntry
	Progress       map[string]uint64
	Indexes        []string
	Schema         []schema.Rule
	View           *graph.View  // from State.Snapshot
	Data           *graph.Graph // for Restore
}

// Snapshot returns the state at its current version, which may not be durable
// yet. It freezes the graphs that want chooses, or all if want is nil. Calls of
// want do not overlap, but come from other goroutines.
func (s *State) Snapshot(want func(*GraphSnapshot) bool) *Snapshot {
	snapshot := s.BeginSnapshot(want)
	snapshot.Finish()
	return snapshot
}

// Cut is the name under which programs of the first release call Snapshot.
func (s *State) Cut(want func(*GraphSnapshot) bool) *Snapshot { return s.Snapshot(want) }

// BeginSnapshot fixes the version of a snapshot without waiting for any graph's
// lock. Call Finish before reading its Graphs.
func (s *State) BeginSnapshot(want func(*GraphSnapshot) bool) *Snapshot {
	r := &s.requests
	s.catalog.Lock()
	defer s.catalog.Unlock()
	snapshot := &Snapshot{Format: s.Format(), Policies: maps.Clone(s.policies), state: s, want: want, uncaptured: map[*Graph]*GraphSnapshot{}}
	for _, g := range s.graphs.Range {
		part := &GraphSnapshot{Name: g.Name, Type: g.Type, Created: g.created}
		snapshot.Graphs = append(snapshot.Graphs, part)
		snapshot.uncaptured[g] = part
	}
	slices.SortFunc(snapshot.Graphs, func(a, b *GraphSnapshot) int { return cmp.Compare(a.Created, b.Created) })

	r.mu.Lock()
	defer r.mu.Unlock()
	snapshot.Forgotten = r.committed.forgotten
	snapshot.Requests = [][]Request{r.committed.old.requests, r.committed.young.requests, r.bans.old.requests, r.bans.young.requests}

	s.snapshotMu.Lock()
	defer s.snapshotMu.Unlock()
	s.pending = append(s.pending, snapshot)
	s.snapshotPending.Store(true) // before the version is read
	snapshot.Version = s.Version()
	return snapshot
}

// preserve captures g for the pending snapshots that end before version, which
// the caller is about to apply under g's lock.
func (s *State) preserve(g *Graph, version uint64) {
	if !s.snapshotPending.Load() {
		return
	}
	s.snapshotMu.Lock()
	defer s.snapshotMu.Unlock()
	for _, snapshot := range s.pending {
		if snapshot.Version < version {
			snapshot.capture(g)
		}
	}
}

// capture needs snapshotMu, and one of g's locks.
func (s *Snapshot) capture(g *Graph) {
	part := s.uncaptured[g]
	if part == nil {
		return
	}
	delete(s.uncaptured, g)
	part.Version = g.version
	if s.want == nil || s.want(part) {
		part.Seq, part.FeedIndex = g.Feed()
		part.Mutations = g.mutations
		part.Progress = maps.Clone(g.progress)
		part.Indexes = g.Indexes()
		part.Schema = g.Schema()
		part.View = g.FreezeElements()
	}
}

// Finish captures the graphs that no writer has. It waits for each one's lock in
// turn, and holds nothing else meanwhile.
func (s *Snapshot) Finish() {
	state := s.state
	if state == nil {
		return
	}
	state.snapshotMu.Lock()
	left := slices.Collect(maps.Keys(s.uncaptured))
	state.snapshotMu.Unlock()
	for _, g := range left {
		g.RLock()
		state.snapshotMu.Lock()
		s.capture(g)
		state.snapshotMu.Unlock()
		g.RUnlock()
	}
	s.stopPending()
}

func (s *Snapshot) stopPending() {
	state := s.state
	if state == nil {
		return
	}
	state.snapshotMu.Lock()
	defer state.snapshotMu.Unlock()
	state.pending = slices.DeleteFunc(state.pending, func(other *Snapshot) bool { return other == s })
	state.snapshotPending.Store(len(state.pending) > 0)
	s.state = nil
	s.uncaptured = nil
}

// Release lets go of the snapshot's frozen views. It need not be finished.
func (s *Snapshot) Release() {
	s.stopPending()
	for _, part := range s.Graphs {
		if part.View != nil {
			part.View.Release()
			part.View = nil
		}
	}
}

// Restore returns the state that a snapshot describes, and takes over its graphs' Data.
func Restore(snapshot *Snapshot) *State {
	s := newState()
	s.format.Store(max(snapshot.Format, s.Format()))
	s.replayed.Store(snapshot.Version)
	maps.Copy(s.policies, snapshot.Policies)
	s.requests.committed.forgotten = snapshot.Forgotten
	for _, run := range snapshot.Requests {
		for _, known := range run {
			s.requests.add(known)
		}
	}
	for _, part := range snapshot.Graphs {
		s.addGraph(part)
	}
	return s
}
