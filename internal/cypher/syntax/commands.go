package syntax

import (
	"cmp"
	"strings"

	"github.com/graphd/graphd/internal/cypher/value"
)

// A Command makes or drops an index, a constraint or a database.
type Command struct {
	Drop bool
	Noun Noun
	// Name is a Literal or a Parameter, or nil.
	Name Expr
	// Tolerant is IF NOT EXISTS, or IF EXISTS.
	Tolerant bool

	Edges bool // it is on relationships, and Label is their type
	Label string
	Keys  []string
}

// A Noun is what a Command is about.
type Noun string

// The nouns.
const (
	IndexNoun      Noun = "INDEX"
	ConstraintNoun Noun = "CONSTRAINT"
	DatabaseNoun   Noun = "DATABASE"
)

// command returns nil if a query starts here. It names the commands that graphd
// lacks, so that none is misread as a query.
func (p *parser) command() *Command {
	if p.isOneOf("ALTER", "RENAME", "GRANT", "DENY", "REVOKE", "START", "STOP", "TERMINATE", "USE") {
		p.unsupported(strings.ToUpper(p.peek().text))
	}
	if !p.is("DROP") && (!p.is("CREATE") || !p.nameAt(1) || p.isAt(2, "=") || p.isAt(2, "(") && !p.isAt(1, "INDEX")) {
		return nil
	}
	c := &Command{Drop: p.is("DROP")}
	p.next()
	if p.is("RANGE", "INDEX") && !c.Drop {
		p.next()
	}
	if !p.isOneOf(string(IndexNoun), string(ConstraintNoun), string(DatabaseNoun)) {
		p.unsupported(strings.ToUpper(p.tokens[p.at-1].text + " " + p.peek().text + " " + p.peekAt(1).text))
	}
	c.Noun = Noun(strings.ToUpper(p.next().text))
	if c.Drop || c.Noun == DatabaseNoun || !p.is("FOR", "(") && !p.is("IF", "NOT") && !p.isOneOf("ON") {
		c.Name = p.commandName(c.Noun)
	}
	c.Tolerant = c.Drop && p.take("IF", "EXISTS") || !c.Drop && p.take("IF", "NOT", "EXISTS")
	switch {
	case c.Noun == DatabaseNoun:
		_ = p.take("WAIT") || p.take("NOWAIT")
	case !c.Drop:
		p.rule(c)
	}
	return c
}

func (p *parser) commandName(noun Noun) Expr {
	switch {
	case p.is("$"):
		return p.atom()
	case noun == DatabaseNoun:
		return &Literal{Value: value.OfString(p.dottedName())}
	}
	return &Literal{Value: value.OfString(p.name())}
}

// rule reads from FOR on.
func (p *parser) rule(c *Command) {
	if p.is("ON") {
		p.fail("ON ... is the syntax of Neo4j 4; write FOR (n:Label) ON (n.key) for an index, and FOR (n:Label) REQUIRE n.key IS UNIQUE for a constraint")
	}
	p.need("FOR")
	subject := p.ruleSubject(c)
	if c.Noun == IndexNoun {
		p.need("ON")
	} else {
		p.need("REQUIRE")
	}
	key := func() string {
		if !p.nameAt(0) || p.peek().text != subject {
			p.unexpected("a property of `" + subject + "`")
		}
		p.next()
		p.need(".")
		return p.name()
	}
	if p.take("(") {
		c.Keys = separated(p, key)
		p.need(")")
	} else {
		c.Keys = []string{key()}
	}
	if c.Noun == ConstraintNoun {
		p.need("IS")
		_ = p.take("NODE") || p.take("RELATIONSHIP") || p.take("REL")
		if !p.take("UNIQUE") {
			p.unsupported("constraints other than IS UNIQUE")
		}
	}
	if p.take("OPTIONS") && !p.take("{", "}") {
		p.unsupported("OPTIONS for this index or constraint")
	}
}

// ruleSubject reads (n:Label) or ()-[r:TYPE]-(), and returns the variable.
func (p *parser) ruleSubject(c *Command) string {
	start := p.at
	path := p.path()
	subject := path.Nodes[0]
	c.Edges = len(path.Relationships) == 1
	if c.Edges {
		subject = path.Relationships[0]
	}
	plain := func(e *Element) bool {
		return e.Properties == nil && e.Where == nil && !e.Repeated && (e == subject || e.Labels == nil)
	}
	whole := plain(subject) && plain(path.Nodes[0]) && plain(path.Nodes[len(path.Nodes)-1]) && len(path.Relationships) <= 1
	if !whole || subject.Variable == nil || subject.Labels == nil || subject.Labels.Op != Named {
		p.at = start
		p.unexpected("(n:Label) or ()-[r:TYPE]-()")
	}
	c.Label = subject.Labels.Name
	return subject.Variable.Name
}

// ShowPrefix starts the names of the procedures that SHOW stands for.
const ShowPrefix = "show "

var plurals = map[string]string{"index": "indexes", "constraint": "constraints", "function": "functions", "procedure": "procedures"}

// showTypes narrow SHOW INDEXES to one type.
var showTypes = []string{"RANGE", "TEXT", "POINT", "FULLTEXT", "VECTOR", "LOOKUP"}

// show reads SHOW as a procedure call, with its YIELD as a WITH.
func (p *parser) show() *Query {
	start := p.start()
	p.need("SHOW")
	call := &CallProcedure{Star: true}
	if p.isOneOf(showTypes...) {
		call.Args = []Expr{&Literal{Value: value.OfString(strings.ToUpper(p.next().text))}}
	}
	_ = p.take("ALL") || p.take("BUILT", "IN") || p.take("UNIQUE") || p.take("UNIQUENESS")
	noun := strings.ToLower(p.name())
	call.Name = ShowPrefix + cmp.Or(plurals[noun], noun)
	spanned(p, start, call)
	with := &Projection{Span: call.Span, Star: true}
	if p.is("YIELD") {
		with = p.projection()
	} else {
		with.Where = p.where()
	}
	result := &Projection{Span: with.Span, Return: true, Star: true, Unsorted: with.Star}
	for _, item := range with.Items { // in the order of YIELD
		result.Star = false
		result.Items = append(result.Items, &Item{Span: with.Span, Expr: &Variable{Span: Span{with.End, with.End + 1}, Name: item.Name}, Name: item.Name})
	}
	if p.is("RETURN") {
		result = p.projection()
	}
	return spanned(p, start, &Query{Parts: [][]Clause{{call, with, result}}})
}
