package store

import "github.com/graphd/graphd/graph"

// addedAge is above the age of anything in a source.
const addedAge = 1 << 63

// NodeAge orders nodes as they were added: an older node has a lower number.
func (g *Graph) NodeAge(n graph.Node) uint64 {
	if provisional(n) {
		return addedAge + uint64(n)
	}
	return g.view.NodeAge(n)
}

// EdgeAge is NodeAge for a relationship.
func (g *Graph) EdgeAge(e graph.Edge) uint64 {
	if provisional(e) {
		return addedAge + uint64(e)
	}
	return g.view.EdgeAge(e)
}
