// Package function holds Cypher's functions and its operators on values.
//
// One entry of the registry is all there is to a function: the checker reads its
// types, the executor calls it, and SHOW FUNCTIONS prints it. Code here fails a
// statement by panicking with a *status.Error.
package function

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/graphd/graphd/internal/cypher/value"
)

// A Context is what a function may use beside its arguments. A statement that is
// run again gets the same clocks and random numbers, so use no others.
type Context interface {
	// StatementTime and TransactionTime stand still.
	StatementTime() time.Time
	TransactionTime() time.Time
	Random() *rand.Rand

	// Spend counts work, in steps of about one item or 16 bytes. It may stop the statement.
	Spend(steps int)
	// Allocate must come before making a value that can be much larger than the arguments.
	Allocate(bytes int)
	// Hold counts memory that an Aggregator keeps.
	Hold(bytes int)

	// ID, ElementID and Properties are for nodes and relationships.
	ID(element value.Value) int64
	ElementID(element value.Value) string
	Properties(element value.Value) value.Value
	Labels(node value.Value) []string
	Type(relationship value.Value) string
	Ends(relationship value.Value) (start, end value.Value)
}

// A Parameter is one argument of a function or procedure.
type Parameter struct {
	Name     string
	Type     value.Type
	Optional bool
}

// A Function is scalar, and has Call, or aggregates, and has NewAggregator.
type Function struct {
	Name        string
	Category    string
	Description string
	Parameters  []Parameter
	Variadic    bool // the last parameter repeats
	Returns     value.Type
	Items       value.Type // of the list that it returns, if known

	// TakesNull has Call run for null arguments too. Otherwise any null gives null.
	TakesNull bool
	// Random says that two calls with the same arguments may differ.
	Random bool

	// Call gets arguments of the parameters' types. It must not keep the slice.
	Call          func(c Context, args []value.Value) value.Value
	NewAggregator func() Aggregator
}

// An Aggregator folds the rows of one group.
type Aggregator interface {
	// Add gets arguments of the parameters' types, of which the first is not null.
	// It must not keep the slice.
	Add(c Context, args []value.Value)
	Result(c Context) value.Value
}

// Parameter returns the parameter that argument i is for.
func (f *Function) Parameter(i int) Parameter { return f.Parameters[min(i, len(f.Parameters)-1)] }

// Takes reports whether a call may have this many arguments.
func (f *Function) Takes(count int) bool {
	if count < len(f.Parameters) {
		return f.Parameters[count].Optional
	}
	return count == len(f.Parameters) || f.Variadic
}

// Signature describes a call, as in "abs(input :: INTEGER | FLOAT) :: INTEGER | FLOAT".
func (f *Function) Signature() string {
	return f.Name + Describe(f.Parameters) + " :: " + f.Returns.String()
}

// Describe lists parameters with their types, in brackets.
func Describe(parameters []Parameter) string {
	parts := make([]string, len(parameters))
	for i, p := range parameters {
		parts[i] = p.Name + " :: " + p.Type.String()
		if p.Optional {
			parts[i] = "[" + parts[i] + "]"
		}
	}
	return "(" + strings.Join(parts, ", ") + ")"
}

var (
	all    = sortedByName(families())
	byName = indexByName(all)
)

// All returns every function, by name.
func All() []*Function { return all }

// Find returns the function with a name in any case, or nil.
func Find(name string) *Function { return byName[strings.ToLower(name)] }

func sortedByName(functions []*Function) []*Function {
	slices.SortFunc(functions, func(a, b *Function) int { return strings.Compare(a.Name, b.Name) })
	return functions
}

func indexByName(functions []*Function) map[string]*Function {
	index := make(map[string]*Function, len(functions))
	for _, f := range functions {
		index[strings.ToLower(f.Name)] = f
	}
	return index
}

func families() []*Function {
	return slices.Concat(aggregateFunctions(), conversionFunctions(), elementFunctions(), listFunctions(), mathFunctions(),
		pointFunctions(), scalarFunctions(), stringFunctions(), temporalFunctions(), vectorFunctions())
}
