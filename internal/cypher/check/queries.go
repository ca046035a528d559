package check

import (
	"maps"
	"slices"

	"github.com/graphd/graphd/internal/cypher/syntax"
)

// A place is where a query stands, which decides how it may end.
type place uint8

const (
	topLevel place = iota
	inCall
	inExpression
)

// query checks q. If a part starts with WITH, that may read importable.
func (c *checker) query(q *syntax.Query, at place, importable *scope) {
	for i, part := range q.Parts {
		c.scope = within(c.outer)
		if with, isWith := part[0].(*syntax.Projection); isWith && !with.Return && importable != nil {
			c.scope.names = importable.visible()
			c.checkImports(with)
		}
		if c.clauses(part, at) {
			c.Writers[q] = true
		}
		c.checkEnd(part[len(part)-1], at)
		c.unite(q, i)
	}
}

// checkImports refuses a first WITH of CALL { } that does more than name outer variables.
func (c *checker) checkImports(with *syntax.Projection) {
	isOuter := func(e syntax.Expr) bool {
		v, isVariable := e.(*syntax.Variable)
		return isVariable && c.scope.find(v.Name) != nil
	}
	imports, plain := with.Star, !with.Distinct && with.Where == nil && with.Order == nil && with.Skip == nil && with.Limit == nil
	for _, item := range with.Items {
		imports = imports || syntax.Find(item.Expr, isOuter)
		plain = plain && isOuter(item.Expr) && item.Expr.(*syntax.Variable).Name == item.Name
	}
	if imports && !plain {
		c.fail(with, "An importing WITH can only name outer variables; add a second WITH, or write CALL (variables) { }")
	}
}

// Returned returns the RETURN that ends a list of clauses, or nil.
func Returned(part []syntax.Clause) *syntax.Projection {
	if last, ok := part[len(part)-1].(*syntax.Projection); ok && last.Return {
		return last
	}
	return nil
}

// unite makes q's columns from its first part, and checks that part i has the same.
func (c *checker) unite(q *syntax.Query, i int) {
	var columns []Column
	if last := Returned(q.Parts[i]); last != nil {
		columns = c.Projections[last].Columns
	}
	same := i == 0 || len(columns) == len(c.Columns[q])
	for _, column := range columns {
		column.Symbol.LastUse = forever
		if i == 0 {
			c.Columns[q] = append(c.Columns[q], c.newSymbol(column.Symbol.Name, column.Symbol.static))
			continue
		}
		at := slices.IndexFunc(c.Columns[q], func(s *Symbol) bool { return s.Name == column.Symbol.Name })
		same = same && at >= 0
		if same {
			c.Columns[q][at].static = unknown
		}
	}
	if !same {
		c.fail(q.Parts[i][0], "All sub queries in a UNION must have the same return column names")
	}
}

func (c *checker) checkEnd(last syntax.Clause, at place) {
	complete := true
	switch last := last.(type) {
	case *syntax.Match, *syntax.Unwind:
		complete = false
	case *syntax.Projection:
		complete = last.Return
	case *syntax.CallSubquery:
		complete = len(c.Columns[last.Query]) == 0
	case *syntax.CallProcedure:
		complete = len(c.Calls[last].Procedure.Outputs) == 0
	}
	if !complete && at != inExpression {
		c.fail(last, "A query cannot conclude with this clause: it must end with RETURN, FINISH or a clause that writes")
	}
}

// clauses reports whether any of them writes.
func (c *checker) clauses(list []syntax.Clause, at place) (writes bool) {
	for i, clause := range list {
		if i > 0 {
			c.checkOrder(list[i-1], clause)
		}
		if c.clause(clause, at) {
			writes = true
			if at == inExpression {
				c.fail(clause, "EXISTS, COUNT and COLLECT cannot contain a clause that writes")
			}
		}
	}
	return writes
}

// Updates reports whether a clause itself writes.
func Updates(clause syntax.Clause) bool {
	switch clause.(type) {
	case *syntax.Create, *syntax.Merge, *syntax.Set, *syntax.Delete, *syntax.Foreach:
		return true
	}
	return false
}

func (c *checker) checkOrder(before, clause syntax.Clause) {
	_, finished := before.(*syntax.Finish)
	if finished || Returned([]syntax.Clause{before}) != nil {
		c.fail(before, "RETURN and FINISH can only be used at the end of the query")
	}
	switch clause.(type) {
	case *syntax.Match, *syntax.Unwind, *syntax.CallProcedure, *syntax.CallSubquery:
		if Updates(before) {
			c.fail(clause, "WITH is required between a clause that writes and MATCH, UNWIND or CALL")
		}
	}
}

func (c *checker) clause(clause syntax.Clause, at place) (writes bool) {
	switch clause := clause.(type) {
	case *syntax.Match:
		c.match(clause)
	case *syntax.Unwind:
		c.declare(clause.Variable, itemOf(c.expr(clause.List)))
	case *syntax.Projection:
		c.projection(clause, at)
	case *syntax.CallProcedure:
		c.callProcedure(clause)
	case *syntax.CallSubquery:
		c.callSubquery(clause)
		return c.Writers[clause.Query]
	default:
		c.update(clause)
	}
	return Updates(clause)
}

func (c *checker) callSubquery(call *syntax.CallSubquery) {
	saved := c.context
	importable := c.scope
	c.outer = nil
	if call.Scoped {
		importable = nil
		c.outer = within(nil)
		if call.Star {
			c.outer.parent = c.scope
		}
		for _, v := range call.Imports {
			c.outer.names[v.Name] = c.resolve(v)
		}
	}
	c.query(call.Query, inCall, importable)
	c.restore(saved)
	for _, s := range c.Columns[call.Query] {
		if c.scope.find(s.Name) != nil {
			c.fail(call, "Variable `%s` already declared in outer scope", s.Name)
		}
		c.scope.names[s.Name] = s
	}
}

// subquery checks one in an expression, and notes which outer symbols it reads.
func (c *checker) subquery(e *syntax.Subquery) {
	defer c.restore(c.context)
	firstUse, firstSlot := len(c.used), c.Slots
	c.outer = c.scope
	if c.grouping != nil && c.grouping.inItem {
		c.ungrouped = c.grouping.input
	}
	c.grouping = nil
	c.query(e.Query, inExpression, nil)
	outer := map[*Symbol]bool{}
	for _, s := range c.used[firstUse:] {
		if s.Slot < firstSlot {
			outer[s] = true
		}
	}
	c.reads[e] = slices.Collect(maps.Keys(outer))
	if e.Kind == syntax.Pattern && len(c.scope.names) > 0 {
		c.fail(e, "A pattern in an expression cannot introduce new variables, such as `%s`; use EXISTS { }", slices.Sorted(maps.Keys(c.scope.names))[0])
	}
	if e.Kind == syntax.Collect && len(c.Columns[e.Query]) != 1 {
		c.fail(e, "COLLECT must end with a RETURN of one column")
	}
}
