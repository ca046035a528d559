package main

import (
	"os"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

func TestDemo(t *testing.T) {
	binary, scratch := testserver.Binary(t), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	var out strings.Builder
	d := &demo{binary: binary, graph: "g", packages: "unicode/utf8 container/list", producers: 3, out: &out}
	if err := d.run(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"2 packages, 2 files", "writes a second", "ops a lock", "recovered from its log", "nothing was lost", "> MATCH (:Func", "declarations use it within three steps, in 1 packages", "of package container/list"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("the demo left %v behind", left)
	}
}

func TestLoadingARunningServer(t *testing.T) {
	s, ctx := testserver.Start(t), t.Context()
	d := &demo{addr: s.Addr, graph: "g", packages: "container/list", producers: 2, out: t.Output(), options: []client.Option{client.WithSecret(testserver.Secret)}}
	if err := d.run(ctx); err != nil {
		t.Fatal(err)
	}
	if err := d.run(ctx); err == nil || !strings.Contains(err.Error(), "already has") {
		t.Errorf("a second load gave %v", err)
	}
	c, err := client.Connect(ctx, s.Addr, d.options...)
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	g := c.Graph("g")
	const from, to = "container/list.New", "container/list.List.Init"
	if found, err := g.HasEdge(ctx, from, to); !found {
		t.Fatalf("the call of a method is not in the graph: %v", err)
	}

	lib, err := readLibrary(ctx, []string{d.packages})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := g.Apply(ctx, client.Atomic(client.RemoveEdge(from, to), client.AddNode(from, nil))); err != nil {
		t.Fatal(err)
	}
	if err := verify(ctx, g, lib); err == nil || !strings.Contains(err.Error(), "2 nodes or edges are missing, and 1 are") {
		t.Errorf("a damaged graph gave %v", err)
	}
}
