// Package graph is one directed multigraph in memory. It knows no I/O.
//
// Nodes and edges are dense numbers that index pointer-free pages, and their
// ids and MessagePack properties lie in append-only chunks, so the collector
// has almost nothing to scan. A new element takes the lowest free number:
// equal histories give equal numbers, on every replica and after a restart.
//
// A Graph is guarded by its own RWMutex, which callers take. Node and Edge
// numbers are good for as long as they hold it. Byte slices are never written
// again, so they stay valid for ever and must not be changed.
//
// A frozen View shares pages with its graph until a writer touches them, and is
// read with no lock at all.
//
// The package serves the graphd binary. Programs use package client.
package graph
