package methods

import (
	"iter"
	"slices"
	"strconv"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/state"
)

// listAll writes every node or edge from a frozen view, so that writers go on meanwhile.
func listAll[E any](c *Call, count func(*graph.View) int, all func(*graph.View) iter.Seq[E], put func(*graph.View, E)) error {
	var v *graph.View
	if err := c.look(func(g *state.Graph) { v = g.FreezeElements() }); err != nil {
		return err
	}
	defer v.Release()
	if !c.Hold(bytesPerNumber * count(v)) { // they may need sorting
		return nil
	}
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

func nodeIDs(c *Call) error {
	return listAll(c, (*graph.View).NodeCount, (*graph.View).Nodes, func(v *graph.View, n graph.Node) { c.putText(v.ID(n)) })
}

func getNodes(c *Call) error {
	return listAll(c, (*graph.View).NodeCount, (*graph.View).Nodes, c.putNode)
}

func getEdges(c *Call) error {
	return listAll(c, (*graph.View).EdgeCount, (*graph.View).Edges, func(v *graph.View, e graph.Edge) { c.putEnds(v, e).putInts(v.EdgeProperties(e)) })
}

const (
	maxViews       = 64
	defaultPage    = 1000
	bytesPerNumber = 4       // of a node or edge in a list
	pageVisits     = 1 << 18 // numbers looked at, so that a page of gaps stays short
)

// pageBytes is where a page ends. It keeps pages among the small reservations,
// which never wait behind a large one.
func (c *Call) pageBytes() int { return min(1<<20, c.server.Limit.Replies.Small()/4) }

// An openView is a frozen graph that a client pages through.
type openView struct {
	view *graph.View
	// Once a scan asks, these hold its elements in insertion order. They are nil
	// where that is the order of their numbers, as it is unless a number was reused.
	ordered bool
	nodes   []graph.Node
	edges   []graph.Edge
}

func (o *openView) order() {
	o.ordered = true
	o.nodes = unlessSorted(o.view.Nodes(), o.view.NodeCount())
	o.edges = unlessSorted(o.view.Edges(), o.view.EdgeCount())
}

func unlessSorted[E graph.Node | graph.Edge](elements iter.Seq[E], count int) []E {
	all := slices.AppendSeq(make([]E, 0, count), elements)
	if slices.IsSorted(all) {
		return nil
	}
	return all
}

func (o *openView) close() { o.view.Release() }

func openGraphView(c *Call) error {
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
	id, err := c.db.views.open(c.Client, &openView{view: v})
	c.key("view").putString(id)
	return err
}

func closeGraphView(c *Call) error {
	id := string(c.text("view"))
	if c.err != nil {
		return c.err
	}
	c.putBool(true)
	return c.db.views.end(id)
}

// A scan pages through nodes or edges. On the live graph it goes by number,
// which an element keeps for life; on a view, by position in insertion order.
type scan[E graph.Node | graph.Edge] struct {
	limit   func(*graph.View) E
	age     func(*graph.View, E) uint64
	ordered func(*openView) []E
	put     func(*graph.View, E)
}

func (s scan[E]) run(c *Call) error {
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
		budget := min(c.pageBytes(), c.limit/2)
		for stop := min(end, i+pageVisits); i < stop && items.length < limit && c.size() < budget; i++ {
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
	pageByNumber := func(v *graph.View) {
		end := int(s.limit(v))
		for view != "" && end > 0 && s.age(v, E(end-1)) == 0 { // so that a view's last page says that it is
			end--
		}
		page(v, end, func(i int) E { return E(i) })
	}
	if view == "" || c.err != nil {
		return c.look(func(g *state.Graph) { pageByNumber(g.View) })
	}
	return c.db.views.use(c.Client, view, func(o *openView) (bool, error) {
		if !o.ordered {
			if !c.Hold(bytesPerNumber * (o.view.NodeCount() + o.view.EdgeCount())) {
				return false, nil
			}
			o.order()
		}
		if all := s.ordered(o); all != nil {
			page(o.view, len(all), func(i int) E { return all[i] })
		} else {
			pageByNumber(o.view)
		}
		return false, nil
	})
}

func scanNodes(c *Call) error {
	s := scan[graph.Node]{limit: (*graph.View).NodeLimit, age: (*graph.View).NodeAge, put: c.putNode}
	s.ordered = func(o *openView) []graph.Node { return o.nodes }
	if c.flag("embeddings", false) {
		s.put = c.putNodeWithEmbedding
	}
	return s.run(c)
}

func (r *Result) putNodeWithEmbedding(v *graph.View, n graph.Node) {
	r.putList(3)
	r.putText(v.ID(n))
	r.putValue(v.Properties(n))
	if vector := v.Embedding(n); vector == nil {
		r.putNil()
	} else if r.room(maxHeader + 5*len(vector)) {
		r.b = mp.AppendFloat32s(r.b, vector)
	}
}

func scanEdges(c *Call) error {
	return scan[graph.Edge]{
		limit: (*graph.View).EdgeLimit, age: (*graph.View).EdgeAge,
		ordered: func(o *openView) []graph.Edge { return o.edges },
		put:     func(v *graph.View, e graph.Edge) { c.putEnds(v, e).putValue(v.EdgeProperties(e)) },
	}.run(c)
}
