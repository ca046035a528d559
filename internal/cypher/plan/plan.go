// Package plan turns a checked statement into operators. It chooses where each
// pattern starts and the order of its joins, from counts that the graph keeps.
package plan

import (
	"slices"

	"github.com/graphd/graphd/internal/cypher/check"
	"github.com/graphd/graphd/internal/cypher/syntax"
)

// Statistics says how large a graph is. A wrong figure costs time, and changes no answer.
type Statistics interface {
	// Nodes counts those with a label, or with "" all.
	Nodes(label string) int
	// Matches estimates how many of those share one value of a property.
	Matches(label, key string) int
}

// Rules are the choices that only make a plan quicker. A test can turn each off,
// and must get the same rows.
type Rules uint

// The rules.
const (
	// EarlyFilters tests each condition as soon as its variables are bound.
	EarlyFilters Rules = 1 << iota
	// Seeks starts a pattern from the look-up or the label that finds least.
	Seeks
	// Reachability searches breadth first where repeated rows would be dropped anyway.
	Reachability
	// TopRows keeps only the rows of ORDER BY that LIMIT will take.
	TopRows
	// Avoidances keeps a shortest-path search off what all() or none() would refuse.
	Avoidances

	AllRules = Avoidances<<1 - 1
)

// A Planner plans the queries of one statement.
type Planner struct {
	*check.Info
	Text       string
	Statistics Statistics
	Rules      Rules
	Operators  int // how many it has made
}

// A pipeline is a list of clauses while it is planned.
type pipeline struct {
	*Planner
	last *Operator
	live []*check.Symbol
	// streaming says that more rows may come after this one, and writing that they may write.
	streaming, writing bool
}

func (p *pipeline) add(step Step) {
	p.last = &Operator{Input: p.last, Step: step, ID: p.Operators}
	p.Operators++
}

func (p *pipeline) inner() *pipeline { return &pipeline{Planner: p.Planner} }

// Query plans q, whose results are in Info.Columns.
func (p *Planner) Query(q *syntax.Query) *Operator {
	union := &Union{Columns: p.Columns[q]}
	for _, clauses := range q.Parts {
		part := &pipeline{Planner: p}
		part.clauses(clauses)
		union.Parts = append(union.Parts, part.last)
		union.Results = append(union.Results, p.results(clauses, union.Columns))
	}
	whole := &pipeline{Planner: p}
	whole.add(union)
	if len(q.Parts) > 1 && !q.All {
		whole.add(&Distinct{union.Columns})
	}
	return whole.last
}

// results returns the symbols that a part returns, in the order of columns.
func (p *Planner) results(clauses []syntax.Clause, columns []*check.Symbol) (results []*check.Symbol) {
	if len(columns) == 0 {
		return nil
	}
	byName := map[string]*check.Symbol{}
	for _, column := range p.Projections[check.Returned(clauses)].Columns {
		byName[column.Symbol.Name] = column.Symbol
	}
	for _, column := range columns {
		results = append(results, byName[column.Name])
	}
	return results
}

func (p *pipeline) clauses(list []syntax.Clause) {
	for i, clause := range list {
		writes := p.writes(clause)
		if p.streaming && (writes || p.writing) {
			p.add(&Eager{p.saved(clause.At().Start)})
		}
		p.writing = writes
		switch clause := clause.(type) {
		case *syntax.Match:
			p.match(clause, i+1 < len(list) && p.ignoresRepeats(list[i+1]))
		case *syntax.Unwind:
			p.add(&Unwind{clause.List, p.Symbols[clause.Variable]})
			p.bindMany(p.Symbols[clause.Variable])
		case *syntax.Projection:
			p.projection(clause)
		case *syntax.CallProcedure:
			p.callProcedure(clause)
		case *syntax.CallSubquery:
			columns := p.Columns[clause.Query]
			p.add(&Apply{Inner: p.Query(clause.Query), Bound: columns, Optional: clause.Optional, Unit: len(columns) == 0})
			p.bindMany(columns...)
		default:
			p.update(clause)
		}
	}
}

func (p *pipeline) writes(clause syntax.Clause) bool {
	call, isCall := clause.(*syntax.CallSubquery)
	return check.Updates(clause) || isCall && p.Writers[call.Query]
}

// bindMany is for a step that may make many rows of one.
func (p *pipeline) bindMany(symbols ...*check.Symbol) {
	p.live = append(p.live, symbols...)
	p.streaming = true
}

// saved returns the symbols that are read after a place in the text.
func (p *pipeline) saved(after int) []*check.Symbol {
	p.live = slices.DeleteFunc(p.live, func(s *check.Symbol) bool { return s.LastUse <= after })
	return slices.Clone(p.live)
}

func (p *pipeline) filter(conditions ...syntax.Expr) {
	if len(conditions) > 0 && conditions[0] != nil {
		p.add(&Filter{conditions})
	}
}

func (p *pipeline) callProcedure(call *syntax.CallProcedure) {
	checked := p.Calls[call]
	bound := slices.DeleteFunc(slices.Clone(checked.Outputs), func(s *check.Symbol) bool { return s == nil })
	inner := p.inner()
	inner.add(&ProcedureCall{checked})
	inner.filter(call.Where)
	p.add(&Apply{Inner: inner.last, Bound: bound, Optional: call.Optional, Unit: len(checked.Outputs) == 0})
	p.bindMany(bound...)
}
