package queries

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestConditionsOnNodesAndEdges(t *testing.T) {
	t.Parallel()
	g := open(t, testserver.Start(t))
	noon := time.Date(2020, 1, 1, 12, 0, 0, 0, time.UTC)
	for i, properties := range []object{
		{"age": 30, "addr": object{"city": "London", "zip": 5}, "doc": "x", "at": noon, "big": 1<<53 + 1},
		{"age": 36.5, "addr": []object{{"city": "Paris"}, {"city": "London"}}, "doc": []string{"x", "y"}, "at": noon.Add(1), "big": float64(1 << 53)},
		{"age": "40", "addr.city": "Rome", "addr": object{"city": "London"}, "doc": "xy"},
		{"age": object{"$gt": 99}, "q": object{"$regex": "a"}},
	} {
		id := string(rune('a' + i))
		g.apply(addNode(id, properties), addEdge(id, id, properties))
	}
	cases := []struct {
		conditions object
		want       string
	}{
		{object{"age": object{"$gt": 30}}, "b"},
		{object{"age": object{"$gte": 30.0, "$lt": 36.5}}, "a"},
		{object{"age": object{"$lte": 36.5}, "doc": "x"}, "a"},
		{object{"age": object{"$gt": "3"}}, "c"},
		{object{"age": object{"$gt": 99}}, "d"},
		{object{"age": object{"$in": []any{30.0, "40"}}}, "ac"},
		{object{"age": object{"$eq": 30}}, "a"},
		{object{"doc": object{"$ne": "x"}}, "bcd"},
		{object{"doc": "x"}, "a"},
		{object{"doc": object{"$contains": "x"}}, "ab"},
		{object{"doc": object{"$exists": false}}, "d"},
		{object{"doc": object{}}, ""},
		{object{"doc.1": "y"}, "b"},
		{object{"addr.city": "London"}, "ab"},
		{object{"addr.city": "Rome"}, "c"},
		{object{"addr.0.city": "Paris"}, "b"},
		{object{"addr.zip": object{"$lt": 6}}, "a"},
		{object{"addr.zip": nil}, "bcd"},
		{object{"at": object{"$gt": noon}}, "b"},
		{object{"big": object{"$gt": 1 << 53}}, "a"},
	}
	for _, index := range []string{"other", "age", "doc", "addr.city"} {
		g.do("CreateIndex", object{"field": index})
		for _, c := range cases {
			nodes, nodesErr := g.FindNodes(t.Context(), c.conditions, client.Filter{})
			edges, edgesErr := g.FindEdges(t.Context(), c.conditions, client.EdgeFilter{})
			var got [2]string
			for _, n := range nodes {
				got[0] += n.ID
			}
			for _, e := range edges {
				got[1] += e.Source
			}
			if got != [2]string{c.want, c.want} || nodesErr != nil || edgesErr != nil {
				t.Errorf("%v, with an index on %s: got %q (%v, %v), want %q", c.conditions, index, got, nodesErr, edgesErr, c.want)
			}
		}
	}
	expect(g, "FindNodes", object{"conditions": object{"q": object{"$regex": "a"}}, "properties": false}, [][]any{{"d", nil}})
	for text, conditions := range map[string]object{
		"'$regex' in 'conditions' is not among": {"doc": object{"$regex": "x"}},
		"'k' in 'conditions' is not among":      {"age": object{"$gt": 1, "k": 1}},
		"where a field should":                  {"$or": []any{}},
		"needs a list":                          {"age": object{"$in": 30}},
		"needs a boolean":                       {"age": object{"$exists": 1}},
		"needs a number":                        {"age": object{"$gt": nil}},
		"by a path":                             {"addr": object{"zip": object{"$gt": 1}}},
	} {
		for _, method := range strings.Fields("FindNodes FindEdges RemoveEdges") {
			g.refuses(method, object{"conditions": conditions}, client.ErrInvalid, text)
		}
	}
}

func TestRemoveEdgesByProperty(t *testing.T) {
	t.Parallel()
	s := testserver.Start(t)
	g := open(t, s)
	operations := []object{addEdge("a", "b", object{"type": "R", "doc": "old"}), addEdge("a", "b", object{"type": "S", "doc": "new"})}
	const many = 25_000 // more than one write removes
	for i := range many {
		operations = append(operations, addEdge("a", fmt.Sprint(i%100), object{"type": "R", "doc": "new"}))
	}
	g.apply(operations...)
	fromNew := object{"doc": "new"}
	expect(g, "FindEdges", object{"conditions": fromNew, "type": "R", "limit": 2, "properties": false}, [][]any{{"a", "0", nil}, {"a", "1", nil}})
	g.refuses("RemoveEdges", object{"conditions": object{}}, client.ErrInvalid, "every edge")
	g.refuses("RemoveEdges", object{"conditions": fromNew, "source_id": "b"}, client.ErrInvalid, "'source_id'")
	g.refuses("RemoveEdges", object{"conditions": fromNew, "limit": 1}, client.ErrInvalid, "'limit'")
	for _, want := range []int{many, 0} {
		if removed, err := g.RemoveEdges(t.Context(), fromNew, "R"); removed != want || err != nil {
			t.Fatalf("removed %d (%v), want %d", removed, err, want)
		}
	}
	s.Kill()
	s.Start()
	expect(open(t, s), "FindEdges", object{"conditions": object{}}, [][]any{{"a", "b", object{"type": "R", "doc": "old"}}, {"a", "b", object{"type": "S", "doc": "new"}}})
}
