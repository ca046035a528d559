//go:build !race

package server_test

import (
	"fmt"
	"testing"

	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestAtScaleIndexesThatNobodyAskedForGiveWayToData(t *testing.T) {
	const nodes, fields = 300_000, 8
	s, c := startLimited(t, 64)
	c.mustStream(nodes, func(i int) (string, any) {
		properties := object{}
		for f := range fields {
			properties[string(rune('a'+f))] = i
		}
		return "AddNode", object{"node_id": fmt.Sprint(i), "properties": properties}
	})
	for range 3 {
		for f := range fields {
			query := fmt.Sprintf("MATCH (n {%c: 7}) RETURN n.id", 'a'+f)
			if rows := fmt.Sprint(ask[object](c, "Cypher", object{"query": query})["rows"]); rows != "[[7]]" {
				t.Fatalf("%s gives %s", query, rows)
			}
		}
	}
	testserver.Eventually(t, "writes go on", func() bool {
		_, err := dial(t, s).stream(1, func(int) (string, any) { return "AddNode", object{"node_id": "more", "properties": object{}} })
		return err == nil
	})
}
