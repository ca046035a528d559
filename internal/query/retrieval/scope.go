package retrieval

import (
	"iter"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

const (
	nodesPerRun = 4096
	// fewNodes is how many a look-up takes from an index before it would rather
	// scan, since the index can only be read under the lock.
	fewNodes = 2048
)

// A Scope is the nodes that a search considers. The zero Scope is all of them.
type Scope struct {
	label  []byte // nil allows any
	listed bool   // only those in list need a look
	list   []graph.Node
}

// Labelled returns the scope of the nodes with a label, or of all if that is
// nil. It needs g's lock, and is good for views frozen under the same hold.
func Labelled(g graph.ReadOnly, label []byte) Scope {
	s := Scope{label: label}
	if label != nil {
		s.list = g.WithLabel(label, fewNodes)
		s.listed = len(s.list) < fewNodes
	}
	return s
}

// size bounds the positions that nodes takes.
func (s *Scope) size(v *graph.View) int {
	if s.listed {
		return len(s.list)
	}
	return int(v.NodeLimit())
}

// nodes yields the candidates at some positions. They may yet lack the label.
func (s *Scope) nodes(m *work.Budget, v *graph.View, from, to int) iter.Seq[graph.Node] {
	return func(yield func(graph.Node) bool) {
		for i := from; i < to; i++ {
			n := graph.Node(i)
			if s.listed {
				n = s.list[i]
			}
			m.Spend(2)
			if v.NodeAge(n) != 0 && !yield(n) {
				return
			}
		}
	}
}

func (s *Scope) admits(m *work.Budget, v *graph.View, n graph.Node) bool {
	return s.label == nil || hasLabel(m, v, n, s.label)
}

// offer reads a candidate's labels only if its score would count.
func (s *Scope) offer(m *work.Budget, v *graph.View, p *topK, hit Hit) {
	if p.wants(hit) && s.admits(m, v, hit.Node) {
		p.offer(m, hit)
	}
}

func hasLabel(m *work.Budget, v *graph.View, n graph.Node, label []byte) bool {
	properties := v.Properties(n)
	m.Read(properties)
	return graph.HasLabel(properties, label)
}

// A Filter finds nodes by the values of their fields.
type Filter struct {
	Conditions []byte // an encoded map
	Label      []byte // nil allows any
	Limit      int    // 0 is all
}

// Plan returns the narrowest scope that g's indexes give. It needs g's lock, and
// is good for views frozen under the same hold.
func (f *Filter) Plan(g graph.ReadOnly) Scope {
	// A larger list is still worth its time under the lock if a scan would take
	// a hundred times as long.
	for _, most := range []int{fewNodes / 16, max(fewNodes, g.NodeCount()/100)} {
		if list, ok := f.candidates(g, most); ok {
			return Scope{label: f.Label, listed: true, list: list}
		}
	}
	return Scope{label: f.Label}
}

// candidates returns what some index holds, if that is fewer than most nodes.
func (f *Filter) candidates(g graph.ReadOnly, most int) ([]graph.Node, bool) {
	for _, field := range g.Indexes() {
		want := mp.Field(f.Conditions, field)
		if !onlyEquality(field, want) {
			continue
		}
		list, indexed := g.WithField(field, want, most, func([]byte) bool { return true })
		if indexed && len(list) < most {
			return list, true
		}
	}
	if f.Label == nil {
		return nil, false
	}
	list := g.WithLabel(f.Label, most)
	return list, len(list) < most
}

// Find returns the nodes of a planned scope that pass the filter, oldest first.
func (f *Filter) Find(m *work.Budget, v *graph.View, scope Scope) (found []graph.Node) {
	if f.Limit == 0 {
		m.Expect(8 * scope.size(v))
	}
	for n := range scope.nodes(m, v, 0, scope.size(v)) {
		if meets(m, v.Properties(n), f.Conditions) && scope.admits(m, v, n) {
			m.Hold(bytesPerListed)
			found = append(found, n)
			if len(found) == f.Limit {
				break
			}
		}
	}
	work.Sort(m, found, byAge(v))
	return found
}
