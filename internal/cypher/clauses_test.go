package cypher

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// A clause takes all its input before it gives any output, which is what Cypher means.
type clause struct {
	text string
	run  func([]row) []row
}

// tooManyRows is the panic by which the model gives up on a statement.
type tooManyRows struct{}

func perRow(text string, fn func(row) []row) clause {
	const maxRows = 400
	return clause{text, func(in []row) (out []row) {
		for _, r := range in {
			out = append(out, fn(r)...)
			if len(out) > maxRows {
				panic(tooManyRows{})
			}
		}
		return out
	}}
}

func (c clause) then(next clause) clause {
	return clause{c.text + " " + next.text, func(rows []row) []row { return next.run(c.run(rows)) }}
}

// optional keeps a row for which c finds nothing, with null for what c would bind.
func (g *generator) optional(c clause) clause {
	scope := g.scope
	return perRow("OPTIONAL "+c.text, func(r row) []row {
		if found := c.run([]row{r}); len(found) > 0 {
			return found
		}
		for _, name := range scope {
			r = r.with(name, r[name])
		}
		return []row{r}
	})
}

func (g *generator) matching(text string, chains []chain, where expression) clause {
	return perRow(strings.TrimSuffix("MATCH "+text+" WHERE "+where.text, " WHERE true"), func(r row) (found []row) {
		g.model.match(chains, r, nil, func(r row) {
			if where.eval(r) == true {
				found = append(found, r)
			}
		})
		return found
	})
}

func (g *generator) where() expression {
	if g.oneIn(2) {
		return g.condition()
	}
	return constant(true)
}

func (g *generator) match(optional bool) clause {
	var chains []chain
	var texts []string
	reusable := ofKinds(g.scope, "r")
	for range pick(g, 1, 1, 1, 2) {
		c, text := g.chain(pick(g, 0, 1, 1, 1, 2), &reusable, "", "", "", "", "", "", "*0..1", "*..2", "*2", "*0..3", "*2..3", "*..4")
		if g.oneIn(6) {
			c.name = g.declare("p")
			text = c.name + " = " + text
		}
		chains = append(chains, c)
		texts = append(texts, text)
	}
	c := g.matching(strings.Join(texts, ", "), chains, g.where())
	if optional {
		return g.optional(c)
	}
	return c
}

// shortest keeps only the ends and the length, since shortestPath may choose any of several.
func (g *generator) shortest() clause {
	scope := g.scope
	c, text := g.chain(1, nil, "*..2", "*0..3", "*..4")
	if c.nodes[0].name[0] != 'n' || c.nodes[1].name[0] != 'n' {
		g.scope = scope
		return g.shortest()
	}
	c.name = g.declare("p")
	ends := []string{c.nodes[0].name, c.nodes[1].name}
	where := pick(g, constant(true), g.condition(), g.quantifier(c.name), g.quantifier(c.name))
	if c.edges[0].least > 0 {
		where = binary("%s AND %s", negated(binary("%s = %s", variable(ends[0]), variable(ends[1]), equal)), where, and)
	}
	search := pick(g, "shortestPath", "allShortestPaths")
	every := g.matching(c.name+" = "+search+"("+text+")", []chain{c}, where)
	length := integer(c.name, "")
	found := perRow(every.text, func(r row) (found []row) {
		for _, rows := range group(every.run([]row{r}), ends) {
			slices.SortFunc(rows, func(a, b row) int { return length.eval(a).(int) - length.eval(b).(int) })
			for i, r := range rows {
				if i == 0 || search != "shortestPath" && length.eval(r) == length.eval(rows[0]) {
					found = append(found, r)
				}
			}
		}
		return found
	})
	if g.oneIn(3) {
		found = g.optional(found)
	}
	g.scope = ofKinds(g.scope, "nri")
	kept, name := strings.Join(g.scope, ", "), g.declare("i")
	return found.then(perRow(fmt.Sprintf("WITH %s, %s AS %s", kept, length.text, name), func(r row) []row {
		return []row{r.with(name, length.eval(r))}
	}))
}

// with groups the rows by some of the variables, with DISTINCT or an aggregate.
func (g *generator) with() clause {
	counted, all := g.number(), ofKinds(g.scope, "nri")
	keys := slices.DeleteFunc(all, func(string) bool { return g.oneIn(2) })
	g.scope = keys
	if len(keys) > 0 && g.oneIn(2) {
		return clause{"WITH DISTINCT " + strings.Join(keys, ", "), func(in []row) (out []row) {
			for _, rows := range group(in, keys) {
				out = append(out, rows[0])
			}
			return out
		}}
	}
	distinct, name := pick(g, "", "DISTINCT "), g.declare("i")
	items := append(slices.Clone(keys), fmt.Sprintf("count(%s%s) AS %s", distinct, counted.text, name))
	return clause{"WITH " + strings.Join(items, ", "), func(in []row) (out []row) {
		if len(in)+len(keys) == 0 {
			return []row{{name: 0}}
		}
		for _, rows := range group(in, keys) {
			var values []any
			for _, r := range rows {
				if v := counted.eval(r); v != nil && (distinct == "" || !slices.Contains(values, v)) {
					values = append(values, v)
				}
			}
			out = append(out, rows[0].with(name, len(values)))
		}
		return out
	}}
}

func (g *generator) read() clause {
	switch roll := g.IntN(14); {
	case roll < 2:
		return g.shortest()
	case roll < 3:
		name := g.declare("i")
		return perRow("UNWIND [1, null, 1, 2] AS "+name, func(r row) []row {
			return []row{r.with(name, 1), r.with(name, nil), r.with(name, 1), r.with(name, 2)}
		})
	case roll < 4 && len(g.scope) > 0:
		where := g.condition()
		return clause{"WITH * WHERE " + where.text, func(rows []row) []row {
			return slices.DeleteFunc(rows, func(r row) bool { return where.eval(r) != true })
		}}
	case roll < 7:
		return g.match(g.oneIn(3)).then(g.with())
	}
	return g.match(g.oneIn(2))
}

// write makes changes that do not depend on the order of the rows, and ends with a WITH.
func (g *generator) write() clause {
	a, b, target, k := g.variable("n"), g.variable("n"), g.variable("nr"), g.IntN(3)
	present := clause{fmt.Sprintf("WITH * WHERE %s IS NOT NULL AND %s IS NOT NULL", a, b), func(rows []row) []row {
		return slices.DeleteFunc(rows, func(r row) bool { return r[a] == nil || r[b] == nil })
	}}
	change := func(text, name string, apply func(*entity)) clause {
		return perRow(text, func(r row) []row {
			if e := r.entity(name); e != nil {
				apply(e)
			}
			return []row{r}
		})
	}
	switch roll := g.IntN(8); {
	case a == "" || roll == 0:
		name := g.declare("n")
		return g.merge(fmt.Sprintf("(%s:B {k: %d})", name, k), name, &g.model.nodes,
			func(_ row, n *entity) bool { return n.labels["B"] && n.properties["k"] == k },
			func(row) *entity { return g.model.add("B", map[string]any{"k": k}, nil, nil) })
	case roll == 1:
		name := g.declare("r")
		return present.then(g.merge(fmt.Sprintf("(%s)-[%s:S]->(%s)", a, name, b), name, &g.model.edges,
			func(r row, e *entity) bool { return e.labels["S"] && e.from == r[a] && e.to == r[b] },
			func(r row) *entity { return g.model.add("S", map[string]any{}, r.entity(a), r.entity(b)) }))
	case roll == 2:
		name := g.declare("n")
		return present.then(perRow(fmt.Sprintf("CREATE (%s)-[:R]->(%s:A {k: %d}) WITH *", a, name, k), func(r row) []row {
			n := g.model.add("A", map[string]any{"k": k}, nil, nil)
			g.model.add("R", map[string]any{}, r.entity(a), n)
			return []row{r.with(name, n)}
		}))
	case roll == 3:
		g.scope = nil
		return change("DETACH DELETE "+target, target, g.model.remove).then(g.with())
	case roll == 4:
		word, label := pick(g, "SET", "REMOVE"), pick(g, "A", "B")
		return change(word+" "+a+":"+label+" WITH *", a, func(n *entity) { n.labels[label] = word == "SET" })
	}
	v := constant(pick[any](g, 0, 1, 2, nil))
	return change("SET "+target+".k = "+v.text+" WITH *", target, func(e *entity) { e.properties["k"] = v.eval(nil) })
}

func (g *generator) merge(pattern, name string, among *[]*entity, fits func(row, *entity) bool, create func(row) *entity) clause {
	return perRow("MERGE "+pattern+" WITH *", func(r row) (found []row) {
		for _, e := range *among {
			if fits(r, e) {
				found = append(found, r.with(name, e))
			}
		}
		if found == nil {
			return []row{r.with(name, create(r))}
		}
		return found
	})
}

// A question is a statement and the model's answer to it.
type question struct {
	text    string
	rows    []string
	ordered bool
}

// ask ends some clauses with a RETURN of columns, and runs them on the model.
func ask(body clause, columns []expression, distinct bool, limit int) question {
	var table [][]int
	for _, r := range body.run([]row{{}}) {
		var values []int
		for _, column := range columns {
			n, isInt := column.eval(r).(int)
			if !isInt {
				n = null
			}
			values = append(values, n)
		}
		table = append(table, values)
	}
	slices.SortFunc(table, slices.Compare)
	var items, names []string
	for i, column := range columns {
		names = append(names, fmt.Sprint("c", i))
		items = append(items, column.text+" AS "+names[i])
	}
	q := question{text: body.text + " RETURN ", ordered: limit > 0}
	if distinct {
		q.text += "DISTINCT "
		table = slices.CompactFunc(table, slices.Equal)
	}
	q.text += strings.Join(items, ", ")
	if q.ordered {
		q.text += fmt.Sprintf(" ORDER BY %s SKIP 1 LIMIT %d", strings.Join(names, ", "), limit)
		table = table[min(1, len(table)):min(1+limit, len(table))]
	}
	q.rows = formatRows(table)
	return q
}

// null stands for itself in a table of integers, where it sorts last.
const null = math.MaxInt

func formatRows(table [][]int) (rows []string) {
	for _, values := range table {
		rows = append(rows, strings.ReplaceAll(fmt.Sprint(values), fmt.Sprint(null), "null"))
	}
	return rows
}

func (g *generator) statement() question {
	g.scope = nil
	body := g.match(false)
	for range g.IntN(3) {
		if g.oneIn(3) {
			body = body.then(g.write())
		}
		if !g.oneIn(4) {
			body = body.then(g.read())
		}
	}
	var columns []expression
	for _, name := range g.scope {
		columns = append(columns, integer(name, pick(g, "u", "u", "k")))
	}
	columns = append(columns, g.number())
	return ask(body, columns, g.oneIn(3), pick(g, 0, 0, 0, 1, 5))
}

// contents asks for the whole graph.
func (g *generator) contents() (all []question) {
	anything := func(*entity) bool { return true }
	for _, label := range []string{"A", "B"} {
		c := chain{nodes: []element{{name: "n", fits: func(n *entity) bool { return n.labels[label] }}}}
		all = append(all, ask(g.matching("(n:"+label+")", []chain{c}, constant(true)), []expression{property("n", "u"), property("n", "k")}, false, 0))
	}
	c := chain{nodes: []element{{name: "a", fits: anything}, {name: "b", fits: anything}}, edges: []element{{name: "r", fits: anything, out: true, least: 1, most: 1}}}
	columns := []expression{property("a", "u"), property("r", "u"), property("r", "k"), property("b", "u")}
	return append(all, ask(g.matching("(a)-[r]->(b)", []chain{c}, constant(true)), columns, false, 0))
}

// graph fills the model, with loops and parallel relationships, and returns a statement that does the same.
func (g *generator) graph() string {
	var parts []string
	properties := func(u int) (map[string]any, string) {
		k := constant(pick[any](g, 0, 1, 1, 2, nil))
		return map[string]any{"u": u, "k": k.eval(nil)}, fmt.Sprintf("{u: %d, k: %s}", u, k.text)
	}
	nodes := 3 + g.IntN(5)
	for u := range nodes {
		values, text := properties(u)
		labels := pick(g, "", ":A", ":A", ":B", ":A:B")
		n := g.model.add("", values, nil, nil)
		for label := range strings.SplitSeq(labels, ":") {
			n.labels[label] = true
		}
		parts = append(parts, fmt.Sprintf("(n%d%s %s)", u, labels, text))
	}
	for u := range nodes + g.IntN(5) {
		values, text := properties(u)
		from, to, label := g.IntN(nodes), g.IntN(nodes), pick(g, "R", "R", "S")
		g.model.add(label, values, g.model.nodes[from], g.model.nodes[to])
		parts = append(parts, fmt.Sprintf("(n%d)-[:%s %s]->(n%d)", from, label, text, to))
	}
	return "CREATE " + strings.Join(parts, ", ")
}
