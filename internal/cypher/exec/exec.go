// Package exec runs a plan.
//
// Operators and expressions are compiled once to closures, which any number of
// runs may share. A run has a single row. An operator writes its symbols into that
// row and calls the next, so a row is copied only where one must be held back.
package exec

import (
	"math/rand/v2"
	"time"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// An operator calls emit for each of its rows, until that returns false. It
// reports whether it got to the end.
type operator func(r *run, emit func() bool) bool

// An expr evaluates on the run's row.
type expr func(r *run) value.Value

// A Program is a compiled statement.
type Program struct {
	Plan *plan.Operator

	root             operator
	columns          []int
	slots, operators int
}

type compiler struct {
	*plan.Planner
	profile bool
}

// Compile plans and compiles a statement.
func Compile(s *syntax.Statement, planner *plan.Planner) *Program {
	c := compiler{planner, s.Profile}
	p := &Program{Plan: planner.Query(s.Query), columns: slotsOf(planner.Columns[s.Query])}
	p.root = c.operator(p.Plan)
	p.slots = planner.Slots
	p.operators = planner.Operators
	return p
}

// Inputs are all that a run depends on, beside the graph.
type Inputs struct {
	Parameters []value.Value // as check.Info lists them
	// Began is when the transaction did, and Started the statement.
	Began, Started time.Time
	Seed           uint64
}

// A run is one execution. It is the function.Context of its calls.
type run struct {
	*store.Graph
	Inputs
	row    []value.Value
	stack  []value.Value // of the arguments of calls
	key    []byte
	random *rand.Rand
	counts []int // of each operator's rows, for PROFILE
}

// Run calls yield with each row, which it must not keep. For PROFILE it returns
// how many rows each operator gave.
func (p *Program) Run(g *store.Graph, inputs Inputs, yield func(row []value.Value)) (counts []int) {
	r := &run{Graph: g, Inputs: inputs}
	g.Scratch.Hold(p.slots * value.Overhead)
	all := make([]value.Value, p.slots+len(p.columns))
	r.row = all[:p.slots]
	result := all[p.slots:]
	p.root(r, func() bool {
		if len(result) > 0 {
			yield(r.save(result[:0], p.columns))
		}
		return true
	})
	return append(r.counts, make([]int, p.operators-len(r.counts))...)
}

func slotsOf(symbols []*check.Symbol) []int {
	slots := make([]int, len(symbols))
	for i, s := range symbols {
		slots[i] = s.Slot
	}
	return slots
}

func (r *run) save(to []value.Value, slots []int) []value.Value {
	for _, slot := range slots {
		to = append(to, r.row[slot])
	}
	return to
}

func (r *run) restore(from []value.Value, slots []int) {
	for i, slot := range slots {
		r.row[slot] = from[i]
	}
}

func (r *run) StatementTime() time.Time   { return r.Started }
func (r *run) TransactionTime() time.Time { return r.Began }
func (r *run) Spend(steps int)            { r.Budget.Spend(steps) }
func (r *run) Hold(bytes int)             { r.Scratch.Hold(bytes) }

func (r *run) Allocate(bytes int) {
	value.CheckSize(bytes)
	r.Scratch.Fit(bytes)
}

func (r *run) Random() *rand.Rand {
	if r.random == nil {
		r.random = rand.New(rand.NewPCG(r.Seed, uint64(r.Started.UnixNano())))
	}
	return r.random
}

func (r *run) Ends(relationship value.Value) (start, end value.Value) {
	source, target := r.Graph.Ends(relationship.Edge())
	return value.OfNode(source), value.OfNode(target)
}

// large is the size from which a value that is only passing through is counted.
const large = 4 << 10

// walk counts the work of going through v.
func (r *run) walk(v value.Value) { r.Budget.Spend(v.Size() / 32) }

// pin counts a large value while other expressions are evaluated. Pass its result to unpin.
func (r *run) pin(v value.Value) (held int) {
	if v.Size() < large {
		return 0
	}
	r.Hold(v.Size())
	return v.Size()
}

func (r *run) unpin(held int) { r.Hold(-held) }
