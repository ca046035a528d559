package client_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testserver"
)

func TestStartKeepsOrder(t *testing.T) {
	s := testserver.Start(t)
	if _, err := client.Connect(t.Context(), s.Socket, client.WithSecret("wrong")); !errors.Is(err, client.ErrUnauthenticated) {
		t.Fatal(err)
	}
	c, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret))
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	var reads []*client.Pending
	for i := range 2000 {
		c.Graph("").Start("AddNode", map[string]any{"node_id": "a", "properties": map[string]any{"i": i}})
		reads = append(reads, c.Graph("").Start("GetNodeProperties", map[string]any{"node_id": "a"}))
	}
	for i, read := range reads {
		var v client.Value
		if err := read.Wait(t.Context(), &v); err != nil || v.String() != fmt.Sprintf("map[i:%d]", i) {
			t.Fatal(i, v, err)
		}
	}
	s.Kill()
	s.Start()
	var n int
	if err := c.Call(t.Context(), "NodeCount", nil, &n); err != nil || n != 1 {
		t.Fatal(n, err)
	}
}
