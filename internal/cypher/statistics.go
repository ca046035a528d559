package cypher

import (
	"hash/maphash"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

// statistics answers the planner from a graph, and asks it each thing once.
type statistics struct {
	graph *state.Graph
	known map[[2]string]int
}

func newStatistics(g *state.Graph) *statistics { return &statistics{g, map[[2]string]int{}} }

func (s *statistics) ask(label, key string, count func() int) int {
	answer, known := s.known[[2]string{label, key}]
	if !known {
		s.graph.RLock()
		defer s.graph.RUnlock()
		answer = count()
		s.known[[2]string{label, key}] = answer
	}
	return answer
}

func (s *statistics) Nodes(label string) int {
	return s.ask(label, "", func() int {
		if label == "" {
			return s.graph.NodeCount()
		}
		return s.graph.LabelSet(label).Len()
	})
}

// Matches goes by a sample. If most of its values differ, the property is taken for a key.
func (s *statistics) Matches(label, key string) int {
	const sampleSize, mostBytes = 64, 1 << 20
	nodes := s.Nodes(label)
	return s.ask(label, key, func() int {
		seed := maphash.MakeSeed()
		values := map[uint64]bool{}
		looked := 0
		found := 0
		read := 0
		look := func(n graph.Node) bool {
			properties := s.graph.Properties(n)
			if field := mp.Field(properties, key); field != nil {
				values[maphash.Bytes(seed, field)] = true
				found++
			}
			looked++
			read += len(properties)
			return looked < sampleSize && read < mostBytes
		}
		if label != "" {
			s.graph.LabelSet(label).Each(look)
		}
		for n := graph.Node(1); label == "" && n < min(s.graph.NodeLimit(), sampleSize); n++ {
			if s.graph.NodeAge(n) != 0 && !look(n) {
				break
			}
		}
		if 2*len(values) >= found {
			return 1
		}
		return max(1, nodes/len(values))
	})
}
