package state

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/sys/memory"
)

// A derived index goes once it has not been read for between one and two of these.
const derivedIndexLife = 10 * time.Minute

type derivedIndexes struct {
	building sync.Mutex
	sweep    *time.Timer // guarded by the graph's lock
}

// DeriveIndex builds an index on a field in the background, unless one is being
// built or memory is short. It needs no lock.
func (g *Graph) DeriveIndex(field string, pool *memory.Pool) {
	const bytesPerNode = 64
	if g.state.memoryShort.Load() || !g.derived.building.TryLock() {
		return
	}
	nodes, _, _ := g.Counts()
	grant, granted := pool.Try(nodes * bytesPerNode)
	if !granted {
		g.derived.building.Unlock()
		return
	}
	go func() {
		defer g.derived.building.Unlock()
		defer grant.Release()
		g.BuildIndex(field)
	}()
}

// BuildIndex is DeriveIndex for a caller that holds no lock, and waits.
func (g *Graph) BuildIndex(field string) {
	const nodesPerLock, undeclared = 2048, 8
	g.data.Lock()
	g.data.DeriveIndex(field, undeclared+len(g.Schema()))
	if g.derived.sweep == nil {
		g.derived.sweep = time.AfterFunc(derivedIndexLife, g.sweepIndexes)
	}
	g.data.Unlock()
	for !g.FillIndexes(nodesPerLock) {
		runtime.Gosched()
	}
}

func (g *Graph) declared(field string) bool {
	return !g.Deleted() && slices.ContainsFunc(g.Schema(), func(r schema.Rule) bool { return !r.Edges && r.Keys[0] == field })
}

func (g *Graph) sweepIndexes() {
	g.data.Lock()
	defer g.data.Unlock()
	if g.data.DropDerivedIndexes(true, g.declared) > 0 {
		g.derived.sweep.Reset(derivedIndexLife)
	} else {
		g.derived.sweep = nil
	}
}
