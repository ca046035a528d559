package txn

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/varint"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/sys/memory"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/wal"
)

// recorder is a Journal that builds one group.
type recorder struct{ wal.Group }

func (r *recorder) Append(record []byte) uint64 {
	r.Records = varint.AppendBytes(r.Records, record)
	r.Count++
	return r.Last()
}

// A rig is a leading state, and its default graph.
type rig struct {
	*Graph
	state   *state.State
	journal *recorder
}

func newRig(limit uint64) *rig {
	r := &rig{state: state.New(), journal: &recorder{wal.Group{First: 1}}}
	r.state.Lead(r.journal, 1)
	r.Graph = NewResolver(r.state, memory.NewLimit(limit)).Graph(r.state.Graph([]byte(wire.DefaultGraph)))
	return r
}

func (r *rig) another(name string) *Graph {
	_ = r.state.CreateGraph(name, "Agent")
	return r.resolver.Graph(r.state.Graph([]byte(name)))
}

func apply(g *Graph, op Op) Outcome {
	g.Lock()
	defer g.Unlock()
	return g.Apply(&op)
}

func transact(g *Graph, t *Transaction) Outcome {
	g.Lock()
	defer g.Unlock()
	return g.Transact(t)
}

func pack(format string, args ...any) []byte {
	encoded, err := jsonpack.Parse(nil, fmt.Appendf(nil, format, args...))
	if err != nil {
		panic(err)
	}
	return encoded
}

// describe lists all that a Reader shows of some nodes.
func describe(r graph.Reader, ids [][]byte) string {
	var b bytes.Buffer
	fmt.Fprintln(&b, r.NodeCount(), r.EdgeCount(), r.Dimension())
	for _, id := range ids {
		n := r.Find(id)
		if n == 0 {
			continue
		}
		fmt.Fprintf(&b, "%s %x %v\n", r.ID(n), r.Properties(n), r.Embedding(n))
		for e, target := range r.Out(n) {
			fmt.Fprintf(&b, " to %s %x\n", r.ID(target), r.EdgeProperties(e))
		}
		for e, source := range r.In(n) {
			fmt.Fprintf(&b, " from %s %x\n", r.ID(source), r.EdgeProperties(e))
		}
		for e := range r.Between(n, r.Find(ids[0])) {
			fmt.Fprintf(&b, " between %x\n", r.EdgeProperties(e))
		}
	}
	return b.String()
}

func (r *rig) replayed(t testing.TB) *state.Graph {
	s := state.New()
	if err := s.Replay(r.journal.Group); err != nil {
		t.Fatal(err)
	}
	return s.Graph([]byte(wire.DefaultGraph))
}
