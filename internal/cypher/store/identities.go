package store

import (
	"encoding/base64"
	"encoding/binary"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/state"
	"github.com/graphd/graphd/internal/wire"
)

// identities are the ids of what a transaction adds, in the order of adding. They
// are made only when needed, and outlive a Rewind.
type identities struct {
	nodes, edges []identity
	reservedIn   *state.Graph
	taken        map[string]graph.Node // the ids that added nodes have settled on
}

type identity struct {
	number    uint32 // reserved, or 0
	id        string // of a node
	generated bool
}

func identityAt(list *[]identity, n uint32) *identity {
	i := int(n &^ state.Provisional)
	for len(*list) <= i {
		*list = append(*list, identity{})
	}
	return &(*list)[i]
}

func (x *identities) release() {
	for kind, list := range [...][]identity{effect.AddNode: x.nodes, effect.AddEdge: x.edges} {
		for _, added := range list {
			if added.number != 0 {
				x.reservedIn.Unreserve(effect.Kind(kind), added.number)
			}
		}
	}
	*x = identities{}
}

// ID returns the integer id of a node or relationship.
func (g *Graph) ID(v value.Value) int64 {
	n := uint32(v.Node())
	if n&state.Provisional == 0 {
		return int64(n)
	}
	kind, list := effect.AddNode, &g.identities.nodes
	if v.Kind() == value.Relationship {
		kind, list = effect.AddEdge, &g.identities.edges
	}
	added := identityAt(list, n)
	if added.number == 0 {
		g.locked(func() { g.reserve(kind, added) })
	}
	return int64(added.number)
}

// reserve needs the graph's lock.
func (g *Graph) reserve(kind effect.Kind, added *identity) {
	if added.number == 0 {
		g.identities.reservedIn = g.Graph
		added.number = g.Graph.Reserve(kind)
	}
}

const edgeIDPrefix = "e:"

// ElementID returns a node's graphd id, or one derived from a relationship's number.
func (g *Graph) ElementID(v value.Value) string {
	if v.Kind() == value.Relationship {
		return edgeIDPrefix + strconv.FormatInt(g.ID(v), 10)
	}
	if !provisional(v.Node()) {
		return value.OfText(g.view.ID(v.Node())).Str()
	}
	added := identityAt(&g.identities.nodes, uint32(v.Node()))
	if int(v.Node()&^state.Provisional) >= g.settled {
		added.generate()
	}
	return added.id
}

// generate gives it 120 random bits, which nothing else has.
func (x *identity) generate() {
	if !x.generated {
		random := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 16), rand.Uint64()), rand.Uint64())
		x.id = base64.RawURLEncoding.EncodeToString(random[:15])
		x.generated = true
	}
}

// settle gives added node i its `id` property as its graphd id, if it can.
func (g *Graph) settle(i int) {
	added := identityAt(&g.identities.nodes, uint32(i))
	if !added.generated {
		text, _ := mp.AsStr(mp.Field(g.nodes.added[i].properties, "id"))
		added.id = value.OfText(text).Str()
		if len(text) == 0 || len(text) > wire.MaxID || g.nodes.added[i].removed || g.FindNode(added.id) != 0 {
			added.generate()
		}
	}
	if i < fewChanges {
		return
	}
	if g.identities.taken == nil {
		g.identities.taken = map[string]graph.Node{}
	}
	g.identities.taken[added.id] = state.Provisional | graph.Node(i)
}

// FindNode returns the node with an element id, or 0.
func (g *Graph) FindNode(id string) graph.Node {
	if n := g.findInSource(id); n != 0 && !g.nodes.gone(n) {
		return n
	}
	for i, added := range g.identities.nodes[:min(g.settled, fewChanges)] {
		if added.id == id && !g.nodes.added[i].removed {
			return state.Provisional | graph.Node(i)
		}
	}
	if n := g.identities.taken[id]; n != 0 && !g.nodes.gone(n) {
		return n
	}
	return 0
}

// NodesWithID yields the nodes that may have an element id, or an integer id.
func (g *Graph) NodesWithID(id value.Value, yield func(graph.Node) bool) bool {
	unsettled := 0
	var n graph.Node
	if id.Kind() == value.String {
		n = g.FindNode(id.Str())
		unsettled = g.settled
	} else if number, ok := numberOf(id); ok && graph.Node(number) < g.view.NodeLimit() && g.view.NodeAge(graph.Node(number)) != 0 {
		n = graph.Node(number)
	}
	if n != 0 && !g.nodes.gone(n) && !yield(n) {
		return false
	}
	for i := unsettled; i < min(len(g.identities.nodes), len(g.nodes.added)); i++ {
		g.Budget.Spend(1)
		told := g.identities.nodes[i].number != 0 && id.Is(value.Numbers) || g.identities.nodes[i].generated && id.Kind() == value.String
		if told && !g.nodes.added[i].removed && !yield(state.Provisional|graph.Node(i)) {
			return false
		}
	}
	return true
}

// FindEdge returns the relationship with an element id or an integer id, or 0.
func (g *Graph) FindEdge(id value.Value) graph.Edge {
	if id.Kind() == value.String {
		parsed, _ := strconv.ParseInt(strings.TrimPrefix(id.Str(), edgeIDPrefix), 10, 64) // 0 finds nothing
		id = value.OfInt(parsed)
	}
	number, ok := numberOf(id)
	if !ok {
		return 0
	}
	if e := graph.Edge(number); e < g.view.EdgeLimit() && g.view.EdgeAge(e) != 0 && !g.edges.gone(e) {
		return e
	}
	g.Budget.Spend(len(g.identities.edges))
	for i := range min(len(g.identities.edges), len(g.edges.added)) {
		if g.identities.edges[i].number == number && !g.edges.added[i].removed {
			return state.Provisional | graph.Edge(i)
		}
	}
	return 0
}

func numberOf(id value.Value) (number uint32, ok bool) {
	if !id.Is(value.Numbers) || !(id.Float() >= 1 && id.Float() < state.Provisional) {
		return 0, false
	}
	return uint32(id.Float()), true
}
