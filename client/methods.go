package client

import "github.com/graphd/graphd/internal/wire/catalog"

// isRepeatable reports whether a method may be sent again after a lost reply.
// One that the catalog lacks might be a write, so it may not.
func isRepeatable(method string) bool {
	m := catalog.Find(method)
	return m != nil && m.Repeatable
}

// isLengthy reports whether Call gives a method a connection of its own.
func isLengthy(method string) bool {
	m := catalog.Find(method)
	return m != nil && m.Lengthy
}
