package state

import (
	"bytes"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/graphd/graphd/internal/wire"
)

// A generation ends at a count of ids that follows the size of the graph, so
// that many small graphs stay small.
const (
	minRecent     = 8192
	maxRecent     = 65_536
	bytesPerWrite = 32
	// Beyond this many points, one map beats a scan for each.
	fewPoints = 16
)

// recentWrites lists the ids that a graph's latest versions wrote. It keeps two
// generations, so that forgetting costs nothing and writing is only appending.
type recentWrites struct {
	horizon    uint64 // every write after this version is listed
	old, young generation
	overflowed bool // the write in progress touched too much to list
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
	return len(g.hashes) >= count || len(g.ids) >= count*bytesPerWrite
}

// after returns the position of the first write later than version.
func (g *generation) after(version uint64) int {
	i, _ := slices.BinarySearch(g.versions, version+1)
	return i
}

func (r *recentWrites) add(id []byte) {
	g := &r.young
	r.overflowed = r.overflowed || g.holds(2*maxRecent)
	if !r.overflowed {
		g.ids = append(g.ids, id...)
		g.hashes = append(g.hashes, xxh3.Hash(id))
		g.ends = append(g.ends, uint32(len(g.ids)))
	}
}

// commit dates the ids added since the last commit.
func (r *recentWrites) commit(version uint64, graphSize int) {
	if r.overflowed {
		*r = recentWrites{horizon: version}
		return
	}
	for len(r.young.versions) < len(r.young.hashes) {
		r.young.versions = append(r.young.versions, version)
	}
	if r.young.holds(min(max(graphSize, minRecent), maxRecent)) {
		if n := len(r.old.versions); n > 0 {
			r.horizon = r.old.versions[n-1]
		}
		r.old, r.young = r.young, r.old
		r.young.reset()
	}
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
	start := uint32(0)
	if first > 0 {
		start = g.ends[first-1]
	}
	for _, end := range g.ends[first:] {
		if id := g.ids[start:end]; bytes.Compare(id, p.Begin) >= 0 && bytes.Compare(id, p.End) < 0 {
			return true
		}
		start = end
	}
	return false
}
