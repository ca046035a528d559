// Package feed turns log records into the two forms of change stream: whole
// transactions by version, and one graph's events by position.
package feed

import (
	"time"

	"github.com/graphd/graphd/internal/codec/effect"
	"github.com/graphd/graphd/internal/codec/mp"
)

// A shape names an effect's operation, and the keys its fields go under.
type shape struct{ op, id, target, n, after string }

var shapes = [...]shape{
	effect.AddNode:      {"add_node", "id", "", "", "properties"},
	effect.UpdateNode:   {"add_node", "id", "", "", "properties"},
	effect.RemoveNode:   {"remove_node", "id", "", "", ""},
	effect.AddEdge:      {"add_edge", "source", "target", "", "properties"},
	effect.UpdateEdge:   {"update_edge", "source", "target", "index", "properties"},
	effect.RemoveEdge:   {"remove_edge", "source", "target", "index", ""},
	effect.SetEmbedding: {"add_embedding", "id", "", "", "embedding"},
	effect.SetProgress:  {"progress", "key", "", "to", ""},
	effect.ClearGraph:   {"clear_graph", "", "", "", ""},
	effect.CreateGraph:  {"create_graph", "graph_type", "", "", ""},
	effect.DeleteGraph:  {"delete_graph", "", "", "", ""},
	effect.CreateIndex:  {"create_index", "field", "", "", ""},
	effect.DropIndex:    {"drop_index", "field", "", "", ""},
	effect.SetPolicy:    {"set_policy", "namespace", "", "window_ms", "durability"},
	effect.ResetPolicy:  {"reset_policy", "namespace", "", "", ""},
	effect.BanRequest:   {"ban_request", "request_id", "", "", ""},
}

// AppendTransaction appends a record as {version, graph, request_id?, operations}.
func AppendTransaction(b []byte, version uint64, r *effect.Record) ([]byte, error) {
	header := len(b)
	b = mp.AppendUint(mp.AppendStr(mp.AppendMap(b, 3), "version"), version)
	b = mp.AppendStr(mp.AppendStr(b, "graph"), r.Graph)
	if len(r.RequestID) > 0 {
		b[header]++
		b = mp.AppendStr(mp.AppendStr(b, "request_id"), r.RequestID)
	}
	b, list := mp.OpenArray(mp.AppendStr(b, "operations"))
	count := 0
	for e := new(effect.Effect); r.More(); count++ {
		if err := r.Next(e); err != nil {
			return nil, err
		}
		b = appendOperation(b, e)
	}
	mp.CloseArray(b, list, count)
	return b, nil
}

func appendOperation(b []byte, e *effect.Effect) []byte {
	s, header := &shapes[e.Kind], len(b)
	b = mp.AppendStr(mp.AppendStr(mp.AppendMap(b, 1), "op"), s.op)
	key := func(name string) bool {
		if name != "" {
			b[header]++
			b = mp.AppendStr(b, name)
		}
		return name != ""
	}
	if key(s.id) {
		b = mp.AppendStr(b, e.ID)
	}
	if key(s.target) {
		b = mp.AppendStr(b, e.Target)
	}
	switch {
	case !key(s.n):
	case e.Kind == effect.SetPolicy:
		b = AppendMillis(b, time.Duration(e.N))
	default:
		b = mp.AppendUint(b, e.N)
	}
	switch {
	case !key(s.after):
	case e.Kind == effect.SetPolicy:
		b = mp.AppendStr(b, e.After)
	case e.Kind == effect.SetEmbedding:
		b = mp.AppendFloat32s(b, effect.Vector(nil, e.After))
	default:
		b = append(b, e.After...)
	}
	return b
}

// AppendMillis appends d in milliseconds, as an integer if it is a whole number.
func AppendMillis(b []byte, d time.Duration) []byte {
	if d%time.Millisecond == 0 {
		return mp.AppendInt(b, d.Milliseconds())
	}
	return mp.AppendFloat(b, float64(d)/float64(time.Millisecond))
}
