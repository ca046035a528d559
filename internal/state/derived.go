package state

import (
	"runtime"
	"sync"
	"time"
)

// A derived index goes once it has not been read for between one and two of these.
const derivedIndexLife = 10 * time.Minute

type derivedIndexes struct {
	building sync.Mutex
	sweep    *time.Timer // guarded by the graph's lock
}

// DeriveIndex builds an index on a field in the background, unless one is being
// built or memory is short. It needs no lock.
func (g *Graph) DeriveIndex(field string) {
	const nodesPerLock = 2048
	if g.state.memoryShort.Load() || !g.derived.building.TryLock() {
		return
	}
	go func() {
		defer g.derived.building.Unlock()
		g.data.Lock()
		g.data.DeriveIndex(field)
		if g.derived.sweep == nil {
			g.derived.sweep = time.AfterFunc(derivedIndexLife, g.sweepIndexes)
		}
		g.data.Unlock()
		for !g.FillIndexes(nodesPerLock) {
			runtime.Gosched()
		}
	}()
}

func (g *Graph) sweepIndexes() {
	g.data.Lock()
	defer g.data.Unlock()
	if g.data.DropUnusedIndexes() > 0 {
		g.derived.sweep.Reset(derivedIndexLife)
	} else {
		g.derived.sweep = nil
	}
}
