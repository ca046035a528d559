package retrieval

import (
	"cmp"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

// An EdgeFilter finds edges by the values of their fields. No index helps it.
type EdgeFilter struct {
	Conditions []byte // an encoded map
	Type       []byte // encoded; nil allows any
	Limit      int    // 0 is all
}

// Matches reports whether an edge with some properties passes the filter.
func (f *EdgeFilter) Matches(m *work.Budget, properties []byte) bool {
	m.Read(properties)
	return (f.Type == nil || mp.Equal(graph.EdgeType(properties), f.Type)) && meets(m, properties, f.Conditions)
}

// Find returns the edges that pass the filter, oldest first.
func (f *EdgeFilter) Find(m *work.Budget, v *graph.View) (found []graph.Edge) {
	if f.Limit == 0 {
		m.Expect(8 * v.EdgeCount())
	}
	for e := graph.Edge(1); e < v.EdgeLimit() && (f.Limit == 0 || len(found) < f.Limit); e++ {
		m.Spend(1)
		if v.EdgeAge(e) != 0 && f.Matches(m, v.EdgeProperties(e)) {
			m.Hold(bytesPerListed)
			found = append(found, e)
		}
	}
	work.Sort(m, found, func(a, b graph.Edge) int { return cmp.Compare(v.EdgeAge(a), v.EdgeAge(b)) })
	return found
}
