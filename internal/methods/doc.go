// Package methods holds what each method of the protocol does: it reads the
// parameters, asks the graph or hands the pipeline a write, and builds the result.
//
// A handler knows nothing of connections, batching or when a reply may be sent;
// that is package dispatch, which it sees as a Pipeline. It reads a graph through
// a state.Graph, which has no way to change it, and writes through a txn.Overlay.
//
//	table.go    every method, and how the pipeline must treat it
//	call.go     a request while its handler runs
//	params.go   reading parameters; keys.go judges those that a method does not take
//	result.go   building a result; resultmemory.go keeps that within the memory limit
//	queries.go  answers that may take long, and run in the background
//
// Most other files are the handlers of one family of methods.
package methods
