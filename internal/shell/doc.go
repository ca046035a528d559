// Package shell is the client behind 'graphd query'. A Runner takes Cypher statements
// and commands such as :begin, from a script or a terminal, and prints their results.
package shell
