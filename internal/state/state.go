// Package state is the replicated state machine: graphs, policies and request
// ids at one version of the log.
//
// A leader's writes and replayed records change it in the same way: as effects,
// through a graph's Writer. It does no I/O.
//
// Lock order: a graph's lock, the catalog, request ids, snapshotMu, the journal.
// Nothing holds two graphs' locks, or waits for one while it holds another lock.
package state

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/disk"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
)

// A Journal gives records their versions. Append must only copy to memory.
type Journal interface {
	Append(record []byte) (version uint64)
	Last() uint64
}

// A Policy is how one namespace commits. The zero value is the default.
type Policy struct {
	Window time.Duration
	Async  bool
}

// Durability returns the protocol's name for p.Async.
func (p Policy) Durability() string {
	if p.Async {
		return "async"
	}
	return "quorum"
}

// State is safe for concurrent use.
type State struct {
	journal  atomic.Pointer[Journal] // nil until Lead
	leader   uint64
	replayed atomic.Uint64
	format   atomic.Uint32

	limit       *memory.Limit
	largeRecord int // bytes past which a record is streamed to the journal
	memoryShort atomic.Bool

	graphs   *xsync.MapOf[string, *Graph]
	requests requests

	catalog        sync.Mutex // held to change graphs or policies
	policies       map[string]Policy
	catalogVersion atomic.Uint64
	policyVersion  atomic.Uint64

	snapshotMu      sync.Mutex
	pending         []*Snapshot // begun and not finished
	snapshotPending atomic.Bool
}

func newState() *State {
	s := &State{graphs: xsync.NewMapOf[string, *Graph](), policies: map[string]Policy{}}
	s.format.Store(disk.Format1)
	s.SetLimit(memory.NewLimit(0))
	return s
}

// New returns the state at version 0.
func New() *State {
	return Restore(&Snapshot{Graphs: []*GraphSnapshot{{Name: wire.DefaultGraph, Type: "Commons", Data: graph.New()}}})
}

// SetLimit makes large writes keep within limit. It must come before Lead.
func (s *State) SetLimit(limit *memory.Limit) {
	s.limit = limit
	s.largeRecord = limit.Share(128, 16<<20)
}

// SetMemoryShort says whether writers should spare memory; see graph.Graph.Conserve.
func (s *State) SetMemoryShort(short bool) { s.memoryShort.Store(short) }

// Lead makes the state take writes, journaled to j, which continues from Version.
// No write may be under way.
func (s *State) Lead(j Journal, leader uint64) {
	s.leader = leader
	s.journal.Store(&j)
}

func (s *State) log() Journal { return *s.journal.Load() }

// Format returns the format that the state's records and snapshots are stored in:
// that of the snapshot it was restored from, or 1, until SetFormat.
func (s *State) Format() uint32 { return s.format.Load() }

// SetFormat is for the store to call, once all who share it can read that format.
func (s *State) SetFormat(format uint32) { s.format.Store(format) }

// Version returns the last version given out. Whoever took it may still be
// applying it, under the lock of its graph.
func (s *State) Version() uint64 {
	if j := s.journal.Load(); j != nil {
		return (*j).Last()
	}
	return s.replayed.Load()
}

// CatalogVersion is the last version that changed the list of graphs or
// policies. Read it after what it should cover.
func (s *State) CatalogVersion() uint64 { return s.catalogVersion.Load() }

// PolicyVersion is the last version at which this leader changed a policy.
func (s *State) PolicyVersion() uint64 { return s.policyVersion.Load() }

// Graph returns a graph by name, or nil.
func (s *State) Graph(name []byte) *Graph {
	g, _ := s.graphs.Load(unsafe.String(unsafe.SliceData(name), len(name))) // Load does not keep its key
	return g
}

// Graphs returns all graphs, oldest first.
func (s *State) Graphs() []*Graph {
	s.catalog.Lock()
	all := make([]*Graph, 0, s.graphs.Size())
	for _, g := range s.graphs.Range {
		all = append(all, g)
	}
	s.catalog.Unlock()
	slices.SortFunc(all, func(a, b *Graph) int { return cmp.Compare(a.created, b.created) })
	return all
}

// GraphNotFound is the error for a graph that is absent or was deleted.
func GraphNotFound[T string | []byte](name T) error {
	return wire.Errorf(wire.NotFound, "Graph '%.*s' not found", wire.MaxGraphName, name)
}

// journalCatalog logs one change to the catalog, whose lock the caller holds.
func (s *State) journalCatalog(graph string, e effect.Effect) uint64 {
	version := s.log().Append(e.Append(effect.AppendHeader(nil, graph, nil, 0, 0)))
	s.catalogVersion.Store(version)
	return version
}

// CreateGraph adds an empty graph.
func (s *State) CreateGraph(name, graphType string) error {
	s.catalog.Lock()
	defer s.catalog.Unlock()
	if _, exists := s.graphs.Load(name); exists {
		return wire.Errorf(wire.AlreadyExists, "Graph '%s' already exists", name)
	}
	version := s.journalCatalog(name, effect.Effect{Kind: effect.CreateGraph, ID: []byte(graphType)})
	s.addGraph(&GraphSnapshot{Name: name, Type: graphType, Created: version, Version: version, Data: graph.New()})
	return nil
}

func (s *State) addGraph(from *GraphSnapshot) {
	g := &Graph{
		ReadOnly: from.Data.ReadOnly(), Name: from.Name, Type: from.Type, data: from.Data, state: s, created: from.Created,
		version: from.Version, seq: from.Seq, mutations: from.Mutations, feedIndex: from.FeedIndex, progress: from.Progress,
	}
	policy := s.policies[Namespace(g.Name)]
	g.policy.Store(&policy)
	g.publishCounts()
	s.graphs.Store(g.Name, g)
}

// Namespace returns the namespace of a graph's name.
func Namespace(graph string) string {
	if namespace, _, found := strings.Cut(graph, ":"); found {
		return namespace
	}
	return "_root"
}

// Policies returns the policies that have been set.
func (s *State) Policies() map[string]Policy {
	s.catalog.Lock()
	defer s.catalog.Unlock()
	return maps.Clone(s.policies)
}

const maxPolicies = 65_536

// SetPolicy edits a namespace's policy, or resets it if edit is nil.
func (s *State) SetPolicy(namespace string, edit func(*Policy)) error {
	s.catalog.Lock()
	defer s.catalog.Unlock()
	old, had := s.policies[namespace]
	policy := old
	e := effect.Effect{Kind: effect.ResetPolicy, ID: []byte(namespace)}
	if edit != nil {
		if !had && len(s.policies) >= maxPolicies {
			return wire.Errorf(wire.TooLarge, "there are already %d policies, the limit", maxPolicies)
		}
		edit(&policy)
		e.Kind = effect.SetPolicy
		e.N = uint64(policy.Window)
		e.After = []byte(policy.Durability())
	}
	if had != (edit != nil) || policy != old {
		s.policyVersion.Store(s.journalCatalog("", e))
		s.applyPolicy(&e)
	}
	return nil
}

// applyPolicy copies the policy into each graph, so that writes need no look-up.
func (s *State) applyPolicy(e *effect.Effect) {
	namespace := string(e.ID)
	policy := Policy{time.Duration(e.N), string(e.After) == "async"}
	s.policies[namespace] = policy
	if e.Kind == effect.ResetPolicy {
		delete(s.policies, namespace)
	}
	for name, g := range s.graphs.Range {
		if Namespace(name) == namespace {
			g.policy.Store(&policy)
		}
	}
}
