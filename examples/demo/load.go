package main

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/graphd/graphd/client"
)

// load sends the nodes, and once they are all there, the edges.
func (d *demo) load(ctx context.Context, lib *library) error {
	err := d.stream(ctx, len(lib.nodes), func(i int) client.Op {
		return client.AddNode(lib.nodes[i].ID, lib.nodes[i].Properties)
	})
	if err != nil {
		return err
	}
	return d.stream(ctx, len(lib.edges), func(i int) client.Op {
		return client.AddEdge(lib.edges[i].Source, lib.edges[i].Target, lib.edges[i].Properties)
	})
}

// stream shares n ops among the producers. Each has its own connection, as separate programs would.
func (d *demo) stream(ctx context.Context, n int, op func(int) client.Op) error {
	producers, ctx := errgroup.WithContext(ctx)
	for k := range d.producers {
		producers.Go(func() error {
			c, err := client.Connect(ctx, d.addr, d.options...)
			if err != nil {
				return err
			}
			defer c.Close()
			p := c.Graph(d.graph).Producer(ctx, client.ProducerOptions{Window: 512})
			for i := k * n / d.producers; i < (k+1)*n/d.producers && err == nil; i++ {
				err = p.Send(op(i))
			}
			return errors.Join(p.Close(), err) // Close waits until every write is durable
		})
	}
	return producers.Wait()
}

// verify reads the whole graph back, and fails unless it is exactly lib.
func verify(ctx context.Context, g *client.Graph, lib *library) error {
	type element struct{ id, target, properties string }
	owed := make(map[element]int, len(lib.nodes)+len(lib.edges))
	for _, n := range lib.nodes {
		owed[element{n.ID, "", string(n.Properties)}]++
	}
	for _, e := range lib.edges {
		owed[element{e.Source, e.Target, string(e.Properties)}]++
	}
	for n, err := range g.ScanNodes(ctx, client.ScanOptions{}) {
		if err != nil {
			return err
		}
		owed[element{n.ID, "", string(n.Properties)}]--
	}
	for e, err := range g.ScanEdges(ctx, client.ScanOptions{}) {
		if err != nil {
			return err
		}
		owed[element{e.Source, e.Target, string(e.Properties)}]--
	}
	missing, extra := 0, 0
	for _, n := range owed {
		missing, extra = missing+max(n, 0), extra+max(-n, 0)
	}
	if missing+extra > 0 {
		return fmt.Errorf("the graph is not what was written: %d nodes or edges are missing, and %d are unexpected", missing, extra)
	}
	return nil
}
