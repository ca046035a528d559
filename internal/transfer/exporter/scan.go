package exporter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/graphd/graphd/client"
	"github.com/graphd/graphd/internal/codec/mp"
)

const (
	pageItems = 10_000
	// A view lapses after five minutes unused, which a slow reader of our output could cause.
	keepAlive = time.Minute
)

// An element is a node or an edge. Its bytes last for one call.
type element struct {
	edge       bool
	id, target []byte // id is an edge's source
	properties []byte // MessagePack, like embedding
	embedding  []byte
}

// Close lets the server drop the view. One that is not closed lapses.
func (v *View) Close(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = v.graph.Call(ctx, "CloseView", map[string]any{"view": v.ID}, nil)
}

// each calls use for the nodes and then the edges, oldest first.
func (v *View) each(ctx context.Context, use func(*element) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		for tick := time.Tick(keepAlive); ctx.Err() == nil; {
			select {
			case <-tick:
				_ = v.graph.Call(ctx, "ScanNodes", map[string]any{"view": v.ID, "limit": 1}, nil) // the scan meets any failure too
			case <-ctx.Done():
			}
		}
	}()
	if err := v.scan(ctx, "ScanNodes", v.Nodes, use); err != nil {
		return err
	}
	return v.scan(ctx, "ScanEdges", v.Edges, use)
}

// scan asks for each page while it works on the one before.
func (v *View) scan(ctx context.Context, method string, want int64, use func(*element) error) error {
	if want == 0 {
		return nil
	}
	params := map[string]any{"view": v.ID, "limit": pageItems, "embeddings": true}
	e := element{edge: method == "ScanEdges"}
	got := int64(0)
	for next := v.graph.Start(method, params); next != nil; {
		var page client.Value
		if err := next.Wait(ctx, &page); errors.Is(err, client.ErrNotFound) {
			return fmt.Errorf("the server restarted or changed leader during the export; run it again: %w", err)
		} else if err != nil {
			return err
		}
		next = nil
		if cursor, more := mp.AsStr(mp.Field(page, "cursor")); more {
			params["cursor"] = string(cursor)
			next = v.graph.Start(method, params)
		}
		for _, item := range mp.Elements(mp.Field(page, "items")) {
			if !e.read(item) {
				return fmt.Errorf("%s returned an item of an unknown shape", method)
			} else if err := use(&e); err != nil {
				return err
			}
			got++
		}
	}
	if got != want {
		return fmt.Errorf("%s returned %d items of the view's %d", method, got, want)
	}
	return nil
}

func (e *element) read(item []byte) bool {
	n, rest, _ := mp.AsArray(item)
	if n != 3 {
		return false
	}
	first, rest := mp.Next(rest)
	second, third := mp.Next(rest)
	e.id, _ = mp.AsStr(first)
	if e.edge {
		e.target, _ = mp.AsStr(second)
		e.properties = third
		return true
	}
	e.properties = second
	e.embedding = third
	if mp.Absent(third) {
		e.embedding = nil
	}
	return true
}
