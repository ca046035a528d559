package check

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/procedure"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// returnOutputs makes a procedure call that stands alone return what it yields.
func returnOutputs(q *syntax.Query) {
	call, isCall := q.Parts[0][0].(*syntax.CallProcedure)
	if !isCall || len(q.Parts) > 1 || len(q.Parts[0]) > 1 {
		return
	}
	if p := procedure.Find(call.Name); p != nil && len(p.Outputs) > 0 {
		call.Star = call.Yield == nil
		q.Parts[0] = append(q.Parts[0], &syntax.Projection{Span: call.Span, Return: true, Star: true, Unsorted: true})
	}
}

func (c *checker) findProcedure(call *syntax.CallProcedure) *procedure.Procedure {
	p := procedure.Find(call.Name)
	if p != nil {
		return p
	}
	if strings.HasPrefix(call.Name, syntax.ShowPrefix) {
		c.failWith(status.Unsupported, call, "graphd does not support this SHOW command")
	}
	var names []string
	for _, known := range procedure.All() {
		names = append(names, known.Name)
	}
	c.failWith(status.NoProcedure, call, "There is no procedure with the name `%s`%s", call.Name, Suggest(call.Name, names))
	return nil
}

func (c *checker) callProcedure(call *syntax.CallProcedure) {
	p := c.findProcedure(call)
	checked := &Call{Procedure: p, Args: call.Args, Outputs: make([]*Symbol, len(p.Outputs))}
	c.Calls[call] = checked
	for _, parameter := range p.Parameters {
		if call.Bare && !parameter.Optional {
			checked.Args = append(checked.Args, &syntax.Parameter{Span: call.Span, Name: parameter.Name})
		}
	}
	c.arguments(call, &function.Function{Name: p.Name, Parameters: p.Parameters}, checked.Args)

	yield := func(i int, at syntax.Span, name string) {
		checked.Outputs[i] = c.declare(&syntax.Variable{Span: at, Name: name}, of(p.Outputs[i].Type))
	}
	for i, output := range p.Outputs {
		if call.Star {
			yield(i, call.Span, output.Name)
		} else if call.Yield == nil {
			c.fail(call, "A procedure call inside a query needs YIELD; %s gives %s", p.Name, function.Describe(p.Outputs))
		}
	}
	for _, item := range call.Yield {
		name := item.Expr.(*syntax.Variable).Name
		i := slices.IndexFunc(p.Outputs, func(output function.Parameter) bool { return output.Name == name })
		if i < 0 || checked.Outputs[i] != nil {
			c.fail(item, "Unknown or repeated procedure output `%s`; %s gives %s", name, p.Name, function.Describe(p.Outputs))
		}
		yield(i, item.Span, item.Name)
	}
	c.predicate(call.Where)
}

func (c *checker) arguments(at syntax.Node, f *function.Function, args []syntax.Expr) (types []static) {
	if !f.Takes(len(args)) {
		c.fail(at, "%s%s cannot take %d arguments", f.Name, function.Describe(f.Parameters), len(args))
	}
	for i, arg := range args {
		types = append(types, c.expect(arg, f.Parameter(i).Type))
	}
	return types
}

func isAggregate(e syntax.Expr) bool {
	call, isCall := e.(*syntax.Call)
	if !isCall {
		return false
	}
	f := function.Find(call.Name)
	return f != nil && f.NewAggregator != nil
}

// IsRandom reports whether e may differ between two evaluations on one row.
func IsRandom(e syntax.Expr) bool {
	return syntax.Find(e, func(inner syntax.Expr) bool {
		call, isCall := inner.(*syntax.Call)
		return isCall && function.Find(call.Name) != nil && function.Find(call.Name).Random
	})
}

func (c *checker) call(e *syntax.Call) static {
	f := function.Find(e.Name)
	switch {
	case f == nil:
		var names []string
		for _, known := range function.All() {
			names = append(names, known.Name)
		}
		c.fail(e, "Unknown function '%s'%s", e.Name, Suggest(e.Name, names))
	case f.NewAggregator != nil:
		return c.aggregate(e, f)
	case e.Distinct:
		c.fail(e, "DISTINCT is only for aggregating functions, and %s is not one", f.Name)
	}
	c.arguments(e, f, e.Args)
	c.literalArguments(e)
	return returned(f)
}

func returned(f *function.Function) static {
	if f.Items == 0 {
		return of(f.Returns)
	}
	return static{f.Returns, f.Items}
}

func (c *checker) aggregate(e *syntax.Call, f *function.Function) static {
	g := c.grouping
	if g == nil || g.projection == nil {
		c.fail(e, "Invalid use of aggregating function %s(...) in this context: it belongs in an item of WITH or RETURN", f.Name)
	}
	defer c.restore(c.context)
	c.scope = g.input
	c.grouping = nil
	t := of(value.Ints)
	if !e.Star {
		c.arguments(e, f, e.Args)
		c.literalArguments(e)
		t = returned(f)
	}
	if slices.ContainsFunc(e.Args, func(arg syntax.Expr) bool { return syntax.Find(arg, isRand) }) {
		c.fail(e, "rand() cannot be used inside an aggregating function")
	}
	s := c.newSymbol("", t)
	c.Symbols[e] = s
	g.projection.Aggregates = append(g.projection.Aggregates, Aggregate{e, s})
	return t
}

func isRand(e syntax.Expr) bool {
	call, isCall := e.(*syntax.Call)
	return isCall && strings.EqualFold(call.Name, "rand")
}
