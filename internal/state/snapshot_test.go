package state

import (
	"testing"

	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

func TestAWriteThatBeatsACutToTheLockIsNotInIt(t *testing.T) {
	s := New()
	s.Lead(&recorder{wal.Group{First: 1}}, 1)
	g := s.Graph([]byte(wire.DefaultGraph))
	g.Lock()
	listed, cut := make(chan struct{}), make(chan *Snapshot)
	go func() {
		cut <- s.Snapshot(func(*GraphSnapshot) bool {
			close(listed)
			return true
		})
	}()
	<-listed
	g.Begin()
	g.Apply(&Op{Kind: AddNode, ID: []byte("late"), Properties: NoProperties})
	g.End()
	if snapshot := <-cut; snapshot.Version != 0 || snapshot.Graphs[0].View.NodeCount() != 0 {
		t.Errorf("the cut at version %d holds the write of version 1", snapshot.Version)
	}
}
