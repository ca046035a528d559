package syntax

import (
	"errors"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/cypher/value"
)

func (p *parser) atom() Expr {
	start := p.start()
	if !p.patternAt(0) && p.take("(") {
		e := p.expr()
		p.need(")")
		return e
	}
	e := spanned(p, start, p.bareAtom())
	if s, isSubquery := e.(*Subquery); isSubquery {
		s.Text = p.text[s.Start:s.End]
	}
	return e
}

func (p *parser) bareAtom() Expr {
	switch t := p.peek(); {
	case t.kind == numberToken || p.is("-") && p.peekAt(1).kind == numberToken:
		return &Literal{Value: p.number()}
	case t.kind == stringToken:
		return &Literal{Value: value.OfString(p.next().text)}
	case p.take("$"):
		if p.peek().kind == numberToken {
			return &Parameter{Name: p.next().text}
		}
		return &Parameter{Name: p.name()}
	case p.is("("):
		return &Subquery{Kind: Pattern, Query: queryOf(p.patternMatch())}
	case p.is("["):
		return p.bracketed()
	case p.is("{"):
		return p.mapOf(nil)
	case p.nameAt(0):
		return p.named()
	}
	p.unexpected("an expression")
	return nil
}

func (p *parser) number() value.Value {
	sign := ""
	if p.take("-") {
		sign = "-"
	}
	text := p.peek().text
	lower := strings.ToLower(text)
	var v value.Value
	var err error
	switch {
	case !strings.HasPrefix(lower, "0x") && strings.ContainsAny(lower, ".e"):
		var f float64
		f, err = strconv.ParseFloat(sign+text, 64)
		v = value.OfFloat(f)
	case strings.HasPrefix(lower, "0b"):
		err = strconv.ErrSyntax
	default:
		var n int64
		n, err = strconv.ParseInt(sign+text, 0, 64)
		v = value.OfInt(n)
	}
	if errors.Is(err, strconv.ErrRange) {
		p.fail("the number %.40s is too large", text)
	} else if err != nil {
		p.fail("'%.40s' is not a number", text)
	}
	p.next()
	return v
}

var (
	constants = map[string]value.Value{"null": {}, "true": value.OfBool(true), "false": value.OfBool(false)}
	loops     = map[string]LoopKind{"all": All, "any": Any, "none": None, "single": Single}
	queries   = map[string]SubqueryKind{"exists": Exists, "count": Count, "collect": Collect}
)

// named reads whatever starts with a name.
func (p *parser) named() Expr {
	keyword := ""
	if p.peek().kind == wordToken {
		keyword = strings.ToLower(p.peek().text)
	}
	constant, isConstant := constants[keyword]
	loop, isLoop := loops[keyword]
	query, isQuery := queries[keyword]
	switch {
	case isConstant:
		p.next()
		return &Literal{Value: constant}
	case keyword == "nan" || keyword == "inf" || keyword == "infinity":
		f, _ := strconv.ParseFloat(p.next().text, 64) // it knows all three
		return &Literal{Value: value.OfFloat(f)}
	case p.take("CASE"):
		return p.caseOf()
	case isLoop && p.isAt(1, "(") && p.isAt(3, "IN"):
		return p.quantified(loop)
	case p.take("trim", "("):
		return p.trim()
	case p.take("normalize", "("):
		return p.normalize()
	case p.take("reduce", "("):
		return p.reduce()
	case isQuery && p.isAt(1, "{"):
		return p.subquery(query)
	case p.take("exists", "("):
		return p.existsCall()
	case p.is("shortestPath", "("):
		return p.pathsOf(First)
	case p.is("allShortestPaths", "("):
		return p.pathsOf(Collect)
	case p.callAhead():
		return p.call()
	}
	v := p.variable()
	if p.is("{") {
		return p.mapOf(v)
	}
	return v
}

func (p *parser) callAhead() bool {
	offset := 1
	for p.isAt(offset, ".") && p.nameAt(offset+1) {
		offset += 2
	}
	return p.isAt(offset, "(")
}

func (p *parser) call() *Call {
	c := &Call{Name: p.dottedName()}
	p.need("(")
	if strings.EqualFold(c.Name, "count") && p.take("*", ")") {
		c.Star = true
		return c
	}
	c.Distinct = p.take("DISTINCT")
	c.Args = p.exprsUntil(")")
	return c
}

// trim reads trim(text), and SQL's trim(LEADING characters FROM text).
func (p *parser) trim() *Call {
	c := &Call{Name: "trim"}
	for side, name := range map[string]string{"BOTH": "btrim", "LEADING": "ltrim", "TRAILING": "rtrim"} {
		if p.is(side) && (p.nameAt(1) || p.peekAt(1).kind == stringToken || p.isAt(1, "$")) {
			c.Name = name
		}
	}
	if c.Name != "trim" {
		p.next()
	}
	if !p.is("FROM") || p.isAt(1, ")") || p.isAt(1, ".") {
		c.Args = separated(p, p.expr)
	}
	if p.take("FROM") {
		c.Args = append([]Expr{p.expr()}, c.Args...)
	}
	p.need(")")
	return c
}

// normalize reads normalize(text, NFC), whose form is a keyword.
func (p *parser) normalize() *Call {
	c := &Call{Name: "normalize", Args: []Expr{p.expr()}}
	if p.take(",") {
		if !p.isOneOf("NFC", "NFD", "NFKC", "NFKD") {
			p.unexpected("NFC, NFD, NFKC or NFKD")
		}
		c.Args = append(c.Args, &Literal{Value: value.OfString(strings.ToUpper(p.next().text))})
	}
	p.need(")")
	return c
}

func (p *parser) existsCall() Expr {
	if !p.patternAt(0) {
		p.fail("exists() takes a pattern; for a property, write 'x.key IS NOT NULL'")
	}
	e := &Subquery{Kind: Exists, Query: queryOf(p.patternMatch())}
	p.need(")")
	return e
}

func queryOf(clauses ...Clause) *Query {
	return &Query{Span: *clauses[0].At(), Parts: [][]Clause{clauses}}
}

func returning(e Expr) *Projection {
	return &Projection{Span: *e.At(), Return: true, Items: []*Item{{Span: *e.At(), Expr: e, Name: hiddenName + "result", Aliased: true}}}
}

func (p *parser) patternMatch() *Match {
	path := p.path()
	return &Match{Span: path.Span, Paths: []*Path{path}}
}

// hiddenName starts the names that the parser makes up.
const hiddenName = "\x00"

// pathsOf reads a shortest-path pattern as a query that returns the paths.
func (p *parser) pathsOf(kind SubqueryKind) Expr {
	m := p.patternMatch()
	name := hiddenName + strconv.Itoa(p.at)
	m.Paths[0].Variable = &Variable{Span: m.Span, Name: name}
	return &Subquery{Kind: kind, Query: queryOf(m, returning(&Variable{Span: m.Span, Name: name}))}
}

func (p *parser) subquery(kind SubqueryKind) Expr {
	p.next()
	p.need("{")
	e := &Subquery{Kind: kind}
	if start := p.start(); p.is("(") || p.isAt(1, "=") {
		e.Query = queryOf(spanned(p, start, p.match(false)))
	} else {
		e.Query = p.query()
	}
	p.need("}")
	return e
}

// bracketed reads a list or a comprehension.
func (p *parser) bracketed() Expr {
	bar, comma := p.separators()
	p.need("[")
	switch {
	case p.nameAt(0) && p.isAt(1, "IN") && !comma && !p.isOneOf("null", "true", "false"):
		l := p.loopHead(Comprehension)
		l.Where = p.whereBefore(bar)
		if p.take("|") {
			l.Result = p.expr()
		}
		p.need("]")
		return l
	case bar != 0 && (p.patternAt(0) || p.isAt(1, "=") && p.patternAt(2)):
		m := p.patternMatch()
		m.Where = p.whereBefore(bar)
		p.need("|")
		result := p.expr()
		p.need("]")
		return &Subquery{Kind: Collect, Query: queryOf(m, returning(result))}
	}
	return &List{Items: p.exprsUntil("]")}
}

// separators looks directly inside the bracket that comes next. It returns the
// index of the last "|", or 0, and whether there is a comma.
func (p *parser) separators() (bar int, comma bool) {
	for i := p.at + 1; i < p.peek().closer; i = max(i, p.tokens[i].closer) + 1 {
		comma = comma || p.isAt(i-p.at, ",")
		// In [x IN list WHERE x:A|B] the bar joins two labels.
		joins := p.isAt(i-p.at-2, ":") && p.isAt(i-p.at+2, "]") && p.tokens[i+1].text != p.peekAt(1).text && p.tokens[i].End == p.tokens[i+1].Start
		if p.isAt(i-p.at, "|") && !joins {
			bar = i
		}
	}
	return bar, comma
}

func (p *parser) whereBefore(bar int) Expr {
	outer := p.bar
	p.bar = bar
	where := p.where()
	p.bar = outer
	return where
}

func (p *parser) loopHead(kind LoopKind) *Loop {
	l := &Loop{Kind: kind, Variable: p.variable()}
	p.need("IN")
	l.List = p.expr()
	return l
}

func (p *parser) quantified(kind LoopKind) *Loop {
	p.next()
	p.need("(")
	l := p.loopHead(kind)
	p.need("WHERE")
	l.Where = p.expr()
	p.need(")")
	return l
}

func (p *parser) reduce() *Loop {
	accumulator := p.variable()
	p.need("=")
	initial := p.expr()
	p.need(",")
	l := p.loopHead(Reduce)
	l.Accumulator = accumulator
	l.Initial = initial
	p.need("|")
	l.Result = p.expr()
	p.need(")")
	return l
}

// mapOf reads a map, or with a subject a map projection.
func (p *parser) mapOf(subject *Variable) *Map {
	m := &Map{}
	if subject != nil {
		m.Subject = subject
	}
	p.need("{")
	for more := !p.is("}"); more; more = p.take(",") {
		if subject != nil && p.take(".", "*") {
			m.All = true
			continue
		}
		key, e := p.entry(subject)
		m.Keys = append(m.Keys, key)
		m.Values = append(m.Values, e)
	}
	p.need("}")
	return m
}

func (p *parser) entry(subject *Variable) (key string, e Expr) {
	start := p.start()
	switch {
	case subject != nil && p.take("."):
		key = p.name()
		return key, spanned(p, start, &Property{Subject: &Variable{Span: subject.Span, Name: subject.Name}, Key: key})
	case subject != nil && !p.isAt(1, ":"):
		v := p.variable()
		return v.Name, v
	}
	key = p.name()
	p.need(":")
	return key, p.expr()
}

func (p *parser) caseOf() *Case {
	c := &Case{}
	if !p.is("WHEN") {
		c.Subject = p.expr()
		c.Operand = &Variable{Span: *c.Subject.At(), Name: hiddenName + "case"}
	}
	for p.take("WHEN") {
		if c.Subject == nil {
			c.When = append(c.When, p.expr())
		} else {
			c.When = append(c.When, p.alternatives(c.Operand))
		}
		p.need("THEN")
		c.Then = append(c.Then, p.expr())
	}
	if c.When == nil {
		p.unexpected("WHEN")
	}
	if p.take("ELSE") {
		c.Else = p.expr()
	}
	p.need("END")
	return c
}

// alternatives reads a WHEN of the simple form, such as "1, 2" or "> 5", as a condition on operand.
func (p *parser) alternatives(operand *Variable) (either Expr) {
	defer p.restoreDepth(p.depth)
	for more := true; more; more = p.take(",") {
		p.deepen()
		start := p.start()
		var condition Expr = &Variable{Span: operand.Span, Name: operand.Name}
		if level := levels[p.operator()]; level == comparisonLevel || level == predicateLevel {
			condition = p.continueBinary(start, condition, comparisonLevel)
		} else {
			condition = p.operation(start, Equal, condition, p.expr())
		}
		if either != nil {
			condition = p.operation(start, Or, either, condition)
		}
		either = condition
	}
	return either
}
