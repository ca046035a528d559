// Package procedure holds what CALL and SHOW run. Code here fails a statement by
// panicking with a *status.Error.
package procedure

import (
	"slices"
	"strings"
	"sync"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/value"
)

// An Emit takes one row of outputs, and reports whether more are wanted.
type Emit func(outputs ...value.Value) bool

// A Procedure makes rows.
type Procedure struct {
	Name        string
	Description string
	Parameters  []function.Parameter
	Outputs     []function.Parameter
	// Call gets an argument for each parameter: of its type, or null. It returns
	// false if emit did.
	Call func(g *store.Graph, args []value.Value, emit Emit) bool
}

var (
	all      []*Procedure
	register sync.Once // SHOW PROCEDURES reads the list that it is in
)

// All returns every procedure, by name.
func All() []*Procedure {
	register.Do(func() {
		all = slices.Concat(algorithms(), schemas(), catalog(), server(), shows())
		slices.SortFunc(all, func(a, b *Procedure) int { return strings.Compare(a.Name, b.Name) })
	})
	return all
}

// Find returns the procedure with a name in any case, or nil.
func Find(name string) *Procedure {
	for _, p := range All() {
		if strings.EqualFold(p.Name, name) {
			return p
		}
	}
	return nil
}

// columns returns outputs of one type.
func columns(t value.Type, names ...string) (outputs []function.Parameter) {
	for _, name := range names {
		outputs = append(outputs, function.Parameter{Name: name, Type: t})
	}
	return outputs
}
