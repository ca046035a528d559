// Package cypher runs Cypher statements on a graph.
//
//	text ─► syntax ─► check ─► plan ─► exec ─► rows
//	        a tree    symbols   operators │
//	                                    store ─► txn.Overlay, at the commit
//
// Only exec touches a graph, and only through store. Beside the stages, value has
// the values, function and procedure what can be called, and status the errors.
//
// This package joins them. A Statement is prepared once and cached. A Transaction
// runs statements, holds no lock between them, and remembers what each answered.
// If the graph has changed meanwhile it runs them again, and goes on only if they
// answer the same. So what commits is as if it had all run at that one version.
package cypher
