package txn

import (
	"testing"

	"github.com/graphd/graphd/internal/state"

	"github.com/graphd/graphd/wal"
)

func history() wal.Group {
	r := newRig(0)
	g, a, b := r.another("g"), []byte("a"), []byte("b")
	_ = r.state.SetPolicy("n", func(p *state.Policy) { p.Async = true })
	r.state.Ban([]byte("lost"))
	g.Lock()
	defer g.Unlock()
	g.Transact(&Transaction{RequestID: a, Ops: []Op{
		{Kind: AddEdge, ID: a, Target: b, Properties: NoProperties, CreateMissing: true},
		{Kind: MergeEdge, ID: a, Target: b, Properties: []byte("\x81\xa1k\x01")},
		{Kind: AddNode, ID: a, Properties: []byte("\x81\xa4type\xa1T")},
		{Kind: AddEmbedding, ID: a, Properties: []byte{0, 0, 128, 63}},
		{Kind: Progress, ID: a, To: 1},
	}})
	g.Apply(&Op{Kind: RemoveNode, ID: b})
	return r.journal.Group
}

func TestReplaySkipsWhatItHasAndRefusesAGap(t *testing.T) {
	s, group := state.New(), history()
	for range 2 {
		if err := s.Replay(group); err != nil || s.Version() != 5 || s.Graph([]byte("g")).NodeCount() != 1 {
			t.Fatalf("version %d: %v", s.Version(), err)
		}
	}
	if group.First = 7; s.Replay(group) == nil {
		t.Error("it replayed across a gap")
	}
}

// FuzzReplay feeds records as if they had passed their checksum. Whatever is accepted
// must leave graphs whose lists and counts agree.
func FuzzReplay(f *testing.F) {
	f.Add(history().Records, uint8(5))
	f.Fuzz(func(t *testing.T, records []byte, count uint8) {
		s := state.New()
		if s.Replay(wal.Group{First: 1, Count: int(count), Records: records}) != nil {
			return
		}
		if s.Version() != uint64(count) {
			t.Fatalf("version %d after %d records", s.Version(), count)
		}
		for _, g := range s.Graphs() {
			edges := 0
			for n := range g.Nodes() {
				edges += g.OutDegree(n)
			}
			if edges != g.EdgeCount() {
				t.Fatalf("%d edges listed, %d counted", edges, g.EdgeCount())
			}
		}
	})
}
