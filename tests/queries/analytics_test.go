package queries

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/community"
	"gonum.org/v1/gonum/graph/network"
	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

// An oracle is a model in gonum's forms, which have no loops or parallel edges.
type oracle struct {
	*model
	number   map[string]int64
	directed *simple.DirectedGraph
	lightest *simple.WeightedUndirectedGraph
	counted  *simple.WeightedUndirectedGraph // weights count the edges
	loops    bool
}

func weightOf(e edge) float64 {
	if weight, ok := e.Properties["weight"].(int64); ok {
		return float64(weight)
	}
	return 1
}

func newOracle(m *model) *oracle {
	o := &oracle{
		model: m, number: map[string]int64{}, directed: simple.NewDirectedGraph(),
		lightest: simple.NewWeightedUndirectedGraph(0, math.Inf(1)), counted: simple.NewWeightedUndirectedGraph(0, 0),
	}
	for i, id := range m.ids {
		o.number[id] = int64(i)
		o.directed.AddNode(simple.Node(i))
		o.lightest.AddNode(simple.Node(i))
		o.counted.AddNode(simple.Node(i))
	}
	for _, e := range m.edges {
		from, to := simple.Node(o.number[e.Source]), simple.Node(o.number[e.Target])
		if from == to {
			o.loops = true
			continue
		}
		least, _ := o.lightest.Weight(from.ID(), to.ID())
		count, _ := o.counted.Weight(from.ID(), to.ID())
		o.directed.SetEdge(simple.Edge{F: from, T: to})
		o.lightest.SetWeightedEdge(simple.WeightedEdge{F: from, T: to, W: min(least, weightOf(e))})
		o.counted.SetWeightedEdge(simple.WeightedEdge{F: from, T: to, W: count + 1})
	}
	return o
}

// groups puts gonum's answer in the documented order.
func (o *oracle) groups(found [][]graph.Node) [][]string {
	labels := make([]int, len(o.ids))
	for label, members := range found {
		for _, n := range members {
			labels[n.ID()] = label
		}
	}
	groups, at := [][]string{}, map[int]int{}
	for n, label := range labels {
		if _, seen := at[label]; !seen {
			at[label], groups = len(groups), append(groups, nil)
		}
		groups[at[label]] = append(groups[at[label]], o.ids[n])
	}
	return groups
}

func (m *model) scores(value func(n int, id string) float64) (scores []score) {
	for n, id := range m.ids {
		scores = append(scores, score{ID: id, Value: value(n, id)})
	}
	return scores
}

func TestStructureMatchesGonum(t *testing.T) {
	eachGraph(t, 2000, func(g remote, m *model) {
		o := newOracle(m)
		expect(g, "ConnectedComponents", nil, o.groups(topo.ConnectedComponents(o.counted)))
		expect(g, "StronglyConnectedComponents", nil, o.groups(topo.TarjanSCC(o.directed)))
		expect(g, "FindCycle", nil, m.firstCycle())
		o.checkOrder(g)
		o.checkForest(g)

		colours := map[string]float64{}
		for _, s := range get[[]score](g, "GraphColoring", nil) {
			if colours[s.ID] = s.Value; int(s.Value) > m.degree(s.ID, "both") {
				g.t.Fatalf("%v has a higher colour than it has neighbours", s)
			}
		}
		clash := slices.IndexFunc(m.edges, func(e edge) bool { return e.Source != e.Target && colours[e.Source] == colours[e.Target] })
		if clash >= 0 || len(colours) != len(m.ids) {
			g.t.Fatalf("%d of %d nodes are coloured, and edge %d clashes", len(colours), len(m.ids), clash)
		}
	})
}

func (m *model) firstCycle() (cycle []string) {
	done := map[string]bool{}
	var visit func(path []string, id string) bool
	visit = func(path []string, id string) bool {
		if at := slices.Index(path, id); at >= 0 {
			cycle = append(path[at:], id)
			return true
		} else if done[id] {
			return false
		}
		done[id] = true
		return slices.ContainsFunc(m.next(id, "out"), func(next string) bool { return visit(append(path, id), next) })
	}
	for _, id := range m.ids {
		if visit(nil, id) {
			break
		}
	}
	return cycle
}

func (o *oracle) checkOrder(g remote) {
	if _, err := topo.Sort(o.directed); err != nil || o.loops {
		g.refuses("TopologicalSort", nil, client.ErrConflict, "Graph contains cycles")
		return
	}
	place := map[string]int{}
	for i, id := range get[[]string](g, "TopologicalSort", nil) {
		place[id] = i
	}
	if len(place) != len(o.ids) || slices.ContainsFunc(o.edges, func(e edge) bool { return place[e.Source] >= place[e.Target] }) {
		g.t.Fatalf("%v is no topological order", place)
	}
}

func (o *oracle) checkForest(g remote) {
	want, got := simple.NewWeightedUndirectedGraph(0, 0), simple.NewUndirectedGraph()
	missing := path.Kruskal(want, o.lightest)
	for n := range o.ids {
		got.AddNode(simple.Node(n))
	}
	forest := get[[][]any](g, "MinimumSpanningTree", nil)
	for _, branch := range forest {
		source, target, weight := branch[0].(string), branch[1].(string), branch[2].(float64)
		if !slices.ContainsFunc(o.out[source], func(e edge) bool { return e.Target == target && weightOf(e) == weight }) {
			g.t.Fatalf("%v is no edge", branch)
		}
		got.SetEdge(simple.Edge{F: simple.Node(o.number[source]), T: simple.Node(o.number[target])})
		missing -= weight
	}
	if missing != 0 || len(forest) != want.Edges().Len() || len(topo.ConnectedComponents(got)) != len(o.ids)-len(forest) {
		g.t.Fatalf("the forest has %d edges, want %d; its weight is off by %g", len(forest), want.Edges().Len(), missing)
	}
}

// pageRank pushes along each edge, where the server pulls.
func (m *model) pageRank(damping float64, rounds int, jump func(id string) float64) []score {
	rank := map[string]float64{}
	for _, id := range m.ids {
		rank[id] = 1 / float64(len(m.ids))
	}
	for range rounds {
		next, jumping := map[string]float64{}, 1.0
		for _, e := range m.edges {
			sent := damping * rank[e.Source] / float64(len(m.out[e.Source]))
			next[e.Target] += sent
			jumping -= sent
		}
		for _, id := range m.ids {
			rank[id] = next[id] + jumping*jump(id)
		}
	}
	return m.scores(func(_ int, id string) float64 { return rank[id] })
}

func TestRanksMatchThePowerMethod(t *testing.T) {
	eachGraph(t, 5000, func(g remote, m *model) {
		damping, rounds := pick(m.Rand, 0, 0.5, 0.85, 0.85, 1), pick(m.Rand, 0, 1, 7, 7)
		if len(m.ids) > 1000 {
			damping, rounds = 0.85, 5
		}
		plain := m.pageRank(damping, rounds, func(string) float64 { return 1 / float64(len(m.ids)) })
		expectScores(g, "PageRank", object{"damping": damping, "iterations": rounds}, plain)
		expectScores(g, "PersonalizedPageRank", object{"damping": damping, "iterations": rounds, "seed_nodes": []any{}}, plain)
		central := m.scores(func(_ int, id string) float64 {
			return float64(m.degree(id, "both")*min(len(m.ids)-1, 1)) / float64(max(len(m.ids)-1, 1))
		})
		expectScores(g, "DegreeCentralityAll", nil, central)
		if len(m.ids) < 2 {
			return
		}
		a, b := m.ids[0], m.ids[len(m.ids)-1]
		expect(g, "DegreeCentrality", object{"node_id": a}, central[0].Value)
		expectScores(g, "PersonalizedPageRank",
			object{"damping": damping, "iterations": rounds, "seed_nodes": [][]any{{a, 9}, {"absent", 5}, {b, 1.5}, {a, 0.5}}},
			m.pageRank(damping, rounds, func(id string) float64 { return map[string]float64{a: 0.25, b: 0.75}[id] }))
	})
}

func TestBetweennessMatchesGonum(t *testing.T) {
	eachGraph(t, 150, func(g remote, m *model) {
		want, n := network.Betweenness(newOracle(m).directed), len(m.ids)
		expectScores(g, "BetweennessCentrality", nil, m.scores(func(i int, _ string) float64 { return want[int64(i)] / float64(max((n-1)*(n-2), 1)) }))
	})
}

// modularity counts a loop twice in its node's degree, as networkx does.
func (m *model) modularity(groups [][]string, resolution float64) (q float64) {
	label, edges := map[string]int{}, float64(max(len(m.edges), 1))
	for i, members := range groups {
		volume := 0
		for _, id := range members {
			label[id], volume = i, volume+m.degree(id, "both")
		}
		q -= resolution * math.Pow(float64(volume)/(2*edges), 2)
	}
	for _, e := range m.edges {
		if label[e.Source] == label[e.Target] {
			q += 1 / edges
		}
	}
	return q
}

func TestCommunitiesAreAsGoodAsGonums(t *testing.T) {
	eachGraph(t, 600, func(g remote, m *model) {
		o, resolution := newOracle(m), pick(m.Rand, 0.5, 1, 2)
		params := object{"resolution": resolution, "seed": m.Uint64()}
		got := get[[][]string](g, "CommunityDetection", params)
		if members := slices.Concat(got...); !slices.Equal(slices.Sorted(slices.Values(members)), slices.Sorted(slices.Values(m.ids))) {
			g.t.Fatalf("%v is no partition", got)
		}
		if len(m.ids) > 50 {
			// gonum's own result varies with map order, by far less than the margin.
			theirs := o.groups(community.Modularize(o.counted, resolution, rand.NewPCG(1, 1)).Communities())
			if q, want := m.modularity(got, resolution), m.modularity(theirs, resolution); q < want-0.05 {
				g.t.Errorf("modularity is %g; gonum reaches %g", q, want)
			}
		}
		pairs := [][]string{{"absent", m.someID()}}
		for _, e := range m.edges {
			pairs = append(pairs, []string{e.Source, e.Target})
		}
		params["node_ids"], params["edges"] = append(append([]string{}, m.ids...), m.ids...), pairs
		expect(g, "CommunityDetectEphemeral", params, got)
		expect(g, "CommunityDetection", object{"resolution": 0}, o.groups(topo.ConnectedComponents(o.counted)))
	})
}

func TestCommunitiesFindARingOfCliques(t *testing.T) {
	t.Parallel()
	var want [][]string
	var pairs [][]string
	for clique := range 8 {
		var members []string
		for i := range 6 {
			id := fmt.Sprint(clique, ":", i)
			for _, other := range members {
				pairs = append(pairs, []string{id, other})
			}
			members = append(members, id)
		}
		want, pairs = append(want, members), append(pairs, []string{members[0], fmt.Sprint((clique+1)%8, ":1")})
	}
	expect(open(t, testserver.Start(t)), "CommunityDetectEphemeral", object{"node_ids": slices.Concat(want...), "edges": pairs}, want)
}

func TestAnswersDoNotDependOnCores(t *testing.T) {
	t.Parallel()
	var graphs []remote
	for _, cores := range []string{"1", "6"} {
		s := testserver.New(t)
		s.Env = []string{"GOMAXPROCS=" + cores}
		s.Start()
		graphs = append(graphs, open(t, s))
	}
	for method, nodes := range map[string]int{"PageRank": 6000, "BetweennessCentrality": 300} {
		for _, g := range graphs {
			fill(g, 7, nodes, 2*nodes, false)
		}
		params := object{"iterations": 10}
		expect(graphs[1], method, params, get[client.Value](graphs[0], method, params))
	}
}
