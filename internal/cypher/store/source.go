package store

import (
	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
)

// A Source is a graph at one version.
type Source struct {
	Graph   *state.Graph
	Version uint64

	view   *graph.View
	frozen bool
	labels []labelSet
}

type labelSet struct {
	name  string
	nodes graph.NodeSet
}

// Locked returns g as it is, for as long as the caller holds its lock.
func Locked(g *state.Graph) Source { return Source{Graph: g, Version: g.Version(), view: g.View} }

// Frozen returns g as it is, for use without the lock, which the caller holds now.
// It keeps the index of some labels. Release it afterwards.
func Frozen(g *state.Graph, labels []string) Source {
	const maxCloned = 32
	s := Source{Graph: g, Version: g.Version(), view: g.Freeze(), frozen: true}
	for _, label := range labels[:min(len(labels), maxCloned)] {
		s.labels = append(s.labels, labelSet{label, g.LabelSet(label).Clone()})
	}
	return s
}

// Release ends the use of a frozen Source.
func (s *Source) Release() { s.view.Release() }

// locked calls fn under the graph's lock.
func (s *Source) locked(fn func()) {
	if s.frozen {
		s.Graph.RLock()
		defer s.Graph.RUnlock()
	}
	fn()
}

// indexed calls fn with the graph's indexes, unless the graph has changed since it was frozen.
func (s *Source) indexed(fn func(graph.ReadOnly)) (current bool) {
	s.locked(func() {
		current = s.Graph.Version() == s.Version
		if current {
			fn(s.Graph.ReadOnly)
		}
	})
	return current
}

func (s *Source) labelSet(label string) (nodes graph.NodeSet, known bool) {
	for i := range s.labels {
		if s.labels[i].name == label {
			return s.labels[i].nodes, true
		}
	}
	if s.frozen {
		return nodes, false
	}
	nodes = s.Graph.LabelSet(label)
	if len(s.labels) < fewChanges {
		s.labels = append(s.labels, labelSet{label, nodes})
	}
	return nodes, true
}
