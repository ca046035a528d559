package syntax

import (
	"slices"
	"strconv"

	"github.com/graphd/graphd/internal/cypher/status"
)

func (p *parser) path() *Path {
	start := p.start()
	path := &Path{}
	if p.nameAt(0) && p.isAt(1, "=") {
		path.Variable = p.variable()
		p.next()
	}
	switch {
	case p.take("shortestPath", "("):
		path.Search = OneShortest
	case p.take("allShortestPaths", "("):
		path.Search = AllShortest
	case p.isOneOf("SHORTEST", "ANY", "ALL"):
		p.unsupported("path selectors; use shortestPath() or allShortestPaths()")
	}
	p.chain(path)
	if path.Search != EveryPath {
		p.need(")")
		for _, r := range path.Relationships {
			r.Repeated = true
		}
	}
	return spanned(p, start, path)
}

func (p *parser) chain(path *Path) {
	defer p.restoreDepth(p.depth)
	p.deepen()
	if p.is("(", "(") && !p.quantifiedAt() {
		p.next()
		p.chain(path)
		if p.is("WHERE") {
			p.unsupported("WHERE in a path pattern's brackets, unless it has a quantifier")
		}
		p.need(")")
		return
	}
	afterGroup := false
	for {
		// The nodes on either side of a quantified pattern may be left out.
		if p.quantifiedAt() || afterGroup && !p.is("(") {
			path.Nodes = append(path.Nodes, &Element{Span: Span{p.start(), p.start()}})
		} else {
			path.Nodes = append(path.Nodes, p.node())
		}
		afterGroup = p.quantifiedAt()
		switch {
		case afterGroup:
			path.Relationships = append(path.Relationships, p.quantifiedPath(path))
		case p.is("-", "[") || p.is("-", "-") || p.is("<", "-"):
			path.Relationships = append(path.Relationships, p.relationship())
		default:
			return
		}
	}
}

// patternAt reports whether the bracket at an offset starts a node with a
// relationship after it, rather than an expression.
func (p *parser) patternAt(offset int) bool {
	if !p.isAt(offset, "(") {
		return false
	}
	inside := offset + 1
	if p.nameAt(inside) {
		inside++
	}
	isNode := false
	for _, word := range [...]string{")", ":", "{", "$", "WHERE"} {
		isNode = isNode || p.isAt(inside, word)
	}
	after := p.peekAt(offset).closer + 1 - p.at
	if p.isAt(after, "<") {
		after++
	}
	if p.isAt(after, "-", "[") {
		after = p.peekAt(after+1).closer - p.at
		return isNode && p.isAt(after, "]", "-")
	}
	return isNode && (p.isAt(after, "-", "-", "(") || p.isAt(after, "-", "-", ">"))
}

func (p *parser) node() *Element {
	start := p.start()
	n := &Element{}
	p.need("(")
	p.nameAndLabels(n)
	p.conditions(n)
	p.need(")")
	return spanned(p, start, n)
}

func (p *parser) nameAndLabels(e *Element) {
	if p.nameAt(0) && (!p.is("WHERE") || p.isAt(1, ")")) {
		e.Variable = p.variable()
	}
	if p.take(":") || p.take("IS") {
		e.Labels = p.labelsOr()
	}
}

func (p *parser) conditions(e *Element) {
	if p.isOneOf("{", "$") {
		e.Properties = p.atom()
	}
	e.Where = p.where()
}

func (p *parser) relationship() *Element {
	start := p.start()
	r := &Element{Min: 1, Max: 1}
	left := p.take("<")
	p.need("-")
	if p.take("[") {
		p.nameAndLabels(r)
		if p.take("*") {
			p.repetition(r, 1, "..")
		}
		p.conditions(r)
		p.checkTypes(r)
		p.need("]")
	}
	p.need("-")
	switch right := p.take(">"); {
	case right && !left:
		r.Direction = Out
	case left && !right:
		r.Direction = In
	}
	if !r.Repeated {
		p.quantifier(r)
	}
	return spanned(p, start, r)
}

// checkTypes refuses the colons that Neo4j refuses in a relationship.
func (p *parser) checkTypes(r *Element) {
	switch {
	case r.Labels == nil || !p.spells(r.Labels, ":"):
	case r.Labels.Op == AllOf:
		panic(ErrorAt(status.Syntax, p.text, r.Labels.Start, "A relationship has one type; for either of two write :A|B"))
	case r.Variable != nil || r.Properties != nil || r.Repeated:
		panic(ErrorAt(status.Syntax, p.text, r.Labels.Start, "Write :A|B, without the second colon"))
	}
}

func (p *parser) quantifier(r *Element) {
	switch {
	case p.take("{"):
		p.repetition(r, 0, ",")
		p.need("}")
	case p.isOneOf("+", "*"):
		r.Repeated = true
		r.Max = Unbounded
		if p.next().text == "*" {
			r.Min = 0
		}
	}
}

// repetition reads an exact count, or bounds with a separator, where either may be missing.
func (p *parser) repetition(r *Element, least int, separator string) {
	r.Repeated = true
	exact := p.peek().kind == numberToken
	r.Min = p.bound(least)
	switch {
	case p.take(separator):
		r.Max = p.bound(Unbounded)
	case exact:
		r.Max = r.Min
	default:
		r.Max = Unbounded
	}
}

func (p *parser) bound(absent int) int {
	if p.peek().kind != numberToken {
		return absent
	}
	n, err := strconv.ParseInt(p.peek().text, 10, 64)
	if err != nil {
		p.unexpected("a whole number")
	}
	p.next()
	return int(min(n, Unbounded))
}

func (p *parser) labelsOr() *Labels {
	start := p.start()
	operands := []*Labels{p.labelsAnd()}
	for p.at != p.bar && p.take("|") {
		p.take(":")
		operands = append(operands, p.labelsAnd())
	}
	l := p.joinLabels(start, AnyOf, operands)
	if p.spells(l, ":") && p.spells(l, "&", "!", "%") || slices.ContainsFunc(operands, func(one *Labels) bool { return one != l && p.spells(one, ":") }) {
		panic(ErrorAt(status.Syntax, p.text, start, "':' between labels cannot be mixed with '|', '&', '!' or '%%'; write '&' for it"))
	}
	return l
}

// spells reports whether l, which has just been read, has one of some symbols outside brackets.
func (p *parser) spells(l *Labels, symbols ...string) bool {
	first, _ := slices.BinarySearchFunc(p.tokens, l.Start, func(t token, at int) int { return t.Start - at })
	for i := first; i < p.at && p.tokens[i].Start < l.End; i++ {
		if t := &p.tokens[i]; t.kind == symbolToken && slices.Contains(symbols, t.text) {
			return true
		} else if t.kind == symbolToken && t.text == "(" {
			i = max(i, t.closer)
		}
	}
	return false
}

func (p *parser) labelsAnd() *Labels {
	start := p.start()
	operands := []*Labels{p.label()}
	for p.take("&") || p.take(":") {
		operands = append(operands, p.label())
	}
	return p.joinLabels(start, AllOf, operands)
}

func (p *parser) joinLabels(start int, op LabelOp, operands []*Labels) *Labels {
	if len(operands) == 1 {
		return operands[0]
	}
	return spanned(p, start, &Labels{Op: op, Operands: operands})
}

func (p *parser) label() *Labels {
	defer p.restoreDepth(p.depth)
	p.deepen()
	start := p.start()
	l := &Labels{}
	switch {
	case p.take("!"):
		l.Op = NoneOf
		l.Operands = []*Labels{p.label()}
	case p.take("%"):
		l.Op = Wildcard
	case p.take("("):
		l = p.labelsOr()
		p.need(")")
	case p.take("$"):
		l.Op = Dynamic
		if !p.take("all") && p.take("any") {
			l.Op = DynamicAny
		}
		p.need("(")
		l.Expr = p.expr()
		p.need(")")
	default:
		l.Name = p.name()
	}
	return spanned(p, start, l)
}
