package txn

import (
	"fmt"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/metrics"
	"github.com/graphd/graphd/wal"
)

func TestASnapshotBegunInTheMiddleOfAHoldEndsAtItsVersion(t *testing.T) {
	r := newRig(0)
	doomed := r.another("doomed")
	apply(doomed, Op{Kind: AddNode, ID: ids[0], Properties: NoProperties})
	r.Lock()
	r.Apply(&Op{Kind: AddNode, ID: ids[0], Properties: NoProperties})
	snapshot := r.state.BeginSnapshot(nil)
	defer snapshot.Release()
	r.Apply(&Op{Kind: AddNode, ID: ids[1], Properties: NoProperties})
	r.Unlock()
	doomed.Lock()
	doomed.Delete()
	doomed.Unlock()
	snapshot.Finish()
	for _, g := range snapshot.Graphs {
		if snapshot.Version != 3 || g.Version > 3 || g.View.NodeCount() != 1 {
			t.Errorf("at version %d, %s has version %d and %d nodes", snapshot.Version, g.Name, g.Version, g.View.NodeCount())
		}
	}
}

func TestSnapshotsUnderWritesHoldExactlyTheirVersion(t *testing.T) {
	s := state.New()
	log := wal.New(wal.NewMemory(0), 0, wal.Pacing{}, &metrics.New().Log)
	defer log.Close()
	s.Lead(log, 1)
	resolver := NewResolver(s, memory.NewLimit(0))
	const graphs, writes = 4, 5000
	var all sync.WaitGroup
	for i := range graphs {
		_ = s.CreateGraph(fmt.Sprint(i), "Agent")
	}
	for i := range graphs {
		g := resolver.Graph(s.Graph(fmt.Append(nil, i)))
		all.Go(func() {
			for n := range writes {
				id := fmt.Append(nil, i, "/", n)
				transact(g, &Transaction{RequestID: id, Ops: []Op{{Kind: AddNode, ID: id, Properties: NoProperties}}})
			}
		})
	}
	for version := uint64(0); version < graphs+graphs*writes; {
		snapshot := s.Snapshot(nil)
		version = snapshot.Version
		nodes, requests := 0, 0
		for _, g := range snapshot.Graphs {
			nodes += g.View.NodeCount()
		}
		for _, run := range snapshot.Requests {
			requests += len(run)
		}
		snapshot.Release()
		if want := int(version) - graphs; nodes != want || requests != want {
			t.Fatalf("version %d has %d nodes and %d request ids", version, nodes, requests)
		}
	}
	all.Wait()
}
