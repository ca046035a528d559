// Quickstart writes a small graph and reads it back. With 'make run' going:
//
//	GRAPH_SERVICE_AUTH_SECRET=$(cat data/secret) go run ./examples/quickstart
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/graphd/graphd/client"
)

type person struct {
	Type string `json:"type"`
	Born int    `json:"born"`
}

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	c, err := client.Connect(ctx, "") // $GRAPHD_ADDR, or the default socket
	if err != nil {
		return err
	}
	defer c.Close()
	g, err := c.EnsureGraph(ctx, "quickstart")
	if err != nil {
		return err
	}

	_, err = g.Apply(ctx, client.Atomic(
		client.AddNode("ada", person{"Person", 1815}),
		client.AddNode("charles", person{"Person", 1791}),
		client.MergeEdge("ada", "charles", map[string]any{"type": "KNEW"}),
	))
	if err != nil {
		return err
	}

	properties, err := g.NodeProperties(ctx, "ada")
	if err != nil {
		return err
	}
	var ada person
	if err := properties.Decode(&ada); err != nil {
		return err
	}
	knew, err := g.Successors(ctx, "ada")
	if err != nil {
		return err
	}
	fmt.Println("ada was born in", ada.Born, "and knew", knew)
	return nil
}
