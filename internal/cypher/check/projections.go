package check

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A Projection is a checked WITH or RETURN.
type Projection struct {
	Columns    []Column
	Aggregates []Aggregate
}

// A Column is one result of a projection. Expr is nil if it passes a variable on.
type Column struct {
	Symbol     *Symbol
	Expr       syntax.Expr
	Aggregated bool // it is computed from the aggregates, and is not a grouping key
}

// An Aggregate is one call of an aggregating function.
type Aggregate struct {
	Call   *syntax.Call
	Symbol *Symbol
}

// grouping is how an expression reads rows that have been grouped: its input's
// variables are gone, but it may repeat an expression that a column holds.
type grouping struct {
	input      *scope
	keys       *scope // the variables that are grouping keys, under their old names
	columns    []Column
	projection *Projection // takes new aggregates; nil if there can be none
	inItem     bool        // and not in ORDER BY or WHERE, where a pattern may use a lost name afresh
}

func (c *checker) projection(p *syntax.Projection, at place) {
	checked := &Projection{}
	c.Projections[p] = checked
	input := c.scope
	keys := within(c.outer)
	output := within(c.outer)
	items := append(c.starItems(p), p.Items...)
	checked.Columns = make([]Column, len(items))
	for i, item := range items {
		if !syntax.Find(item.Expr, isAggregate) {
			checked.Columns[i] = c.keyColumn(item, keys)
		}
	}
	saved := c.context
	c.scope = keys
	c.grouping = &grouping{input, keys, besideAggregates(checked.Columns), checked, true}
	for i, item := range items {
		if checked.Columns[i].Symbol == nil {
			checked.Columns[i] = Column{c.newSymbol(item.Name, c.expr(item.Expr)), item.Expr, true}
		}
		c.checkName(item, output, p.Return && at != inCall)
		if outer := c.outer.find(item.Name); outer != nil && outer != checked.Columns[i].Symbol {
			c.fail(item, "The variable `%s` would hide one of the same name outside the subquery; rename it", item.Name)
		}
		output.names[item.Name] = checked.Columns[i].Symbol
	}

	c.scope = &scope{output.names, input}
	c.grouping = nil
	if p.Distinct || len(checked.Aggregates) > 0 {
		c.scope.parent = keys
		c.grouping = &grouping{input: input, keys: keys}
	}
	for _, key := range p.Order {
		c.afterProjection(key.Expr, checked)
		c.expr(key.Expr)
	}
	if p.Where != nil {
		c.afterProjection(p.Where, checked)
		c.predicate(p.Where)
	}
	c.restore(saved)
	c.count(p.Skip)
	c.count(p.Limit)
	c.scope = output
}

func (c *checker) starItems(p *syntax.Projection) (items []*syntax.Item) {
	if !p.Star {
		return nil
	}
	if p.Return && len(c.scope.names) == 0 && len(p.Items) == 0 {
		c.fail(p, "RETURN * is not allowed when there are no variables in scope")
	}
	names := slices.Sorted(maps.Keys(c.scope.names))
	if p.Unsorted {
		slices.SortFunc(names, func(a, b string) int { return cmp.Compare(c.scope.names[a].Slot, c.scope.names[b].Slot) })
	}
	replaced := map[string]bool{}
	for _, item := range p.Items {
		replaced[item.Name] = true
	}
	for _, name := range names {
		if !replaced[name] && !strings.HasPrefix(name, syntax.Unnamed) {
			items = append(items, &syntax.Item{Span: p.Span, Expr: &syntax.Variable{Span: p.Span, Name: name}, Name: name})
		}
	}
	c.starred += len(items)
	if c.starred > maxStarred {
		c.fail(p, "the statement passes too many variables on with *; name those that it needs")
	}
	return items
}

// maxStarred keeps many clauses, each with many variables, from making a huge tree.
const maxStarred = 50_000

func (c *checker) keyColumn(item *syntax.Item, keys *scope) Column {
	t := c.expr(item.Expr)
	v, isVariable := item.Expr.(*syntax.Variable)
	column := Column{Symbol: c.Symbols[item.Expr]}
	if !isVariable || v.Name != item.Name || column.Symbol.Name != item.Name {
		column = Column{Symbol: c.newSymbol(item.Name, t), Expr: item.Expr}
	}
	if isVariable {
		keys.names[v.Name] = column.Symbol
	}
	return column
}

func (c *checker) checkName(item *syntax.Item, output *scope, anyName bool) {
	if _, isVariable := item.Expr.(*syntax.Variable); !isVariable && !item.Aliased && !anyName && !namedBySubject(item) {
		c.fail(item, "This expression must be given a name with AS")
	}
	if output.names[item.Name] != nil {
		c.fail(item, "Multiple result columns with the same name `%s` are not supported", item.Name)
	}
}

// namedBySubject reports whether item is a map projection, which takes its subject's name.
func namedBySubject(item *syntax.Item) bool {
	m, isMap := item.Expr.(*syntax.Map)
	return isMap && m.Subject != nil
}

// besideAggregates returns the columns that an expression with an aggregate may
// repeat. Anything more complex than a property would be ambiguous.
func besideAggregates(columns []Column) (simple []Column) {
	for _, column := range columns {
		if _, isProperty := column.Expr.(*syntax.Property); isProperty || column.Aggregated {
			simple = append(simple, column)
		}
	}
	return simple
}

// afterProjection chooses the columns that e, in ORDER BY or WHERE, may repeat.
func (c *checker) afterProjection(e syntax.Expr, p *Projection) {
	if c.grouping == nil {
		return
	}
	c.grouping.columns = p.Columns
	if syntax.Find(e, isAggregate) {
		c.grouping.columns = besideAggregates(p.Columns)
	}
}

// computed returns the column that already holds e's value, or nil.
func (c *checker) computed(e syntax.Expr) *Symbol {
	if _, isVariable := e.(*syntax.Variable); isVariable || c.grouping == nil {
		return nil
	}
	for _, column := range c.grouping.columns {
		if column.Expr != nil && syntax.Same(e, column.Expr) && (column.Aggregated || !syntax.Find(e, c.hidden)) {
			return column.Symbol
		}
	}
	return nil
}

// hidden reports whether e is a variable that now means something else than in the input.
func (c *checker) hidden(e syntax.Expr) bool {
	v, isVariable := e.(*syntax.Variable)
	if !isVariable {
		return false
	}
	now := c.scope.find(v.Name)
	return now != nil && now != c.grouping.input.find(v.Name) && now != c.grouping.keys.find(v.Name)
}

// count checks the argument of SKIP or LIMIT, which can read no variable.
func (c *checker) count(e syntax.Expr) {
	if e == nil {
		return
	}
	defer c.restore(c.context)
	c.context = context{scope: within(nil)}
	c.expect(e, value.Ints)
	if literal, isLiteral := e.(*syntax.Literal); isLiteral && (literal.Value.IsNull() || literal.Value.Int() < 0) {
		c.fail(e, "SKIP and LIMIT take an integer that is not negative")
	}
}
