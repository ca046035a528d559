package graph

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/mp"
)

// A model is a graph as plain lists, oldest first.
type model struct {
	nodes []modelNode
	edges []modelEdge
}

type modelNode struct {
	id, properties string
	vector         []float32
}

type modelEdge struct{ source, target, properties string }

func (m model) clone() model { return model{slices.Clone(m.nodes), slices.Clone(m.edges)} }

func (m model) find(id string) int {
	return slices.IndexFunc(m.nodes, func(n modelNode) bool { return n.id == id })
}

func edgeOf(v *View, e Edge) modelEdge {
	source, target := v.Ends(e)
	return modelEdge{string(v.ID(source)), string(v.ID(target)), string(v.EdgeProperties(e))}
}

func (m model) check(t *testing.T, v *View) {
	t.Helper()
	var edges []modelEdge
	for e := range v.Edges() {
		edges = append(edges, edgeOf(v, e))
	}
	nodes := slices.Collect(v.Nodes())
	if !slices.Equal(edges, m.edges) || len(nodes) != len(m.nodes) || v.NodeCount() != len(nodes) || v.EdgeCount() != len(edges) {
		t.Fatalf("%d nodes and %d edges differ from the model's %d and %d", len(nodes), len(edges), len(m.nodes), len(m.edges))
	}
	wantOut, wantIn, vectors := map[string][]modelEdge{}, map[string][]modelEdge{}, 0
	for _, e := range m.edges {
		wantOut[e.source], wantIn[e.target] = append(wantOut[e.source], e), append(wantIn[e.target], e)
	}
	for i, n := range nodes {
		want := m.nodes[i]
		var out, in []modelEdge
		for e := range v.Out(n) {
			out = append(out, edgeOf(v, e))
		}
		for e := range v.In(n) {
			in = append(in, edgeOf(v, e))
		}
		if string(v.ID(n)) != want.id || string(v.Properties(n)) != want.properties || !slices.Equal(v.Embedding(n), want.vector) ||
			!slices.Equal(out, wantOut[want.id]) || !slices.Equal(in, wantIn[want.id]) || v.OutDegree(n) != len(out) || v.InDegree(n) != len(in) {
			t.Fatalf("node %q differs from the model's %q", v.ID(n), want.id)
		}
		if want.vector != nil {
			vectors++
		}
	}
	if v.EmbeddingCount() != vectors {
		t.Fatalf("%d embeddings, want %d", v.EmbeddingCount(), vectors)
	}
}

func (m model) checkIndexes(t *testing.T, g *Graph) {
	t.Helper()
	for label := range 4 {
		var want []Node
		text := mp.AppendStr(nil, fmt.Sprint("T", label))
		for _, n := range m.nodes {
			if mp.Equal(mp.Field([]byte(n.properties), "type"), text) {
				want = append(want, g.Find([]byte(n.id)))
			}
		}
		byField, indexed := g.WithField("type", text, 0, func([]byte) bool { return true })
		if got := g.WithLabel(text[1:], 0); !slices.Equal(got, want) || indexed && !slices.Equal(byField, want) {
			t.Fatalf("T%d: %v by label and %v by field, want %v", label, got, byField, want)
		}
	}
}

func randomProperties(rng *rand.Rand) string {
	padding := []int{0, 0, 1, 100, 900, 3000}[rng.IntN(6)]
	if rng.IntN(100) == 0 {
		padding = 70_000
	}
	b := mp.AppendStr(mp.AppendStr(mp.AppendMap(nil, 2), "type"), fmt.Sprint("T", rng.IntN(4)))
	return string(mp.AppendStr(mp.AppendStr(b, "text"), strings.Repeat(string(rune('a'+rng.IntN(26))), padding)))
}

func (m *model) step(t *testing.T, g *Graph, rng *rand.Rand, ids int) {
	pick := func() string { // a few ids are hubs
		return fmt.Sprint("n", []int{rng.IntN(ids), rng.IntN(ids), rng.IntN(3)}[rng.IntN(3)])
	}
	a, b, properties := pick(), pick(), randomProperties(rng)
	n, target, at := g.Find([]byte(a)), g.Find([]byte(b)), m.find(a)
	if (n == 0) != (at < 0) {
		t.Fatalf("Find(%s) = %d", a, n)
	}
	var parallel []int
	for i, e := range m.edges {
		if e.source == a && e.target == b {
			parallel = append(parallel, i)
		}
	}
	between := slices.Collect(g.Between(n, target))
	if len(between) != len(parallel) {
		t.Fatalf("%d edges from %s to %s, want %d", len(between), a, b, len(parallel))
	}
	ofType := map[string][]Edge{}
	for i, e := range between {
		edgeType := string(EdgeType(g.EdgeProperties(e)))
		ofType[edgeType] = append(ofType[edgeType], e)
		if g.position(e) != i || g.NthBetween(n, target, i) != e {
			t.Fatalf("edge %d of %d from %s to %s has position %d", i, len(between), a, b, g.position(e))
		}
	}
	edgeType := EdgeType([]byte(properties))
	got := slices.Collect(func(yield func(Edge) bool) { g.eachOfType(n, target, edgeType, yield) })
	if !slices.Equal(got, ofType[string(edgeType)]) || g.countBetween(n, target) != len(between) {
		t.Fatalf("%s from %s to %s: %v, want %v", edgeType, a, b, got, ofType[string(edgeType)])
	}
	switch roll, which := rng.IntN(100), rng.IntN(max(len(between), 1)); {
	case n == 0:
		g.AddNode([]byte(a), []byte(properties))
		m.nodes = append(m.nodes, modelNode{id: a, properties: properties})
	case roll < 20:
		g.SetProperties(n, []byte(properties))
		m.nodes[at].properties = properties
	case roll < 30:
		m.nodes[at].vector = slices.Repeat([]float32{rng.Float32()}, 3000)
		g.SetEmbedding(n, m.nodes[at].vector)
	case roll < 40 && (len(a) > 2 || rng.IntN(100) == 0):
		for _, e := range slices.Collect(g.Edges()) {
			if source, target := g.Ends(e); source == n || target == n {
				g.RemoveEdge(e)
			}
		}
		g.RemoveNode(n)
		m.nodes = slices.Delete(m.nodes, at, at+1)
		m.edges = slices.DeleteFunc(m.edges, func(e modelEdge) bool { return e.source == a || e.target == a })
	case roll < 48 && len(between) > 0:
		g.RemoveEdge(between[which])
		m.edges = slices.Delete(m.edges, parallel[which], parallel[which]+1)
	case roll < 56 && len(between) > 0:
		g.SetEdgeProperties(between[which], []byte(properties))
		m.edges[parallel[which]].properties = properties
	case target != 0:
		g.AddEdge(n, target, []byte(properties))
		m.edges = append(m.edges, modelEdge{a, b, properties})
	}
}

func TestGraphAndItsFrozenViewsMatchAModel(t *testing.T) {
	for seed, ids := range []int{5, 60, 1500} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rng, g, m := rand.New(rand.NewPCG(uint64(seed), 1)), New(), model{}
			var views []*View
			var models []model
			for step := range 5000 {
				m.step(t, g, rng, ids)
				g.FillIndexes(1)
				g.Conserve(step%1000 > 700)
				if step < 499 {
					g.Reclaim(1)
				}
				if step%500 != 499 {
					continue
				}
				m.check(t, &g.View)
				m.checkIndexes(t, g)
				g.CreateIndex("type")
				if views, models = append(views, g.Freeze()), append(models, m.clone()); len(views) > 2 {
					models[0].check(t, views[0])
					views[0].Release()
					views, models = views[1:], models[1:]
				}
			}
			g.Clear()
			model{}.check(t, &g.View)
			models[0].check(t, views[0])
		})
	}
}
