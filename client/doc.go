// Package client is the Go SDK for graphd.
//
//	c, err := client.Connect(ctx, "127.0.0.1:9100")
//	g, err := c.EnsureGraph(ctx, "kb")
//	err = g.AddNode(ctx, "ada", map[string]any{"type": "Person"})
//
// A [Client] is one connection, which any number of goroutines share; their requests
// are pipelined. A [Graph] is a handle with a method for each of the protocol's, and
// [Graph.Call] reaches any method by name. Properties go in as maps or structs, and
// come out as a [Value].
//
// To pour writes in from one goroutine, use a [Producer]. To change several things at
// once, use [Graph.Transact], or [Graph.Update] if the writes depend on reads. To
// follow changes, use [Client.Subscribe].
//
// # When a connection is lost
//
// The Client connects again by itself, and requests wait for that (see [WithRetry]).
// Reads are sent again, and so is whatever certainly was not applied. For a
// transaction the Client asks the server what became of it. A plain write that may
// have arrived fails with [ErrOutcomeUnknown], because even a second AddNode could
// undo someone else's later write; [WithExactlyOnce] resolves those as it does transactions.
//
// The writes of a Producer, and of [Graph.Start], never change places: one that would
// have to follow a later write fails with [ErrUnavailable] instead.
//
// docs/go-sdk.md in the repository is the guide.
package client
