package dispatch

import (
	"iter"
	"slices"
	"strconv"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

// listAll writes every node or edge from a frozen view, so that writers go on meanwhile.
func listAll[E any](c *call, all func(*graph.View) iter.Seq[E], put func(*graph.View, E)) error {
	var v *graph.View
	if err := c.look(func(g *state.Graph) { v = g.FreezeElements() }); err != nil {
		return err
	}
	defer v.Release()
	items := c.openList()
	for element := range all(v) {
		items.add()
		put(v, element)
		if c.overflowed() {
			break
		}
	}
	items.close()
	return nil
}

func nodeIDs(c *call) error {
	return listAll(c, (*graph.View).Nodes, func(v *graph.View, n graph.Node) { c.putText(v.ID(n)) })
}

func getNodes(c *call) error { return listAll(c, (*graph.View).Nodes, c.putNode) }

func getEdges(c *call) error {
	return listAll(c, (*graph.View).Edges, func(v *graph.View, e graph.Edge) { c.putEnds(v, e).putInts(v.EdgeProperties(e)) })
}

const (
	maxViews    = 64
	defaultPage = 1000
	pageBytes   = 1 << 20
	pageVisits  = 1 << 18 // numbers looked at, so that a page of gaps stays short
)

// An openView is a frozen graph that a client pages through.
type openView struct {
	view  *graph.View
	nodes []graph.Node // in insertion order, once asked for
	edges []graph.Edge
}

func (o *openView) close() { o.view.Release() }

func openGraphView(c *call) error {
	var v *graph.View
	var version uint64
	if err := c.look(func(g *state.Graph) {
		v = g.FreezeElements()
		version = g.Version()
	}); err != nil {
		return err
	}
	c.putMap(4)
	c.key("version").putUint(version)
	c.key("node_count").putInt(v.NodeCount())
	c.key("edge_count").putInt(v.EdgeCount())
	id, err := c.term.views.open(&openView{view: v})
	c.key("view").putString(id)
	return err
}

func closeGraphView(c *call) error {
	id := string(c.text("view"))
	if c.err != nil {
		return c.err
	}
	c.putBool(true)
	return c.term.views.end(id)
}

// A scan pages through nodes or edges. On the live graph it goes by number,
// which an element keeps for life; on a view, by position in insertion order.
type scan[E graph.Node | graph.Edge] struct {
	limit   func(*graph.View) E
	age     func(*graph.View, E) uint64
	ordered func(*openView) []E
	put     func(*graph.View, E)
}

func (s scan[E]) run(c *call) error {
	limit := c.count("limit", 0)
	view := c.textOr("view", "")
	if limit == 0 {
		limit = defaultPage
	}
	cursor := c.textOr("cursor", "0")
	from, err := strconv.ParseUint(cursor, 10, 32)
	if err != nil {
		c.fail("'cursor' is not one that a scan returned")
	}
	page := func(v *graph.View, end int, at func(int) E) {
		c.putMap(2)
		items := c.key("items").openList()
		i := int(from)
		budget := min(pageBytes, c.limit/2)
		for stop := min(end, i+pageVisits); i < stop && items.length < limit && len(c.b)-c.start < budget; i++ {
			if element := at(i); s.age(v, element) != 0 {
				items.add()
				s.put(v, element)
			}
		}
		items.close()
		if i < end {
			c.key("cursor").putString(strconv.Itoa(i))
		} else {
			c.key("cursor").putNil()
		}
	}
	if view == "" || c.err != nil {
		return c.look(func(g *state.Graph) { page(&g.View, int(s.limit(&g.View)), func(i int) E { return E(i) }) })
	}
	return c.term.views.use(view, func(o *openView) (bool, error) {
		all := s.ordered(o)
		page(o.view, len(all), func(i int) E { return all[i] })
		return false, nil
	})
}

func scanNodes(c *call) error {
	s := scan[graph.Node]{limit: (*graph.View).NodeLimit, age: (*graph.View).NodeAge, put: c.putNode}
	s.ordered = func(o *openView) []graph.Node {
		if o.nodes == nil {
			o.nodes = slices.Collect(o.view.Nodes())
		}
		return o.nodes
	}
	if c.flag("embeddings", false) {
		s.put = c.putNodeWithEmbedding
	}
	return s.run(c)
}

func (r *result) putNodeWithEmbedding(v *graph.View, n graph.Node) {
	r.putList(3)
	r.putText(v.ID(n))
	r.putValue(v.Properties(n))
	if vector := v.Embedding(n); vector != nil {
		r.b = mp.AppendFloat32s(r.b, vector)
	} else {
		r.putNil()
	}
}

func scanEdges(c *call) error {
	return scan[graph.Edge]{
		limit: (*graph.View).EdgeLimit, age: (*graph.View).EdgeAge,
		ordered: func(o *openView) []graph.Edge {
			if o.edges == nil {
				o.edges = slices.Collect(o.view.Edges())
			}
			return o.edges
		},
		put: func(v *graph.View, e graph.Edge) { c.putEnds(v, e).putValue(v.EdgeProperties(e)) },
	}.run(c)
}
