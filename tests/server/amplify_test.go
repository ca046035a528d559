//go:build !race

package server_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
)

// These requests need many times their size. Each test's end checks the server's peak.

// doneOrRefused sends a request that may or may not fit.
func doneOrRefused(c *conn, method string, params any) {
	c.t.Helper()
	if err := c.try(method, params, nil); err != nil && wire.CodeOf(err) != wire.MemoryLimit {
		c.t.Fatal(err)
	}
}

func labelled(from, count int) object {
	labels := make([]string, count)
	for i := range labels {
		labels[i] = strconv.FormatInt(int64(from+i), 36)
	}
	return object{"labels": labels}
}

// pairsSharingLabels returns operations of which each two share 40 labels.
func pairsSharingLabels(count int) object {
	operations := make([]object, count)
	for i := range operations {
		operations[i] = object{"op": "add_node", "id": fmt.Sprint(i), "properties": labelled(i/2*40, 40)}
	}
	return object{"operations": operations}
}

func TestAtScaleIndexesGrowWithinTheLimit(t *testing.T) {
	for name, send := range map[string]func(c *conn){
		"two nodes": func(c *conn) {
			for _, count := range []int{1_000_000, 400_000} {
				doneOrRefused(c, "AddNode", object{"node_id": "a", "properties": labelled(0, count)})
				doneOrRefused(c, "MergeNode", object{"node_id": "b", "properties": labelled(0, count)})
			}
		},
		"a dump": func(c *conn) {
			properties := pack(labelled(0, 600_000))
			doneOrRefused(c, "FromMsgpack", object{"msgpack": object{"nodes": [][]any{{"a", properties}, {"b", properties}}, "edges": []any{}}})
		},
		"a transaction": func(c *conn) { doneOrRefused(c, "Transact", pairsSharingLabels(20_000)) },
		"a batch":       func(c *conn) { doneOrRefused(c, "BatchUpdate", pairsSharingLabels(30_000)) },
		"indexed fields": func(c *conn) {
			operations := make([]object, 16_000)
			for i := range operations {
				properties := object{}
				for field := range 64 {
					properties[strconv.FormatInt(int64(field), 36)] = uint16(i / 2)
				}
				operations[i] = object{"op": "add_node", "id": fmt.Sprint(i), "properties": properties}
			}
			for field := range operations[0]["properties"].(object) {
				must(c.t, c.try("CreateIndex", object{"field": field}, nil))
			}
			doneOrRefused(c, "Transact", object{"operations": operations})
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, c := startLimited(t, 64)
			send(c)
		})
	}
}

func TestAtScaleLabelsThatManyNodesShareNeedLittleRoom(t *testing.T) {
	_, c := startLimited(t, 64)
	operations := make([]object, 20_000)
	for i := range operations {
		operations[i] = object{"op": "add_node", "id": fmt.Sprint(i), "properties": labelled(0, 40)}
	}
	wantCommitted(c, object{"operations": operations})
}

func TestAtScaleFailuresAreAnsweredWithinTheLimit(t *testing.T) {
	failing := func(count int) object {
		return object{"operations": slices.Repeat([]object{{"op": "add_edge", "source": strings.Repeat("x", 4000), "target": "b"}}, count)}
	}
	for method, key := range map[string]string{"Transact": "conflicts", "BatchUpdate": "errors"} {
		t.Run(method, func(t *testing.T) {
			_, c := startLimited(t, 64)
			if failures := ask[object](c, method, failing(1500))[key].([]any); len(failures) != 1500 {
				t.Errorf("%d failures", len(failures))
			}
			for count := 2000; count <= 4500; count += 500 {
				doneOrRefused(c, method, failing(count))
			}
		})
	}
}

// nested returns {field: {0: 1, 1: 1, ...}}, with the inner pairs in either order.
func nested(field string, backwards bool) msgpack.RawMessage {
	const pairs = 700_000
	b := mp.AppendMap(mp.AppendStr(mp.AppendMap(nil, 1), field), pairs)
	for i := range pairs {
		if backwards {
			i = pairs - 1 - i
		}
		b = mp.AppendInt(mp.AppendInt(b, i), 1)
	}
	return b
}

func TestAtScaleNestedMapsAreComparedAndIndexedWithinTheLimit(t *testing.T) {
	t.Run("conditions", func(t *testing.T) {
		_, c := startLimited(t, 64)
		must(t, c.try("AddNode", object{"node_id": "a", "properties": nested("f", false)}, nil))
		if !ask[bool](c, "CompareAndSetNodeFields", object{"node_id": "a", "conditions": nested("f", true), "updates": object{}}) {
			t.Error("the CAS lost")
		}
	})
	t.Run("an index", func(t *testing.T) {
		_, c := startLimited(t, 64)
		must(t, c.try("CreateIndex", object{"field": "f"}, nil))
		must(t, c.try("AddNode", object{"node_id": "a", "properties": nested("f", false)}, nil))
		if found := ask[[]msgpack.RawMessage](c, "FindNodes", object{"conditions": nested("f", true)}); len(found) != 1 {
			t.Errorf("%d nodes were found", len(found))
		}
	})
	t.Run("an edge's type", func(t *testing.T) {
		_, c := startLimited(t, 64)
		for _, backwards := range []bool{false, true} {
			must(t, c.try("MergeEdge", object{"source_id": "a", "target_id": "a", "create_missing": true, "properties": nested("type", backwards)}, nil))
		}
		if edges := ask[int](c, "EdgeCount", nil); edges != 1 {
			t.Errorf("%d edges", edges)
		}
	})
}
