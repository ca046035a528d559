package client_test

import (
	"errors"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/wire"
)

// everyPath lists the ways to apply one op.
func everyPath(t *testing.T, g *client.Graph) map[string]func(client.Op) error {
	ctx := t.Context()
	return map[string]func(client.Op) error{
		"Apply":       func(op client.Op) error { return failure(g.Apply(ctx, op)) },
		"BatchUpdate": func(op client.Op) error { return failure(g.BatchUpdate(ctx, op)) },
		"Transact":    func(op client.Op) error { return failure(g.Transact(ctx, of(op))) },
		"Producer": func(op client.Op) error {
			p := g.Producer(ctx, client.ProducerOptions{})
			return errors.Join(p.Send(op), p.Close())
		},
		"Stage": func(op client.Op) error {
			staged := must(g.Begin(ctx))
			return errors.Join(staged.Stage(ctx, op), failure(staged.Commit(ctx)))
		},
	}
}

func TestSelectorsChooseEdges(t *testing.T) {
	_, _, g := start(t)
	ctx := t.Context()
	remove := client.RemoveEdge("a", "b")
	for name, apply := range everyPath(t, g) {
		ok(t, g.Clear(ctx))
		for n, edgeType := range []string{"T", "T", "T", "U", "V"} {
			must(g.Apply(ctx, client.AddEdge("a", "b", fields{"type": edgeType, "n": n}).CreateMissing()))
		}
		ofT := remove.OfType("T")
		for _, op := range []client.Op{ofT.AtIndex(3), ofT.Where(fields{"n": 1.0}), remove.OfType("U"), remove.AtIndex(0)} {
			ok(t, apply(op))
		}
		shows(t, []any{name, must(g.EdgeProperties(ctx, "a", "b"))}, "["+name+" [map[n:2 type:T] map[n:4 type:V]]]")
	}
	shows(t, must(g.Apply(ctx, client.MergeEdge("a", "b", fields{"type": "T"}).Where(fields{"n": 7}))), "true")
	shows(t, must(g.Apply(ctx, client.MergeEdge("a", "b", fields{"type": "T", "to": 8}).Where(fields{"n": 7}))), "false")
	shows(t, must(g.EdgeProperties(ctx, "a", "b")), "[map[n:2 type:T] map[n:4 type:V] map[n:7 to:8 type:T]]")
	shows(t, must(g.BatchUpdate(ctx, remove.OfType("T"), remove.OfType("absent"), remove.OfType("absent"))).RemovedEdges, "2")
}

func TestASelectorThatWouldBeIgnoredIsRefused(t *testing.T) {
	_, _, g := start(t)
	for _, apply := range everyPath(t, g) {
		for _, op := range []client.Op{
			client.RemoveEdge("a", "b").OfType(nil), client.MergeEdge("a", "b", nil).AtIndex(0), client.RemoveNode("a").Where(nil),
			client.AddEdge("a", "b", nil).OfType("T"), client.Atomic(client.RemoveEdge("a", "b")).OfType("T"),
		} {
			is(t, apply(op), client.ErrInvalid)
		}
	}
}

// recorder is a server that lists the methods it gets, and has one result for all of them.
type recorder struct {
	mu      sync.Mutex
	methods []string
	result  client.Value
}

func (r *recorder) serve(conn net.Conn) {
	for {
		frame, err := readFrame(conn)
		var request wire.Request
		if err != nil || request.Parse(frame[wire.HeaderSize:]) != nil {
			return
		}
		r.mu.Lock()
		r.methods = append(r.methods, string(request.Method))
		result := r.result
		r.mu.Unlock()
		if string(request.Method) == "Shutdown" {
			return
		}
		if string(request.Method) == "BeginTxn" {
			result = must(client.Encode("id"))
		}
		_, _ = conn.Write(wire.Reply{ID: request.ID, Result: result}.Append(nil))
	}
}

// next returns the methods so far, and sets the result from now on.
func (r *recorder) next(result fields) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	methods := r.methods
	r.methods = nil
	r.result = must(client.Encode(result))
	return methods
}

func TestASelectorNeverReachesAnOlderServer(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	server := &recorder{}
	server.next(fields{"features": []string{"edge_selectors"}})
	c := connect(t, listen(t, server.serve))
	g := c.Graph("")
	ok(t, g.Call(ctx, "RemoveEdge", fields{"source_id": "a", "type": nil}, nil))
	g.Start("RemoveEdge", fields{"type": "T"})
	g.Start("MergeEdge", fields{"conditions": fields{}})
	ok(t, c.Ping(ctx))
	is(t, c.Shutdown(ctx), client.ErrOutcomeUnknown)
	shows(t, server.next(fields{}), "[ClusterStatus RemoveEdge Health RemoveEdge MergeEdge Ping Shutdown]")

	// The client now reaches a server without the feature.
	for _, apply := range everyPath(t, g) {
		is(t, apply(client.RemoveEdge("a", "b").OfType("T")), client.ErrUnknownMethod)
	}
	operations := []fields{{"op": "remove_edge", "index": 0}}
	is(t, g.Call(ctx, "Transact", fields{"operations": operations}, nil), client.ErrUnknownMethod)
	is(t, g.Call(ctx, "BatchUpdate", fields{"operations_msgpack": []byte(must(client.Encode(operations)))}, nil), client.ErrUnknownMethod)
	ok(t, g.Call(ctx, "RemoveEdge", fields{"source_id": "a", "type": nil}, nil))
	methods := server.next(nil)
	slices.Sort(methods)
	shows(t, methods, "[BeginTxn ClusterStatus Commit Health RemoveEdge Version]")
}
