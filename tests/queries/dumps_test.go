package queries

import (
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestADumpReplacesAGraphDurably(t *testing.T) {
	t.Parallel()
	s := testserver.Start(t)
	g := open(t, s)
	m := fill(g, 3, 200, 600, false)
	g.apply(addNode("odd", map[int][]byte{1: {0xff}}), object{"op": "add_embedding", "id": m.ids[3], "embedding": []float32{1, 0.1}})
	contents := func() (all [3]client.Value) {
		return [...]client.Value{get[client.Value](g, "GetNodes", nil), get[client.Value](g, "GetEdges", nil), get[client.Value](g, "SemanticSearch", object{"query_embedding": []int{1, 1}})}
	}
	want, dump := asJSON(contents()), get[client.Value](g, "ToMsgpack", nil)
	g.do("CreateIndex", object{"field": "doc"})
	found := get[[]any](g, "FindNodes", object{"conditions": object{"doc": 1}})

	asList := make([]int, len(dump))
	for i, c := range dump {
		asList[i] = int(c)
	}
	for _, form := range []any{dump, []byte(dump), asList} {
		fill(g, 4, 30, 30, false)
		g.apply(addNode("other", object{}), object{"op": "add_embedding", "id": "other", "embedding": []int{1, 2, 3}})
		expect(g, "FromMsgpack", object{"msgpack": form}, "ok")
		expect(g, "FindNodes", object{"conditions": object{"doc": 1}}, found)
		s.Kill()
		s.Start()
		if g = open(t, s); asJSON(contents()) != want {
			t.Fatalf("the graph differs after loading a dump as %T", form)
		}
	}
}
