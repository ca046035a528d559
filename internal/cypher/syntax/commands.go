package syntax

import "strings"

// refuseCommand names the commands that graphd lacks, so that none is misread as a query.
func (p *parser) refuseCommand() {
	if p.isOneOf("ALTER", "RENAME", "GRANT", "DENY", "REVOKE", "START", "STOP", "TERMINATE", "USE", "DROP") {
		p.unsupported(strings.ToUpper(p.peek().text))
	}
	if p.is("CREATE") && p.nameAt(1) && !p.isAt(2, "=") {
		for offset := 1; p.peekAt(offset).kind == wordToken; offset++ {
			for _, noun := range []string{"INDEX", "CONSTRAINT", "DATABASE", "USER", "ROLE", "ALIAS"} {
				if p.isAt(offset, noun) {
					p.unsupported("CREATE " + noun)
				}
			}
		}
	}
}

// ShowPrefix starts the names of the procedures that SHOW stands for.
const ShowPrefix = "show "

// show reads SHOW as a procedure call, with its YIELD as a WITH.
func (p *parser) show() *Query {
	start := p.start()
	p.need("SHOW")
	_ = p.take("ALL") || p.take("BUILT", "IN")
	noun := strings.ToLower(p.name())
	call := spanned(p, start, &CallProcedure{Name: ShowPrefix + strings.TrimSuffix(noun, "s") + "s", Star: true})
	with := &Projection{Span: call.Span, Star: true}
	if p.is("YIELD") {
		with = p.projection()
	} else {
		with.Where = p.where()
	}
	result := &Projection{Span: with.Span, Return: true, Star: true, Unsorted: true}
	if p.is("RETURN") {
		result = p.projection()
	}
	return spanned(p, start, &Query{Parts: [][]Clause{{call, with, result}}})
}
