package txn

import (
	"bytes"
	"slices"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// A generation is full at a count of ids between these two, which follows the
// size of the graph, or at bytesPerID times as many bytes of them.
const (
	minRecent  = 8192
	maxRecent  = 65_536
	bytesPerID = 32
	// fewestRecent is what a graph keeps when the server's budget is first short.
	fewestRecent = 128
	// Beyond this many points, one map beats a scan for each.
	fewPoints = 16
)

// recentWrites lists the node ids that a graph's latest versions wrote, oldest
// first. Every write after version horizon is listed, so a precondition from
// horizon on can be decided, and an older one cannot.
//
// Ids are appended to the young generation. When that is full it becomes the old
// one, and horizon moves past the one that is dropped.
type recentWrites struct {
	most       int // ids in a generation; 0 until the first write
	horizon    uint64
	old, young generation
	overflowed bool // the write in progress touches too much to list

	accounted int64         // bytes that the server's budget knows of
	lastWrite atomic.Uint64 // the graph's version, for those who do not hold its lock
}

type generation struct {
	versions []uint64 // shorter than the rest while a write is in progress
	hashes   []uint64
	ends     []uint32 // of each id in ids
	ids      []byte
}

func (g *generation) reset() {
	*g = generation{g.versions[:0], g.hashes[:0], g.ends[:0], g.ids[:0]}
}

func (g *generation) holds(count int) bool {
	return len(g.hashes) >= count || len(g.ids) >= count*bytesPerID
}

func (g *generation) bytes() int {
	return 8*cap(g.versions) + 8*cap(g.hashes) + 4*cap(g.ends) + cap(g.ids)
}

// start returns where the i-th id begins.
func (g *generation) start(i int) uint32 {
	if i == 0 {
		return 0
	}
	return g.ends[i-1]
}

func (g *generation) add(id []byte) {
	g.ids = append(g.ids, id...)
	g.hashes = append(g.hashes, xxh3.Hash(id))
	g.ends = append(g.ends, uint32(len(g.ids)))
}

// after returns the position of the first write later than version.
func (g *generation) after(version uint64) int {
	i, _ := slices.BinarySearch(g.versions, version+1)
	return i
}

// start sets the horizon to the graph's version before this leader's first write.
func (r *recentWrites) start(version uint64, budget int64) {
	// One graph should leave half of the budget to the others.
	const budgetPerID = 2 * 2 * (20 + bytesPerID)
	if r.most == 0 {
		r.most = int(min(budget/budgetPerID, maxRecent))
		r.horizon = version
	}
}

func (r *recentWrites) bytes() int64 { return int64(r.old.bytes() + r.young.bytes()) }

// addEdits lists the ids of edits that are about to be committed. Writing an edge
// counts as writing both ends.
func (r *recentWrites) addEdits(g *state.Graph, edits []state.Edit) {
	for i := 0; i < len(edits) && !r.overflowed; i++ {
		e := &edits[i]
		for _, edge := range e.Edges {
			source, target := g.Ends(edge)
			r.add(g.ID(source))
			r.add(g.ID(target))
		}
		if e.Edges == nil && e.Kind <= effect.SetEmbedding {
			r.add(e.ID)
		}
		if e.Target != nil {
			r.add(e.Target)
		}
		if e.Kind == effect.ClearGraph {
			r.overflowed = true
		}
	}
}

func (r *recentWrites) add(id []byte) {
	if r.young.holds(2 * r.most) {
		r.overflowed = true
	} else {
		r.young.add(id)
	}
}

// rollBack drops the ids added since the last commit.
func (r *recentWrites) rollBack() {
	g := &r.young
	count := len(g.versions)
	g.ids = g.ids[:g.start(count)]
	g.hashes = g.hashes[:count]
	g.ends = g.ends[:count]
	r.overflowed = false
}

// commit gives their version to the ids added since the last commit.
func (r *recentWrites) commit(version uint64, graphSize int) {
	if r.overflowed {
		r.forgetAll(version)
		return
	}
	for len(r.young.versions) < len(r.young.hashes) {
		r.young.versions = append(r.young.versions, version)
	}
	if r.young.holds(min(max(graphSize, minRecent), r.most)) {
		if n := len(r.old.versions); n > 0 {
			r.horizon = r.old.versions[n-1]
		}
		r.old, r.young = r.young, r.old
		r.young.reset()
	}
}

func (r *recentWrites) forgetAll(version uint64) {
	r.horizon = version
	r.old = generation{}
	r.young = generation{}
	r.overflowed = false
}

// keepNewest forgets all but the last count ids, and frees the memory of the rest.
func (r *recentWrites) keepNewest(count int) {
	var kept generation
	skip := len(r.old.versions) + len(r.young.versions) - count
	for _, g := range []*generation{&r.old, &r.young} {
		for i, version := range g.versions {
			if skip > 0 {
				skip--
				r.horizon = version
				continue
			}
			kept.add(g.ids[g.start(i):g.ends[i]])
			kept.versions = append(kept.versions, version)
		}
	}
	r.old = generation{}
	r.young = kept
}

// check records a conflict for each precondition of t that does not hold.
// Ids are compared by a 64-bit hash: a collision could only refuse wrongly.
func (r *recentWrites) check(t *Transaction) {
	var lastWritten map[uint64]uint64
	if len(t.Preconditions) > fewPoints {
		lastWritten = r.lastWritten(t.Preconditions)
	}
	for i, p := range t.Preconditions {
		written := false
		switch {
		case p.Version < r.horizon:
			t.conflict(OnPrecondition, i, wire.Errorf(wire.Conflict, "too old: the graph remembers writes only after version %d", r.horizon))
		case p.Range:
			written = r.old.wroteRange(p) || r.young.wroteRange(p)
		case lastWritten != nil:
			written = lastWritten[xxh3.Hash(p.Begin)] > p.Version
		default:
			written = r.old.wrotePoint(p) || r.young.wrotePoint(p)
		}
		if written {
			t.conflict(OnPrecondition, i, wire.Errorf(wire.Conflict, "written since version %d", p.Version))
		}
	}
}

func (r *recentWrites) lastWritten(preconditions []Precondition) map[uint64]uint64 {
	last, oldest := map[uint64]uint64{}, preconditions[0].Version
	for _, p := range preconditions {
		last[xxh3.Hash(p.Begin)], oldest = 0, min(oldest, p.Version)
	}
	for _, g := range []*generation{&r.old, &r.young} {
		for i := g.after(oldest); i < len(g.hashes); i++ {
			if _, wanted := last[g.hashes[i]]; wanted {
				last[g.hashes[i]] = g.versions[i]
			}
		}
	}
	return last
}

func (g *generation) wrotePoint(p Precondition) bool {
	return slices.Contains(g.hashes[g.after(p.Version):], xxh3.Hash(p.Begin))
}

func (g *generation) wroteRange(p Precondition) bool {
	first := g.after(p.Version)
	start := g.start(first)
	for _, end := range g.ends[first:] {
		if id := g.ids[start:end]; bytes.Compare(id, p.Begin) >= 0 && bytes.Compare(id, p.End) < 0 {
			return true
		}
		start = end
	}
	return false
}
