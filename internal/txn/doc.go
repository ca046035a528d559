// Package txn resolves writes: single ops, transactions and other edits.
//
// Every write runs against an Overlay, which shows the graph as the write would
// leave it and lists its edits. If the write fails the overlay is dropped, so
// there is never a change to undo. Otherwise the edits go to the graph's
// state.Writer, which logs and applies them as one version.
//
//	op.go           what each op does, once, for a lone op and a transaction alike
//	overlay*.go     the nodes and edges that ops read and edit
//	transaction.go  preconditions, request ids and conflicts
//	recent.go       the ids that were lately written, for preconditions
//	graph.go        the lock, and the way from an overlay to a commit
package txn
