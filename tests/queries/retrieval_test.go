package queries

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

type record struct {
	ID         string `json:"id"`
	Properties object `json:"properties"`
	Degree     int    `json:"degree"`
	Depth      int    `json:"depth"`
	Score      int    `json:"score"`
}

type excerpt struct {
	Nodes     []record `json:"nodes"`
	Edges     []edge   `json:"edges"`
	Truncated bool     `json:"truncated"`
}

func byRank(a, b record) int { return cmp.Or(b.Degree-a.Degree, strings.Compare(a.ID, b.ID)) }

// reach walks with no cap.
func (m *model) reach(starts []string, direction string, depth int, types, labels []string, ranked bool) []record {
	all, seen := []record{}, map[string]bool{}
	for d, ids := 0, starts; d <= depth && len(ids) > 0; d++ {
		var level []record
		for _, id := range ids {
			if p := m.properties[id]; p != nil && !seen[id] && (d == 0 || allows(labels, p)) {
				seen[id], level = true, append(level, record{ID: id, Properties: p, Degree: m.degree(id, "both"), Depth: d})
			}
		}
		if ranked {
			slices.SortFunc(level, byRank)
		}
		all, ids = append(all, level...), nil
		for _, r := range level {
			ids = append(ids, m.next(r.ID, direction, types...)...)
		}
	}
	return all
}

func (m *model) cut(nodes []record, limit int, types []string) excerpt {
	x := excerpt{nodes, []edge{}, limit > 0 && len(nodes) > limit}
	if x.Truncated {
		x.Nodes = nodes[:limit]
	}
	kept := map[string]bool{}
	for _, r := range x.Nodes {
		kept[r.ID] = true
	}
	for _, e := range m.edges {
		if kept[e.Source] && kept[e.Target] && allows(types, e.Properties) {
			x.Edges = append(x.Edges, e)
		}
	}
	return x
}

func idsOf(records []record) []string {
	ids := []string{}
	for _, r := range records {
		ids = append(ids, r.ID)
	}
	return ids
}

func TestWalksMatchTheModel(t *testing.T) {
	eachGraph(t, 3000, func(g remote, m *model) {
		for range 12 {
			direction, depth, ranked := pick(m.Rand, "out", "in", "both"), pick(m.Rand, 0, 1, 2, 3, 50), m.IntN(2) == 0
			starts := []string{m.someID(), m.someID(), m.someID()}[m.IntN(3):]
			types, labels := pick(m.Rand, nil, []string{"r"}, []string{"s", "t"}), pick(m.Rand, nil, []string{"Z", "A"})
			reached := m.reach(starts, direction, depth, types, labels, ranked)
			limit := pick(m.Rand, 0, 1, 2, 5, 20, len(reached), max(len(reached)-1, 0))
			expect(g, "Traverse", object{
				"start_ids": starts, "direction": direction, "edge_types": types, "node_labels": labels,
				"max_depth": depth, "max_nodes": limit, "ranked": ranked,
			}, m.cut(reached, limit, types))

			within := idsOf(m.reach(starts[:1], "out", depth, nil, nil, false))
			expect(g, "GetBlastRadius", object{"node_id": starts[0], "max_depth": depth}, within[min(1, len(within)):])
			checkPath(g, m, starts[0], m.someID(), direction)
			checkBatches(g, m, starts, direction)
		}
		if len(m.ids) > 0 { // the hub, with the defaults
			expect(g, "Traverse", object{"start_ids": m.ids[:1]}, m.cut(m.reach(m.ids[:1], "both", 1, nil, nil, false), 1000, nil))
			expect(g, "Traverse", object{"start_ids": m.ids[:1], "max_nodes": 9}, m.cut(m.reach(m.ids[:1], "both", 1, nil, nil, false), 9, nil))
			expect(g, "GetShortestPath", object{"source_id": m.ids[0], "target_id": m.ids[0]}, m.ids[:1])
		}
	})
}

func checkPath(g remote, m *model, source, target, direction string) {
	length := 0
	for _, r := range m.reach([]string{source}, direction, math.MaxInt, nil, nil, false) {
		if r.ID == target {
			length = r.Depth + 1
		}
	}
	path := get[[]string](g, "GetShortestPath", object{"source_id": source, "target_id": target, "direction": direction})
	if len(path) != length || length == 0 && path != nil || length > 0 && (path[0] != source || path[length-1] != target) {
		g.t.Fatalf("the path from %s to %s (%s) is %v; want %d nodes", source, target, direction, path, length)
	}
	m.checkSteps(g.t, path, direction)
}

func (m *model) checkSteps(t *testing.T, path []string, direction string) {
	for i := 1; i < len(path); i++ {
		if !slices.Contains(m.next(path[i-1], direction), path[i]) {
			t.Fatalf("step %d of %v is no edge", i, path)
		}
	}
}

func checkBatches(g remote, m *model, ids []string, direction string) {
	degrees, neighbours := make([]*int, len(ids)), make([][]string, len(ids))
	for i, id := range ids {
		if m.properties[id] != nil {
			degrees[i], neighbours[i] = new(m.degree(id, direction)), idsOf(m.reach(m.next(id, direction), "", 0, nil, nil, false))
		}
	}
	expect(g, "GetDegreesBatch", object{"node_ids": ids, "direction": direction}, degrees)
	expect(g, "GetNeighborsBatch", object{"node_ids": ids, "direction": direction}, neighbours)
}

func TestRankingsMatchTheModel(t *testing.T) {
	eachGraph(t, 6000, func(g remote, m *model) {
		for _, label := range []any{nil, "A", "B"} {
			direction, limit := pick(m.Rand, "out", "in", "both"), pick(m.Rand, 1, 3, 40, len(m.ids)%1000)
			ranked, named := []record{}, []record{}
			for _, id := range m.ids {
				p := m.properties[id]
				if label != nil && p["type"] != label {
					continue
				}
				ranked = append(ranked, record{ID: id, Properties: p, Degree: m.degree(id, direction)})
				points := map[any]int{"Ab": 1000, "x ab": 146}[p["name"]]
				if strings.HasPrefix(id, "ab") {
					points = max(points, 500)
				}
				if points > 0 {
					named = append(named, record{ID: id, Degree: m.degree(id, "both"), Score: points})
				}
			}
			slices.SortFunc(ranked, byRank)
			expect(g, "TopNodesByDegree", object{"limit": limit, "direction": direction, "label": label, "edges": true}, m.cut(ranked, limit, nil))
			slices.SortFunc(named, func(a, b record) int { return cmp.Or(b.Score-a.Score, strings.Compare(a.ID, b.ID)) })
			expect(g, "SearchNodes", object{"query": "aB", "limit": limit, "label": label, "properties": false}, m.cut(named, limit, nil).Nodes)
		}
	})
}

func TestSearchScores(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t))
	long := strings.Repeat("z", 120) + "ém"
	for _, id := range []string{"ÉM", "Émile", "thÉm", "a_ém", "xém ém", long, "em", "ΟΔΟΣ"} {
		g.apply(addNode(id, "no fields"))
	}
	g.apply(addNode("1", object{"name": "ém"}), addNode("2", object{"name": 7, "words": []any{3, "no", "Éma"}}))
	search := func(params object, want ...any) {
		t.Helper()
		var got []any
		params["properties"] = false
		for _, r := range get[[]record](g, "SearchNodes", params) {
			got = append(got, r.ID, r.Score)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%v:\n got %v\nwant %v", params, got, want)
		}
	}
	search(object{"query": " éM\n", "fields": []string{}}, "ÉM", 1000, "Émile", 500, "a_ém", 146, "xém ém", 144, "thÉm", 96, long, -22)
	search(object{"query": "ém", "limit": 2}, "1", 1000, "ÉM", 1000)
	search(object{"query": "éma", "fields": []string{"name", "words"}}, "2", 1000)
	search(object{"query": "οδος"}, "ΟΔΟΣ", 1000)
	search(object{"query": " \t"})
	search(object{"query": ""})
}

func TestFindNodesAgreesWithAndWithoutIndexes(t *testing.T) {
	eachGraph(t, 6000, func(g remote, m *model) {
		// The index on doc is there from the start in every graph but the first.
		checkFinding(g, m)
		g.do("CreateIndex", object{"field": "doc"})
		expect(g, "CreateIndex", object{"field": "name"}, true)
		checkFinding(g, m)
		expect(g, "DropIndex", object{"field": "name"}, true)
	})
}

func checkFinding(g remote, m *model) {
	for _, conditions := range []object{{"doc": int64(1)}, {"doc": 1.0}, {"name": "Ab", "doc": int64(2), "missing": nil}, {"name": nil}} {
		label := pick[any](m.Rand, nil, "B")
		want := [][]any{}
		for _, id := range m.ids {
			matches := label == nil || m.properties[id]["type"] == label
			for field, value := range conditions {
				if number, isFloat := value.(float64); isFloat {
					value = int64(number) // numbers compare by value
				}
				matches = matches && m.properties[id][field] == value
			}
			if matches {
				want = append(want, []any{id, nil})
			}
		}
		expect(g, "FindNodes", object{"conditions": conditions, "label": label, "properties": false}, want)
		if got := get[[]any](g, "FindNodes", object{"conditions": conditions, "label": label, "limit": 2}); len(got) != min(2, len(want)) {
			g.t.Fatalf("%v with a limit of 2 found %v", conditions, got)
		}
	}
}

func TestIndexesAndEmbeddingsAreDurable(t *testing.T) {
	t.Parallel()
	s := testserver.Start(t)
	g := open(t, s)
	g.apply(addNode("a", object{"doc": "x"}), addNode("b", object{"doc": "x"}), addNode("c", object{"doc": "y"}))
	for i, id := range []string{"a", "b", "c"} {
		g.do("AddEmbedding", object{"node_id": id, "embedding": []int{-i, 0, max(1-i, 0)}})
	}
	expect(g, "CreateIndex", object{"field": "doc"}, true)
	expect(g, "CreateIndex", object{"field": "doc"}, false)
	expect(g, "CreateIndex", object{"field": "gone"}, true)
	expect(g, "DropIndex", object{"field": "gone"}, true)
	expect(g, "DropIndex", object{"field": "gone"}, false)
	g.apply(removeNode("b"), addNode("c", object{"doc": "x"}), addNode("a", object{"doc": "y"}))
	for _, stop := range []func(){s.Kill, s.Stop} { // from the log, then from a checkpoint
		stop()
		s.Start()
		g = open(t, s)
		expect(g, "ListIndexes", nil, []string{"doc"})
		expect(g, "FindNodes", object{"conditions": object{"doc": "x"}}, [][]any{{"c", object{"doc": "x"}}})
		expect(g, "SemanticSearch", object{"query_embedding": []int{3, 0, 0}}, []score{{ID: "a"}, {ID: "c", Value: -1}})
	}
	for i := 1; i < 64; i++ {
		g.do("CreateIndex", object{"field": fmt.Sprint(i)})
	}
	g.refuses("CreateIndex", object{"field": "more"}, client.ErrTooLarge, "64 indexes")
}

func TestSemanticSearchIsExact(t *testing.T) {
	t.Parallel()
	g, r := open(t, testserver.Start(t)), rand.New(rand.NewPCG(1, 2))
	for _, size := range []struct{ count, dimension int }{{0, 4}, {30, 2}, {200, 33}, {3000, 101}} {
		random := func() (vector []float32) {
			scale := pick(r, 1, 1, 1, 5e37, 1e-40) // float32 alone would overflow and underflow
			for range size.dimension {
				vector = append(vector, float32(r.NormFloat64()*scale))
			}
			return vector
		}
		vectors, labels := map[string][]float32{}, map[string]string{}
		var operations []object
		for i := range size.count {
			id := fmt.Sprint(i)
			vectors[id], labels[id] = random(), pick(r, "A", "A", "A", "A", "A", "A", "B")
			operations = append(operations, addNode(id, object{"type": labels[id]}), object{"op": "add_embedding", "id": id, "embedding": vectors[id]})
			if gone := fmt.Sprint(r.IntN(i + 1)); i%10 == 9 {
				delete(vectors, gone)
				operations = append(operations, removeNode(gone))
			}
		}
		g.do("ClearGraph", nil)
		g.apply(append(operations, addNode("no vector", object{"type": "B"}))...)
		for _, label := range []any{nil, nil, "A", "B", "none"} {
			query, count := random(), pick(r, 1, 10, 5000)
			var want []score
			for id, vector := range vectors {
				if label == nil || label == labels[id] {
					want = append(want, score{ID: id, Value: dot(query, vector) / math.Sqrt(dot(query, query)) / math.Sqrt(dot(vector, vector))})
				}
			}
			slices.SortFunc(want, func(a, b score) int { return cmp.Compare(b.Value, a.Value) })
			expectScores(g, "SemanticSearch", object{"query_embedding": query, "n_results": count, "label": label}, want[:min(count, len(want))])
			expectScores(g, "SemanticSearch", object{"query_embedding": query, "n_results": 0}, nil)
		}
	}
}

func dot(x, y []float32) (sum float64) {
	for i := range x {
		sum += float64(x[i]) * float64(y[i])
	}
	return sum
}

func expectScores(g remote, method string, params object, want []score) {
	g.t.Helper()
	got := get[[]score](g, method, params)
	if len(got) != len(want) {
		g.t.Fatalf("%s gave %d scores, want %d", method, len(got), len(want))
	}
	for i := range want {
		if got[i].ID != want[i].ID || !(math.Abs(got[i].Value-want[i].Value) < 1e-9) {
			g.t.Fatalf("%s: score %d is %v, want %v", method, i, got[i], want[i])
		}
	}
}
