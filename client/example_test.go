package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/graphd/graphd/client"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// open connects to $GRAPHD_ADDR and makes a graph.
func open(name string) (context.Context, *client.Client, *client.Graph) {
	ctx := context.Background()
	c, err := client.Connect(ctx, "")
	check(err)
	g, err := c.EnsureGraph(ctx, name)
	check(err)
	return ctx, c, g
}

func Example() {
	ctx := context.Background()
	c, err := client.Connect(ctx, "") // $GRAPHD_ADDR and $GRAPH_SERVICE_AUTH_SECRET
	check(err)
	defer c.Close()
	g, err := c.EnsureGraph(ctx, "people")
	check(err)

	check(g.AddNode(ctx, "ada", map[string]any{"type": "Person", "born": 1815}))
	ada, err := g.NodeProperties(ctx, "ada")
	check(err)
	fmt.Println(ada.Get("born"))

	err = g.AddEdge(ctx, "ada", "charles", map[string]any{"type": "KNEW"})
	fmt.Println(errors.Is(err, client.ErrNotFound), err)
	// Output:
	// 1815
	// true Target node 'charles' not found
}

func ExampleProducer() {
	ctx, c, g := open("pages")
	defer c.Close()

	p := g.Producer(ctx, client.ProducerOptions{OnOutcome: func(o client.Outcome) {
		if o.Err != nil {
			fmt.Println(o.Index, o.Op, "failed:", o.Err)
		}
	}})
	for i := range 1000 {
		check(p.Send(client.AddNode(fmt.Sprint("page/", i), map[string]any{"type": "Page"})))
	}
	check(p.Send(client.AddEdge("page/1", "page/1000", nil)))
	check(p.Close()) // every op has now had its outcome

	fmt.Println(g.NodeCount(ctx))
	// Output:
	// 1000 add_edge "page/1" -> "page/1000" failed: Target node 'page/1000' not found
	// 1000 <nil>
}

func ExampleGraph_Update() {
	ctx, c, g := open("bank")
	defer c.Close()
	type account struct {
		Balance int `json:"balance"`
	}
	check(g.AddNode(ctx, "ada", account{100}))

	_, err := g.Update(ctx, func(tx *client.Tx) error {
		var from, to account
		if _, err := tx.Node("ada", &from); err != nil {
			return err
		}
		if _, err := tx.Node("charles", &to); err != nil {
			return err
		}
		if from.Balance < 30 {
			return errors.New("not enough money")
		}
		tx.Write(client.MergeNode("ada", account{from.Balance - 30}), client.MergeNode("charles", account{to.Balance + 30}))
		return nil
	})
	check(err)

	for node, err := range g.ScanNodes(ctx, client.ScanOptions{}) {
		check(err)
		fmt.Println(node.ID, node.Properties)
	}
	// Output:
	// ada map[balance:70]
	// charles map[balance:30]
}

func ExampleGraph_Subscribe() {
	ctx, c, g := open("news")
	defer c.Close()
	now, err := c.Version(ctx)
	check(err)
	check(g.AddNode(ctx, "story", map[string]any{"title": "Engine runs"}))
	check(g.RemoveNode(ctx, "story"))

	for change, err := range g.Subscribe(ctx, now.Version) {
		check(err)
		effect := change.Effects[0]
		if fmt.Println(effect.Op, effect.ID); effect.Op == "remove_node" {
			break
		}
	}
	// Output:
	// add_node story
	// remove_node story
}

func ExampleGraph_Traverse() {
	ctx, c, g := open("rivers")
	defer c.Close()
	flows := func(from, to string) client.Op {
		return client.AddEdge(from, to, map[string]any{"type": "FLOWS_INTO"}).CreateMissing()
	}
	_, err := g.Transact(ctx, client.Transaction{Ops: []client.Op{flows("Inn", "Danube"), flows("Salzach", "Inn"), flows("Saalach", "Salzach")}})
	check(err)

	upstream, err := g.Traverse(ctx, client.Traversal{Start: []string{"Danube"}, Direction: client.In, MaxDepth: 2})
	check(err)
	for _, node := range upstream.Nodes {
		fmt.Println(node.Depth, node.ID)
	}
	// Output:
	// 0 Danube
	// 1 Inn
	// 2 Salzach
}

func ExampleGraph_Start() {
	ctx, c, g := open("pipelined")
	defer c.Close()

	write := g.Start("AddNode", map[string]any{"node_id": "a", "properties": map[string]any{}})
	read := g.Start("NodeIds", nil)

	var ids []string
	check(write.Wait(ctx, nil))
	check(read.Wait(ctx, &ids))
	fmt.Println(ids)
	// Output: [a]
}
