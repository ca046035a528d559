// Package queries checks the query methods of a real server against plain
// models and against gonum.
package queries

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/testutil/testserver"
)

type object = map[string]any

// A remote is one graph of a server, whose calls must succeed.
type remote struct {
	*client.Graph
	t *testing.T
}

func connect(t *testing.T, s *testserver.Server) *client.Client {
	t.Helper()
	c, err := client.Connect(t.Context(), s.Addr, client.WithSecret(testserver.Secret), client.WithRetry(0))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

// open reaches the default graph on a connection of its own.
func open(t *testing.T, s *testserver.Server) remote { return remote{connect(t, s).Graph(""), t} }

func get[T any](g remote, method string, params object) (result T) {
	g.t.Helper()
	if err := g.Call(g.t.Context(), method, params, &result); err != nil {
		g.t.Fatalf("%s %.200s: %v", method, fmt.Sprint(params), err)
	}
	return result
}

func (g remote) do(method string, params object) {
	g.t.Helper()
	get[client.Value](g, method, params)
}

func asJSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		return fmt.Sprint(value)
	}
	return string(text)
}

// expect compares a result with want, as JSON: empty and nil lists differ, and
// the widths of numbers do not.
func expect[T any](g remote, method string, params object, want T) {
	g.t.Helper()
	if got := asJSON(get[T](g, method, params)); got != asJSON(want) {
		g.t.Fatalf("%s %.300s:\n got %.600s\nwant %.600s", method, fmt.Sprint(params), got, asJSON(want))
	}
}

func (g remote) refuses(method string, params object, kind error, text string) {
	g.t.Helper()
	if err := g.Call(g.t.Context(), method, params, nil); !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		g.t.Errorf("%s %.200s: got %v, want %v with %q", method, fmt.Sprint(params), err, kind, text)
	}
}

func (g remote) apply(operations ...object) {
	g.t.Helper()
	for batch := range slices.Chunk(operations, 20_000) {
		if result := get[struct {
			Errors []string `json:"errors"`
		}](g, "BatchUpdate", object{"operations": batch}); len(result.Errors) > 0 {
			g.t.Fatal(result.Errors[0])
		}
	}
}

func addNode(id string, properties any) object {
	return object{"op": "add_node", "id": id, "properties": properties}
}

func addEdge(source, target string, properties any) object {
	return object{"op": "add_edge", "source": source, "target": target, "properties": properties, "create_missing": true}
}

func removeNode(id string) object { return object{"op": "remove_node", "id": id} }

type score struct {
	_msgpack struct{} `msgpack:",as_array"` //nolint:unused // read by msgpack
	ID       string
	Value    float64
}

type edge struct {
	Source     string `json:"source"`
	Target     string `json:"target"`
	Properties object `json:"properties"`
}

// A model is what a graph should hold, oldest first.
type model struct {
	*rand.Rand
	ids        []string
	properties map[string]object
	edges      []edge
	out, in    map[string][]edge
}

func pick[T any](r *rand.Rand, items ...T) T { return items[r.IntN(len(items))] }

// fill replaces g with a random multigraph that has loops, parallel edges, a hub
// and isolated nodes. Some nodes are removed on the way, so that numbers are reused.
func fill(g remote, seed uint64, nodes, edges int, acyclic bool) *model {
	m := &model{Rand: rand.New(rand.NewPCG(seed, 0)), properties: map[string]object{}, out: map[string][]edge{}, in: map[string][]edge{}}
	var operations []object
	height := map[string]int{}
	for round := range 2 {
		for i := range (nodes + round) / 2 {
			id := fmt.Sprint(pick(m.Rand, "n", "N_", "é ", "ab"), 2*i+round)
			m.ids, height[id] = append(m.ids, id), m.Int()
			m.properties[id] = object{"type": pick(m.Rand, "A", "A", "A", "B"), "doc": m.Int64N(5), "name": pick(m.Rand, "Ab", "x ab", "other")}
			operations = append(operations, addNode(id, m.properties[id]))
		}
		for i := 0; i < edges/2 && len(m.ids) > 0; i++ {
			e := edge{pick(m.Rand, m.ids...), pick(m.Rand, m.ids...), object{"type": pick(m.Rand, "r", "r", "s"), "weight": m.Int64N(20) - 3}}
			switch m.IntN(12) {
			case 0, 1:
				e.Source = m.ids[0]
			case 2:
				if len(m.edges) > 0 {
					e.Source, e.Target = m.edges[len(m.edges)-1].Source, m.edges[len(m.edges)-1].Target
				}
			case 3:
				delete(e.Properties, "weight")
			}
			if !acyclic || height[e.Source] < height[e.Target] {
				m.edges, operations = append(m.edges, e), append(operations, addEdge(e.Source, e.Target, e.Properties))
			}
		}
		m.ids = slices.DeleteFunc(m.ids, func(id string) bool {
			if m.IntN(8) == 0 && id != m.ids[0] {
				delete(m.properties, id)
				operations = append(operations, removeNode(id))
			}
			return m.properties[id] == nil
		})
		m.edges = slices.DeleteFunc(m.edges, func(e edge) bool { return m.properties[e.Source] == nil || m.properties[e.Target] == nil })
	}
	for _, e := range m.edges {
		m.out[e.Source], m.in[e.Target] = append(m.out[e.Source], e), append(m.in[e.Target], e)
	}
	g.do("ClearGraph", nil)
	g.apply(operations...)
	return m
}

// eachGraph checks the empty graph, small ones of many densities, and one of
// largest nodes, whose questions outgrow the read lock.
func eachGraph(t *testing.T, largest int, check func(g remote, m *model)) {
	t.Parallel()
	c := connect(t, testserver.Start(t))
	for seed := range 25 {
		nodes, edges := 3*seed*seed/10, seed*seed*(1+seed%3)/3
		if seed == 24 {
			nodes, edges = largest, 3*largest
		}
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			g := remote{c.Graph(""), t}
			check(g, fill(g, uint64(seed), nodes, edges, seed%4 == 1))
		})
	}
}

// someID is now and then the id of no node.
func (m *model) someID() string {
	if len(m.ids) == 0 || m.IntN(15) == 0 {
		return "absent"
	}
	return pick(m.Rand, m.ids...)
}

// next lists the other end of each edge of some types (none: all).
func (m *model) next(id, direction string, types ...string) (ids []string) {
	for _, e := range m.out[id] {
		if direction != "in" && allows(types, e.Properties) {
			ids = append(ids, e.Target)
		}
	}
	for _, e := range m.in[id] {
		if direction != "out" && allows(types, e.Properties) {
			ids = append(ids, e.Source)
		}
	}
	return ids
}

func allows(types []string, properties object) bool {
	return len(types) == 0 || slices.Contains(types, properties["type"].(string))
}

func (m *model) degree(id, direction string) int {
	return map[string]int{"out": len(m.out[id]), "in": len(m.in[id]), "both": len(m.out[id]) + len(m.in[id])}[direction]
}
