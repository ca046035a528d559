package httpapi

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/graphd/graphd/client"
)

// A replica is one graph. Values are JSON text, which is exact.
type replica struct {
	nodes, embeddings map[string]string
	edges             map[[2]string][]string
}

func newReplica() *replica {
	return &replica{map[string]string{}, map[string]string{}, map[[2]string][]string{}}
}

type effect struct {
	Op, ID, Source, Target string
	Index                  int
	Properties, Embedding  json.RawMessage
}

// A mirror knows only what the subscription has told it.
type mirror struct {
	t       *testing.T
	version uint64
	graphs  map[string]*replica
	seen    map[string]int // by op
}

// follow applies events until the stream breaks or enough says to stop.
func (m *mirror) follow(s *site, enough func() bool) {
	feed := s.subscribe("", "Last-Event-ID", fmt.Sprint(m.version))
	for !enough() {
		next, err := feed.read()
		if err != nil || next.name == "error" {
			return
		}
		if next.name != "transaction" {
			continue
		}
		transaction := decode[struct {
			Version    uint64
			Graph      string
			Operations []effect
		}](m.t, next.data)
		if m.version++; transaction.Version != m.version || next.id != fmt.Sprint(m.version) {
			m.t.Fatalf("got version %d with id %s, want %d", transaction.Version, next.id, m.version)
		}
		for _, e := range transaction.Operations {
			m.apply(transaction.Graph, e)
		}
	}
}

func (m *mirror) apply(graph string, e effect) {
	m.seen[e.Op]++
	g, pair := m.graphs[graph], [2]string{e.Source, e.Target}
	switch e.Op {
	case "create_graph", "clear_graph":
		m.graphs[graph] = newReplica()
	case "delete_graph":
		delete(m.graphs, graph)
	case "add_node":
		g.nodes[e.ID] = string(e.Properties)
	case "remove_node":
		delete(g.nodes, e.ID)
		delete(g.embeddings, e.ID)
	case "add_embedding":
		g.embeddings[e.ID] = string(e.Embedding)
	case "add_edge":
		g.edges[pair] = append(g.edges[pair], string(e.Properties))
	case "update_edge":
		g.edges[pair][e.Index] = string(e.Properties)
	case "remove_edge":
		if g.edges[pair] = slices.Delete(g.edges[pair], e.Index, e.Index+1); len(g.edges[pair]) == 0 {
			delete(g.edges, pair)
		}
	}
}

func (s *site) readGraphs() map[string]*replica {
	graphs := map[string]*replica{}
	text := func(raw json.RawMessage) string { return decode[string](s.t, string(raw)) }
	for _, listed := range decode[[]struct{ Name string }](s.t, s.expect("POST "+commons+"ListGraphs", "", 200, "")) {
		g, path := newReplica(), "POST "+graphsPrefix+listed.Name
		nodes := s.expect(path+"/ScanNodes", `{"embeddings":true}`, 200, `"cursor":null`)
		for _, node := range decode[struct{ Items [][3]json.RawMessage }](s.t, nodes).Items {
			if g.nodes[text(node[0])] = string(node[1]); string(node[2]) != "null" {
				g.embeddings[text(node[0])] = string(node[2])
			}
		}
		for _, edge := range decode[[][3]json.RawMessage](s.t, s.expect(path+"/GetEdges", "", 200, "")) {
			pair := [2]string{text(edge[0]), text(edge[1])}
			g.edges[pair] = append(g.edges[pair], string(edge[2]))
		}
		graphs[listed.Name] = g
	}
	return graphs
}

type object = map[string]any

func randomWrite(random *rand.Rand) (method string, params object) {
	a, b := fmt.Sprint("n", random.IntN(40)), fmt.Sprint("n", random.IntN(40))
	properties := object{"type": fmt.Sprint("t", random.IntN(2)), fmt.Sprint("k", random.IntN(3)): []any{random.Uint64(), random.Float64(), []byte{0xff}}}
	params = object{"node_id": a, "source_id": a, "target_id": b, "properties": properties, "create_missing": true}
	switch roll := random.IntN(1000); {
	case roll < 2:
		return "ClearGraph", nil
	case roll < 50:
		return "CompareAndSetNodeFields", object{"node_id": a, "conditions": object{"type": "t0"}, "updates": properties}
	case roll < 100:
		return "AddEmbedding", object{"node_id": a, "embedding": []float64{1, random.Float64()}}
	case roll < 200:
		return []string{"Transact", "BatchUpdate"}[roll%2], object{"operations": []object{
			{"op": "merge_node", "id": a, "properties": properties}, {"op": "add_edge", "source": a, "target": b}, {"op": "remove_edge", "source": b, "target": a},
		}}
	case roll < 220:
		return "RemoveNode", params
	default:
		return []string{"AddNode", "MergeNode", "AddEdge", "MergeEdge", "RemoveEdge"}[roll%5], params
	}
}

// pour pipelines seeded writes into a graph until ctx ends.
func pour(ctx context.Context, g *client.Graph, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	for ctx.Err() == nil {
		var last *client.Pending
		for range 200 {
			last = g.Start(randomWrite(random))
		}
		_ = last.Wait(ctx, nil) // some fail by design, and all once the server is gone
	}
}

func TestMirrorEqualsSourceAcrossRestarts(t *testing.T) {
	s := start(t, "--checkpoint-bytes=256KiB")
	graphs := []string{"__commons__", "durable", "fast:lane"}
	for _, name := range []string{"durable", "fast:lane", "doomed"} {
		s.expect("POST "+commons+"CreateGraph", fmt.Sprintf(`{"graph_name":%q}`, name), 200, "")
	}
	s.expect("POST "+commons+"SetPolicy", `{"namespace":"fast","durability":"async"}`, 200, "")
	s.expect("POST "+commons+"DeleteGraph", `{"graph_name":"doomed"}`, 200, "")

	m := &mirror{t: t, graphs: map[string]*replica{"__commons__": newReplica()}, seen: map[string]int{}}
	for round, interrupt := range []func(){s.Kill, s.Stop, nil} {
		ctx, stop := context.WithCancel(t.Context())
		var writers sync.WaitGroup
		for i, name := range graphs {
			g := s.connect().Graph(name)
			writers.Go(func() { pour(ctx, g, uint64(10*round+i)) })
		}
		goal := m.version + 2000
		// The server goes down under the writers, and the mirror takes what is left in the socket.
		m.follow(s, func() bool {
			if m.version == goal && interrupt != nil {
				interrupt()
				goal = 0
			}
			return m.version == goal
		})
		stop()
		writers.Wait()
		if interrupt != nil {
			s.http.CloseIdleConnections()
			s.Start()
		}
	}
	s.Stop() // so that no write is still on its way
	s.Start()
	s.http.CloseIdleConnections()
	last := decode[struct{ Version uint64 }](t, s.expect("GET /v1/version", "", 200, "")).Version
	m.follow(s, func() bool { return m.version == last })

	if source := s.readGraphs(); m.version != last || !reflect.DeepEqual(m.graphs, source) {
		t.Errorf("the mirror at version %d differs from the source at %d", m.version, last)
	}
	for _, op := range []string{"add_node", "remove_node", "add_edge", "update_edge", "remove_edge", "add_embedding", "clear_graph", "delete_graph"} {
		if m.seen[op] == 0 {
			t.Errorf("the firehose never caused %s", op)
		}
	}
}
