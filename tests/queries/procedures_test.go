package queries

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func rowsOf[T any](g remote, query string) []T {
	g.t.Helper()
	return get[struct {
		Rows []T `json:"rows"`
	}](g, "Cypher", object{"query": query}).Rows
}

func (g remote) answers(query, want string) {
	g.t.Helper()
	if got := asJSON(rowsOf[[]any](g, query)); got != want {
		g.t.Errorf("%s:\n got %.600s\nwant %.600s", query, got, want)
	}
}

// only fills another graph with the nodes of label A and the edges of type r among them.
func (m *model) only(g remote) {
	var operations []object
	kept := func(id string) bool { return m.properties[id]["type"] == "A" }
	for _, id := range m.ids {
		if kept(id) {
			operations = append(operations, addNode(id, nil))
		}
	}
	for _, e := range m.edges {
		if kept(e.Source) && kept(e.Target) && e.Properties["type"] == "r" {
			operations = append(operations, addEdge(e.Source, e.Target, e.Properties))
		}
	}
	g.do("ClearGraph", nil)
	g.apply(operations...)
}

func TestProceduresMatchTheMethods(t *testing.T) {
	t.Parallel()
	c := connect(t, testserver.Start(t))
	part, err := c.EnsureGraph(t.Context(), "part")
	if err != nil {
		t.Fatal(err)
	}
	g := remote{c.Graph(""), t}
	for seed, nodes := range []int{0, 2, 30, 60, 500} {
		fill(g, uint64(seed), nodes, 3*nodes, seed%2 == 1).only(remote{part, t})
		compareProcedures(g, g, "labels: null")
		compareProcedures(g, remote{part, t}, "labels: ['A', 'Z', 'A'], types: 'r'")
	}
}

// compareProcedures asks g in Cypher with some options, and native by its methods.
func compareProcedures(g, native remote, options string) {
	call := func(name, more, rest string) string {
		return fmt.Sprintf("CALL graphd.%s({%s%s}) YIELD %s", name, options, more, rest)
	}
	const scores = "node, score RETURN elementId(node), score"
	for _, d := range []string{"out", "in", "both"} {
		for _, weight := range []string{"", ", weight: 'none', defaultWeight: 2"} {
			more := ", direction: '" + d + "'" + weight
			expectScores(native, "PageRank", object{"direction": d}, rowsOf[score](g, call("pageRank", more, scores)))
			expectScores(native, "BetweennessCentrality", object{"direction": d}, rowsOf[score](g, call("betweenness", more, scores)))
		}
	}
	expectScores(native, "DegreeCentralityAll", nil, rowsOf[score](g, call("degree", "", scores)))
	expect(native, "GraphColoring", nil, rowsOf[[]any](g, call("coloring", "", "node, color RETURN elementId(node), color")))
	expect(native, "MinimumSpanningTree", nil, rowsOf[[]any](g, call("spanningTree", "", "relationship AS r, weight RETURN elementId(startNode(r)), elementId(endNode(r)), weight")))
	groups := func(name, more, output string) [][]string {
		rows := rowsOf[[][]string](g, call(name, more, "node, "+output+" AS c WITH c, collect(elementId(node)) AS ids ORDER BY c RETURN ids"))
		return append([][]string{}, slices.Concat(rows...)...)
	}
	expect(native, "ConnectedComponents", nil, groups("connectedComponents", "", "component"))
	expect(native, "StronglyConnectedComponents", nil, groups("stronglyConnectedComponents", "", "component"))
	expect(native, "CommunityDetection", object{"seed": 3, "resolution": 2}, groups("communities", ", seed: 3, resolution: 2", "community"))

	cycle := slices.Concat(rowsOf[[][]string](g, call("findCycle", "", "path WITH nodes(path) AS n, relationships(path) AS r "+
		"WHERE all(i IN range(0, size(r) - 1) WHERE startNode(r[i]) = n[i] AND endNode(r[i]) = n[i + 1]) RETURN [x IN n | elementId(x)]"))...)
	expect(native, "FindCycle", nil, slices.Concat(cycle...))
	if cycle == nil {
		expect(native, "TopologicalSort", nil, append([]string{}, slices.Concat(groups("topologicalSort", "", "position")...)...))
	}
}

const roads = `CREATE (a:P {id: 'a'}), (b:P {id: 'b'}), (c:Q {id: 'c'}), (d:P {id: 'd'}),
	(a)-[:R {km: 1}]->(c), (c)-[:R {km: 1.5}]->(b), (a)-[:R {km: 9}]->(b), (a)-[:S {km: 7}]->(b), (b)-[:R {km: 0}]->(d)`

func route(from, to, options string) string {
	return fmt.Sprintf("MATCH (s {id: '%s'}), (t {id: '%s'}) CALL graphd.shortestPath(s, t, {%s}) YIELD path, cost RETURN [n IN nodes(path) | n.id], cost", from, to, options)
}

func TestProceduresSeeTheirTransaction(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t))
	g.answers(roads+" WITH a CALL graphd.degree({direction: 'out'}) YIELD node, degree RETURN node.id, degree", `[["a",3],["b",1],["c",1],["d",0]]`)
	g.answers(route("a", "d", "weight: 'km'"), `[[["a","c","b","d"],2.5]]`)
	g.answers(route("a", "d", ""), `[[["a","b","d"],2]]`)
	g.answers(route("a", "d", "weight: 'km', labels: 'P', stopEarly: true"), `[[["a","b","d"],7]]`)
	g.answers(route("d", "a", "weight: 'km', labels: 'P', types: ['R'], direction: 'in'"), `[[["d","b","a"],9]]`)
	g.answers(route("d", "a", ""), `[]`)
	g.answers(route("a", "a", ""), `[[["a"],0]]`)
	g.answers("CALL graphd.shortestPath(null, null)", `[]`)
	g.answers("CALL graphd.topologicalSort({direction: 'in'}) YIELD node RETURN collect(node.id)", `[[["d","b","c","a"]]]`)
	g.answers(`MATCH (a {id: 'a'})-[s:S]->(), (c:Q) DETACH DELETE c SET s.km = 2 CREATE (a)-[:R {km: 4}]->(:P {id: 'e'})
		WITH a CALL graphd.degree({weight: 'km', labels: ['P', 'Q']}) YIELD node, degree SET node.km = degree RETURN node.id, node.km`, `[["a",15],["b",11],["d",0],["e",4]]`)
}

func TestProceduresRefuseWhatTheyCannotUse(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t))
	g.answers(roads+", (d)-[:T {km: -20, name: 'x'}]->(a)", "[]")
	for query, want := range map[string]string{
		"CALL graphd.pageRank({dampng: 1})":                                                  "the nearest is `damping`",
		"CALL graphd.pageRank({relationshipTypes: 'R'})":                                     "the nearest is `types`",
		"CALL graphd.coloring({weight: 'km'})":                                               "there is no option `weight`",
		"CALL graphd.pageRank({damping: 2})":                                                 "from 0 to 1",
		"CALL graphd.pageRank({iterations: 1.5})":                                            "must be INTEGER",
		"CALL graphd.pageRank({labels: [1]})":                                                "must hold strings",
		"CALL graphd.pageRank({direction: 'up'})":                                            "'out', 'in' or 'both'",
		"CALL graphd.pageRank({seeds: ['a']})":                                               "must be a node",
		"CALL graphd.pageRank({seeds: []})":                                                  "no node with a weight",
		"CALL graphd.pageRank({defaultWeight: 1})":                                           "without `weight`",
		"CALL graphd.pageRank({weight: 'kms'})":                                              "has no `kms`",
		"CALL graphd.betweenness({weight: 'km', types: 'R'})":                                "above 0",
		"CALL graphd.findCycle({direction: 'both'})":                                         "every relationship is a cycle",
		"CALL graphd.topologicalSort()":                                                      "contains a cycle",
		route("a", "c", "weight: 'km'"):                                                      "`km` of the T relationship from 'd' to 'a' is -20",
		route("a", "d", "weight: 'name', defaultWeight: 1"):                                  "is STRING, but a weight must be a number",
		"MATCH (c:Q) CALL graphd.pageRank({labels: 'P', seeds: [c]}) YIELD node RETURN node": "has none of `labels`",
	} {
		if err := g.Call(t.Context(), "Cypher", object{"query": query}, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", query, err, want)
		}
	}
	const endless = "CALL graphd.pageRank({iterations: 2000000000})"
	g.answers("EXPLAIN "+endless, "[]")
	g.refuses("Cypher", object{"query": endless, "timeout_ms": 50}, client.ErrTimeout, "time limit")
}

// Another client's writes make each try on a view stale. So the statement can commit
// only outside the pool of queries, where Budget.Hold would abandon it.
func TestAProcedureWritesBesideOtherWriters(t *testing.T) {
	t.Parallel()
	s := testserver.Start(t)
	g := open(t, s)
	g.answers("UNWIND range(1, 10000) AS i CREATE (:P)-[:R]->(:P)", "[]")
	other := open(t, s)
	stop := make(chan struct{})
	stopped := make(chan error)
	go func() {
		var err error
		for i := 0; err == nil; i++ {
			select {
			case <-stop:
				stopped <- nil
				return
			default:
				err = other.AddNode(t.Context(), "busy", object{"i": i})
			}
		}
		stopped <- err
	}()
	g.answers("CALL graphd.pageRank({labels: 'P'}) YIELD node, score SET node.rank = score RETURN round(sum(node.rank), 6)", "[[1]]")
	close(stop)
	if err := <-stopped; err != nil {
		t.Error(err)
	}
}
