package dispatch

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/graphd/graphd/internal/wire/catalog"
)

// A model is one graph, kept the simplest way.
type model struct {
	ids   []string
	nodes map[string]fields
	edges []modelEdge
}

type fields = map[string]any

type modelEdge struct {
	source, target string
	properties     fields
}

type operation struct {
	Op         string `json:"op"`
	ID         string `json:"id,omitempty"`
	Source     string `json:"source,omitempty"`
	Target     string `json:"target,omitempty"`
	Properties fields `json:"properties"`
	Conditions fields `json:"conditions"`
	Index      int    `json:"index"`
}

func merged(base, updates fields) fields {
	out := maps.Clone(base)
	maps.Copy(out, updates)
	return out
}

func (m *model) clone() *model {
	return &model{slices.Clone(m.ids), maps.Clone(m.nodes), slices.Clone(m.edges)}
}

func (m *model) between(o operation) (at []int) {
	for i, e := range m.edges {
		if e.source == o.Source && e.target == o.Target {
			at = append(at, i)
		}
	}
	return at
}

// apply returns the reply of the plain method, and whether a transaction could go on.
func (m *model) apply(o operation) (reply string, succeeded bool) {
	old, exists := m.nodes[o.ID]
	switch o.Op {
	case "add_node", "merge_node":
		if m.nodes[o.ID] = o.Properties; !exists {
			m.ids = append(m.ids, o.ID)
		} else if o.Op == "merge_node" {
			m.nodes[o.ID] = merged(old, o.Properties)
		}
		if o.Op == "merge_node" {
			return fmt.Sprint(!exists), true
		}
	case "cas":
		for key, want := range o.Conditions {
			exists = exists && old[key] == want
		}
		if exists {
			m.nodes[o.ID] = merged(old, o.Properties)
		}
		return fmt.Sprint(exists), exists
	case "remove_node":
		delete(m.nodes, o.ID)
		m.ids = slices.DeleteFunc(m.ids, func(id string) bool { return id == o.ID })
		m.edges = slices.DeleteFunc(m.edges, func(e modelEdge) bool { return e.source == o.ID || e.target == o.ID })
	case "remove_edge":
		m.edges = slices.DeleteFunc(m.edges, func(e modelEdge) bool { return e.source == o.Source && e.target == o.Target })
	default:
		if m.nodes[o.Source] == nil || m.nodes[o.Target] == nil {
			return "not_found: ...", false
		}
		for _, i := range m.between(o) {
			if e := &m.edges[i]; o.Op == "merge_edge" && e.properties["type"] == o.Properties["type"] {
				e.properties = merged(e.properties, o.Properties)
				return "false", true
			}
		}
		if m.edges = append(m.edges, modelEdge{o.Source, o.Target, o.Properties}); o.Op == "merge_edge" {
			return "true", true
		}
	}
	return ok, true
}

// mirror applies an effect from the change stream.
func (m *model) mirror(o operation) {
	switch o.Op {
	case "update_edge":
		m.edges[m.between(o)[o.Index]].properties = o.Properties
	case "remove_edge":
		at := m.between(o)[o.Index]
		m.edges = slices.Delete(m.edges, at, at+1)
	case "add_node", "add_edge", "remove_node":
		m.apply(o)
	}
}

func toJSON(v any) string {
	b, _ := json.Marshal(v)
	return string(b)
}

func (m *model) String() string {
	nodes, edges := []any{}, []any{}
	for _, id := range m.ids {
		nodes = append(nodes, []any{id, m.nodes[id]})
	}
	for _, e := range m.edges {
		edges = append(edges, []any{e.source, e.target, e.properties})
	}
	return toJSON([]any{nodes, edges})
}

// contents returns a graph as model.String would.
func (r *rig) contents(graph string) string {
	var both any
	_ = json.Unmarshal([]byte("["+r.do("%s/GetNodes", graph)+","+r.do("%s/GetEdges", graph)+"]"), &both)
	return toJSON(both)
}

func randomOperation(rng *rand.Rand) operation {
	id := func() string { return fmt.Sprint("n", rng.IntN(8)) }
	some := func() fields {
		f := fields{}
		for range rng.IntN(3) {
			f[[]string{"type", "k"}[rng.IntN(2)]] = fmt.Sprint(rng.IntN(3))
		}
		return f
	}
	kinds := []string{"add_node", "add_node", "merge_node", "remove_node", "cas", "add_edge", "add_edge", "add_edge", "merge_edge", "merge_edge", "remove_edge"}
	return operation{Op: kinds[rng.IntN(len(kinds))], ID: id(), Source: id(), Target: id(), Properties: some(), Conditions: some()}
}

// params returns the properties, and the parameters that m requires.
func (o operation) params(m *catalog.Method) fields {
	all := fields{
		"op": o.Op, "id": o.ID, "source": o.Source, "target": o.Target, "node_id": o.ID, "source_id": o.Source, "target_id": o.Target,
		"properties": o.Properties, "conditions": o.Conditions, "updates": o.Properties,
	}
	chosen := fields{}
	for _, p := range m.Params {
		if !p.Optional || p.Name == "properties" {
			chosen[p.Name] = all[p.Name]
		}
	}
	return chosen
}

// step returns a random request, and applies it to the model.
func (m *model) step(rng *rand.Rand) (request, reply string) {
	o := randomOperation(rng)
	switch rng.IntN(8) {
	case 0:
		return `HasNode {"node_id":"` + o.ID + `"}`, fmt.Sprint(m.nodes[o.ID] != nil)
	case 1:
		trial, operations, status := m.clone(), []fields{}, "committed"
		for range 1 + rng.IntN(4) {
			o := randomOperation(rng)
			if _, succeeded := trial.apply(o); !succeeded {
				status = "not_committed"
			}
			operations = append(operations, o.params(catalog.FindOperation(o.Op)))
		}
		if status == "committed" {
			*m = *trial
		}
		return "Transact " + toJSON(fields{"operations": operations}), `{..."status":"` + status + `"...}`
	}
	reply, _ = m.apply(o)
	method := map[string]string{
		"add_node": "AddNode", "merge_node": "MergeNode", "remove_node": "RemoveNode", "cas": "CompareAndSetNodeFields",
		"add_edge": "AddEdge", "merge_edge": "MergeEdge", "remove_edge": "RemoveEdge",
	}[o.Op]
	return method + " " + toJSON(o.params(catalog.Find(method))), reply
}

func TestSeededOperationsMatchAModel(t *testing.T) {
	graphs := []string{"a", "b", "c", "d", "e"}
	for name, tune := range settings {
		for seed := range uint64(3) {
			t.Run(fmt.Sprintf("%s, seed %d", name, seed), func(t *testing.T) {
				r, rng, models := newRig(t, tune), rand.New(rand.NewPCG(seed, 7)), map[string]*model{}
				for _, g := range graphs {
					r.create(g)
					models[g] = &model{nodes: map[string]fields{}}
				}
				l := r.connect()
				for round := range 12 {
					var replies []string
					for range 150 {
						g := graphs[rng.IntN(1+round%len(graphs))]
						request, reply := models[g].step(rng)
						l.Handle(r.request(g + "/" + request))
						if replies = append(replies, reply); rng.IntN(1+round) == 0 {
							l.Flush()
						}
					}
					if l.send().expect(replies...); rng.IntN(3) == 0 {
						r.expect(`"checkpoint_complete:6"`, "Checkpoint")
					}
					if rng.IntN(2) == 0 {
						r.restart()
					}
					for g, m := range models {
						if got := r.contents(g); got != m.String() {
							t.Fatalf("round %d, graph %s\n got %s\nwant %s", round, g, got, m)
						}
					}
				}
			})
		}
	}
}

// With many writers there is no model to follow, but the log must be one: replaying
// it, onto nothing or onto a checkpoint taken meanwhile, must give the live state.
func TestLogOrderIsApplyOrder(t *testing.T) {
	for name, tune := range settings {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, tune)
			r.create("a", "b")
			var all sync.WaitGroup
			for seed := range uint64(8) {
				l, rng := r.connect(), rand.New(rand.NewPCG(seed, 9))
				all.Go(func() {
					defer l.close()
					for step := range 400 {
						request, _ := (&model{nodes: map[string]fields{}}).step(rng)
						if l.send([]string{"a/", "b/"}[rng.IntN(2)] + request); seed == 0 && step%100 == 50 {
							l.send("Checkpoint")
						}
					}
				})
			}
			all.Wait()

			mirrors := map[string]*model{"a": {nodes: map[string]fields{}}, "b": {nodes: map[string]fields{}}}
			for next := uint64(0); next < r.log.Last(); {
				var page struct {
					Transactions []struct {
						Version    uint64
						Graph      string
						Operations []operation
					}
				}
				_ = json.Unmarshal([]byte(r.do(`Changes {"after":%d,"limit":500}`, next)), &page)
				for _, txn := range page.Transactions {
					if next++; txn.Version != next {
						t.Fatalf("version %d follows %d", txn.Version, next-1)
					}
					for _, o := range txn.Operations {
						mirrors[txn.Graph].mirror(o)
					}
				}
			}
			for range 2 {
				for g, mirror := range mirrors {
					if got := r.contents(g); got != mirror.String() {
						t.Fatalf("graph %s\n is %s\nlog %s", g, got, mirror)
					}
				}
				r.restart()
			}
		})
	}
}
