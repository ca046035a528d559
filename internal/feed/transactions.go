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
	effect.SetSchema:    {"set_schema", "", "", "", "rules"},
	effect.BanRequest:   {"ban_request", "request_id", "", "", ""},
}

// MaxOperationSize bounds what AppendOperation appends.
func MaxOperationSize(e *effect.Effect) int {
	const keysAndHeaders = 96
	size := keysAndHeaders + len(e.ID) + len(e.Target) + len(e.After)
	if e.Kind == effect.SetEmbedding {
		size += len(e.After) / 4
	}
	return size
}

// AppendOperation appends an effect as an operation of Changes.
func AppendOperation(b []byte, e *effect.Effect) []byte {
	s := &shapes[e.Kind]
	b, fields := mp.OpenMap(b)
	b = mp.AppendStr(fields.Key(b, "op"), s.op)
	key := func(name string) bool {
		if name != "" {
			b = fields.Key(b, name)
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
