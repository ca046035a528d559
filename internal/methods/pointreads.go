package methods

import (
	"github.com/graphd/graphd/internal/txn"
	"github.com/graphd/graphd/internal/wire"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/state"
)

// A PointRead is a method that reads one node, named by node_id. The pipeline
// gathers a run of them, to answer under one lock with their cache misses overlapped.
type PointRead struct {
	// Use is what to add to the graph.Lookups that finds the node.
	Use graph.Use
	put func(r *Result, v *graph.View, n graph.Node)
	// isEnds says that the answer is just the ids that Use lists.
	isEnds bool
	// ifAbsent is the encoded answer for a node that is not there; nil means an error.
	ifAbsent []byte
}

// PointID returns the node that a request for a PointRead names. It aliases the request.
func (c *Call) PointID(m *Method, request *wire.Request) (id []byte, err error) {
	c.graphName = request.Graph
	c.load(request.Params, c.pipeline)
	c.checkKeys(&c.params, m.keys)
	c.checkNamedGraph(&c.params)
	id = c.text("node_id")
	c.forgetRequest()
	return id, c.err
}

// handle answers a request by itself.
func (p *PointRead) handle(c *Call) error {
	id := c.text("node_id")
	return c.read(func(g *state.Graph) error {
		var found graph.Lookups
		found.Add(id, p.Use)
		g.LookUp(&found)
		return p.Answer(&c.Result, g, &found, 0, id)
	})
}

// Answer writes the result for the i-th id of found, under g's read lock.
func (p *PointRead) Answer(r *Result, g *state.Graph, found *graph.Lookups, i int, id []byte) error {
	ends, listed := found.Ends(i)
	switch n := found.Node(i); {
	case listed && p.isEnds:
		r.putList(len(ends))
		for _, id := range ends {
			r.putText(id)
		}
	case n != 0:
		p.put(r, g.View, n)
	case g.Deleted():
		return state.GraphNotFound(g.Name)
	case p.ifAbsent != nil:
		r.putValue(p.ifAbsent)
	default:
		return txn.NodeNotFound(id)
	}
	return nil
}

var (
	hasNode = &PointRead{ifAbsent: []byte{0xc2}, put: func(r *Result, _ *graph.View, _ graph.Node) { r.putBool(true) }}

	getNodeProperties = &PointRead{ifAbsent: []byte{0xc0}, put: func(r *Result, v *graph.View, n graph.Node) { r.putBin(v.Properties(n)) }}

	inDegree  = &PointRead{put: func(r *Result, v *graph.View, n graph.Node) { r.putInt(v.InDegree(n)) }}
	outDegree = &PointRead{put: func(r *Result, v *graph.View, n graph.Node) { r.putInt(v.OutDegree(n)) }}

	getSuccessors = &PointRead{Use: graph.ToListOut, isEnds: true, put: func(r *Result, v *graph.View, n graph.Node) {
		r.putList(v.OutDegree(n))
		for _, target := range v.Out(n) {
			r.putText(v.ID(target))
		}
	}}

	getPredecessors = &PointRead{Use: graph.ToListIn, isEnds: true, put: func(r *Result, v *graph.View, n graph.Node) {
		r.putList(v.InDegree(n))
		for _, source := range v.In(n) {
			r.putText(v.ID(source))
		}
	}}

	getNeighbors = &PointRead{Use: graph.ToListOut | graph.ToListIn, put: func(r *Result, v *graph.View, n graph.Node) {
		all := r.neighbors(v, n)
		r.putList(len(all))
		for _, neighbor := range all {
			r.putText(v.ID(neighbor))
		}
	}}
)
