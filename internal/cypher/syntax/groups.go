package syntax

import "strconv"

// Unnamed starts the name of a variable that the parser adds. No statement can spell it, and * skips it.
const Unnamed = "\xff"

// quantifiedAt reports whether a pattern in brackets, with a quantifier after it, starts here.
func (p *parser) quantifiedAt() bool {
	after := p.peek().closer + 1 - p.at
	return p.is("(", "(") && (p.isAt(after, "{") || p.isAt(after, "+") || p.isAt(after, "*"))
}

// quantifiedPath reads ((x)-[r]->(y) WHERE condition){1,3} as the quantified relationship
//
//	-[r WHERE all(x IN [startNode(r)] WHERE all(y IN [endNode(r)] WHERE condition))]->{1,3}
//
// and adds to path.Groups the lists that x and y stand for afterwards.
func (p *parser) quantifiedPath(path *Path) *Element {
	start := p.start()
	p.need("(")
	inner := &Path{}
	p.chain(inner)
	if len(inner.Relationships) != 1 || inner.Relationships[0].Repeated {
		p.unsupported("a quantified path pattern of more than one relationship")
	}
	r := inner.Relationships[0]
	r.Where = both(r.Where, p.where())
	p.need(")")
	p.quantifier(r)
	if r.Variable == nil && (!bare(inner.Nodes[0]) || !bare(inner.Nodes[1])) {
		r.Variable = &Variable{Span: r.Span, Name: Unnamed + strconv.Itoa(r.Start)}
	}
	if x, y := inner.Nodes[0].Variable, inner.Nodes[1].Variable; x != nil && y != nil && x.Name == y.Name {
		p.unsupported("one variable at both ends of a quantified path pattern")
	}
	for _, n := range inner.Nodes {
		r.Where = both(r.Where, p.conditionOn(n))
	}
	for i, n := range inner.Nodes {
		if !bare(n) {
			p.bindEnd(path, r, n, (i == 0) == (r.Direction == Out))
		}
	}
	return spanned(p, start, r)
}

func bare(n *Element) bool {
	return n.Variable == nil && n.Labels == nil && n.Properties == nil && n.Where == nil
}

// both joins two conditions, of which either may be nil.
func both(a, b Expr) Expr {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return &Operation{Span: *a.At(), Op: And, Operands: []Expr{a, b}}
}

// reference returns a new use of an element's variable, or of one made for it.
func reference(e *Element) *Variable {
	if e.Variable == nil {
		return &Variable{Span: e.Span, Name: Unnamed + strconv.Itoa(e.Start)}
	}
	return &Variable{Span: e.Span, Name: e.Variable.Name}
}

// conditionOn returns all that a node's pattern asks, as one expression, or nil.
func (p *parser) conditionOn(n *Element) Expr {
	defer p.restoreDepth(p.depth)
	condition := n.Where
	if n.Labels != nil {
		condition = both(condition, &HasLabels{Span: n.Span, Subject: reference(n), Labels: n.Labels})
	}
	if n.Properties == nil {
		return condition
	}
	properties, isMap := n.Properties.(*Map)
	if !isMap {
		p.fail("A parameter cannot stand for the properties in MATCH")
	}
	for i, key := range properties.Keys {
		p.deepen()
		property := &Property{Span: n.Span, Subject: reference(n), Key: key}
		condition = both(condition, &Operation{Span: n.Span, Op: Equal, Operands: []Expr{property, properties.Values[i]}})
	}
	return condition
}

// bindEnd makes n one end of each of r's relationships.
func (p *parser) bindEnd(path *Path, r, n *Element, isStart bool) {
	if r.Direction == Both {
		p.unsupported("a variable or a condition on the nodes of a quantified path pattern without a direction")
	}
	end := func() Expr {
		name := "endNode"
		if isStart {
			name = "startNode"
		}
		return &Call{Span: n.Span, Name: name, Args: []Expr{reference(r)}}
	}
	if r.Where != nil {
		r.Where = &Loop{Span: n.Span, Kind: All, Variable: reference(n), List: &List{Span: n.Span, Items: []Expr{end()}}, Where: r.Where}
	}
	if n.Variable != nil {
		ends := &Loop{Span: n.Span, Kind: Comprehension, Variable: reference(r), List: reference(r), Result: end()}
		path.Groups = append(path.Groups, &Item{Span: n.Span, Expr: ends, Name: n.Variable.Name, Aliased: true})
	}
}

// groupsOf returns the WITH that binds the group variables of a MATCH, or nil.
func groupsOf(clause Clause) *Projection {
	m, isMatch := clause.(*Match)
	if !isMatch {
		return nil
	}
	var items []*Item
	for _, path := range m.Paths {
		items = append(items, path.Groups...)
	}
	if items == nil {
		return nil
	}
	return &Projection{Span: Span{m.End, m.End}, Star: true, Items: items}
}
