package syntax

import (
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

func (p *parser) query() *Query {
	defer p.restoreDepth(p.depth)
	p.deepen()
	start := p.start()
	q := &Query{Parts: [][]Clause{p.clauseList()}}
	for p.is("UNION") {
		all := p.isAt(1, "ALL")
		if len(q.Parts) > 1 && all != q.All {
			p.fail("UNION and UNION ALL cannot be mixed")
		}
		p.next()
		_ = p.take("ALL") || p.take("DISTINCT")
		q.All = all
		q.Parts = append(q.Parts, p.clauseList())
	}
	return spanned(p, start, q)
}

func (p *parser) clauseList() (list []Clause) {
	for {
		start := p.start()
		c := p.clause()
		if c == nil {
			break
		}
		list = append(list, spanned(p, start, c))
		if with := groupsOf(c); with != nil {
			list = append(list, with)
		}
		p.clauses++
		if p.clauses > maxClauses {
			panic(ErrorAt(status.Limit, p.text, start, "the statement has more than %d clauses; use UNWIND over a parameter", maxClauses))
		}
	}
	if list == nil {
		p.unexpected("a clause, such as MATCH, CREATE or RETURN")
	}
	return list
}

// clause returns nil if none starts here.
func (p *parser) clause() Clause {
	optional := p.take("OPTIONAL")
	switch {
	case p.take("MATCH"):
		return p.match(optional)
	case p.take("CALL"):
		if p.isOneOf("{", "(") {
			return p.callSubquery(optional)
		}
		return p.callProcedure(optional)
	case optional:
		p.unexpected("MATCH or CALL")
	case p.isOneOf("WITH", "RETURN"):
		return p.projection()
	case p.is("ORDER", "BY") || p.isOneOf("SKIP", "OFFSET", "LIMIT"):
		return p.paging(&Projection{Star: true})
	case p.take("FINISH"):
		return &Finish{}
	case p.take("UNWIND"):
		list := p.expr()
		p.need("AS")
		return &Unwind{List: list, Variable: p.variable()}
	case p.take("CREATE") || p.take("INSERT"):
		return &Create{Paths: separated(p, p.path)}
	case p.take("MERGE"):
		return p.merge()
	case p.take("SET"):
		return &Set{Changes: separated(p, p.setItem)}
	case p.take("REMOVE"):
		return &Set{Changes: separated(p, p.removeItem)}
	case p.take("DETACH", "DELETE"):
		return &Delete{Detach: true, Targets: separated(p, p.expr)}
	case p.take("DELETE") || p.take("NODETACH", "DELETE"):
		return &Delete{Targets: separated(p, p.expr)}
	case p.take("FOREACH"):
		return p.foreach()
	case p.is("LOAD", "CSV"):
		p.unsupported("LOAD CSV, since no statement reads files or opens connections; use 'graphd import'")
	case p.is("USE"):
		p.unsupported("USE; name the database in the session")
	}
	return nil
}

func (p *parser) where() Expr {
	if p.take("WHERE") {
		return p.expr()
	}
	return nil
}

func (p *parser) match(optional bool) *Match {
	m := &Match{Optional: optional, Paths: separated(p, p.path)}
	for p.take("USING") {
		p.skipHint()
	}
	m.Where = p.where()
	return m
}

// skipHint passes over advice to Neo4j's planner, which changes no answer.
func (p *parser) skipHint() {
	if p.take("JOIN", "ON") {
		separated(p, p.name)
		return
	}
	for p.nameAt(0) {
		p.next()
	}
	p.need(":")
	p.name()
	if p.take("(") {
		separated(p, p.name)
		p.need(")")
	}
}

// projection reads from its keyword on.
func (p *parser) projection() *Projection {
	start := p.start()
	c := &Projection{Return: p.is("RETURN")}
	p.next()
	c.Distinct = p.take("DISTINCT")
	c.Star = p.take("*")
	if !c.Star || p.take(",") {
		c.Items = separated(p, p.item)
	}
	p.paging(c)
	if !c.Return {
		c.Where = p.where()
	}
	return spanned(p, start, c)
}

func (p *parser) paging(c *Projection) *Projection {
	if p.take("ORDER", "BY") {
		c.Order = separated(p, p.sort)
	}
	if p.take("SKIP") || p.take("OFFSET") {
		c.Skip = p.expr()
	}
	if p.take("LIMIT") {
		c.Limit = p.expr()
	}
	return c
}

func (p *parser) item() *Item {
	start := p.start()
	item := spanned(p, start, &Item{Expr: p.expr()})
	item.Name = p.text[item.Start:item.End]
	if v, isVariable := item.Expr.(*Variable); isVariable {
		item.Name = v.Name
	}
	if m, isMap := item.Expr.(*Map); isMap && m.Subject != nil {
		item.Name = m.Subject.(*Variable).Name
	}
	item.Aliased = p.take("AS")
	if item.Aliased {
		item.Name = p.name()
	}
	return item
}

func (p *parser) sort() Sort {
	s := Sort{Expr: p.expr()}
	s.Descending = p.isOneOf("DESC", "DESCENDING")
	if s.Descending || p.isOneOf("ASC", "ASCENDING") {
		p.next()
	}
	return s
}

func (p *parser) merge() *Merge {
	m := &Merge{Path: p.path()}
	for {
		switch {
		case p.take("ON", "CREATE", "SET"):
			m.OnCreate = append(m.OnCreate, separated(p, p.setItem)...)
		case p.take("ON", "MATCH", "SET"):
			m.OnMatch = append(m.OnMatch, separated(p, p.setItem)...)
		default:
			return m
		}
	}
}

func (p *parser) setItem() *Change {
	start := p.start()
	c := p.changeTarget(AddLabels)
	switch {
	case c.Kind == AddLabels:
		return spanned(p, start, c)
	case c.Key == nil && p.take("+="):
		c.Kind = MergeProperties
	case c.Key == nil:
		c.Kind = ReplaceProperties
		fallthrough
	default:
		p.need("=")
	}
	c.Value = p.expr()
	return spanned(p, start, c)
}

func (p *parser) removeItem() *Change {
	start := p.start()
	c := p.changeTarget(RemoveLabels)
	if c.Kind == SetProperty {
		if c.Key == nil {
			p.unexpected("a property or a label")
		}
		c.Value = &Literal{}
	}
	return spanned(p, start, c)
}

// changeTarget reads n:Label, n.key, n[key] or n.
func (p *parser) changeTarget(ofLabels ChangeKind) *Change {
	switch e := p.postfix().(type) {
	case *HasLabels:
		return &Change{Kind: ofLabels, Target: e.Subject, Labels: e.Labels}
	case *Property:
		return &Change{Target: e.Subject, Key: &Literal{Span: e.Span, Value: value.OfString(e.Key)}}
	case *Variable:
		if p.take("IS") {
			return &Change{Kind: ofLabels, Target: e, Labels: p.labelsOr()}
		}
		return &Change{Target: e}
	case *Operation:
		if e.Op == Index {
			return &Change{Target: e.Operands[0], Key: e.Operands[1]}
		}
	}
	p.unexpected("a property or a label")
	return nil
}

func (p *parser) foreach() *Foreach {
	defer p.restoreDepth(p.depth)
	p.deepen()
	p.need("(")
	f := &Foreach{Variable: p.variable()}
	p.need("IN")
	f.List = p.expr()
	p.need("|")
	f.Body = p.clauseList()
	p.need(")")
	return f
}

func (p *parser) callSubquery(optional bool) *CallSubquery {
	c := &CallSubquery{Optional: optional, Scoped: p.take("(")}
	if c.Scoped {
		c.Star = p.take("*")
		if !c.Star && !p.is(")") {
			c.Imports = separated(p, p.variable)
		}
		p.need(")")
	}
	p.need("{")
	c.Query = p.query()
	p.need("}")
	if p.is("IN") {
		p.unsupported("CALL { } IN TRANSACTIONS")
	}
	return c
}

func (p *parser) callProcedure(optional bool) *CallProcedure {
	c := &CallProcedure{Optional: optional, Name: p.dottedName()}
	c.Bare = !p.take("(")
	if !c.Bare {
		c.Args = p.exprsUntil(")")
	}
	if p.take("YIELD") {
		c.Star = p.take("*")
		if !c.Star {
			c.Yield = separated(p, p.yieldItem)
			c.Where = p.where()
		}
	}
	return c
}

func (p *parser) yieldItem() *Item {
	output := p.variable()
	item := &Item{Span: output.Span, Expr: output, Name: output.Name}
	if p.take("AS") {
		item.Name = p.name()
	}
	return item
}
