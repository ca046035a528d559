package cypher

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A generator makes each part of a statement twice: as text, and as a function on the model.
//
// A variable's first letter is its kind: n for a node, r a relationship, l a list of
// those, p a path and i an integer. Elements have the properties u, which names them in
// results, and k, which is small or missing.
type generator struct {
	*rand.Rand
	model *model
	scope []string
	names int
	depth int // of subqueries
}

type expression struct {
	text string
	eval func(row) any
}

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) name(kind string) string {
	g.names++
	return fmt.Sprint(kind, g.names)
}

func (g *generator) declare(kind string) string {
	name := g.name(kind)
	g.scope = append(slices.Clip(g.scope), name)
	return name
}

func ofKinds(names []string, kinds string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !strings.Contains(kinds, name[:1]) })
}

// variable returns "" if there is none of those kinds.
func (g *generator) variable(kinds string) string {
	if names := ofKinds(g.scope, kinds); len(names) > 0 {
		return pick(g, names...)
	}
	return ""
}

func constant(v any) expression {
	return expression{strings.Replace(fmt.Sprint(v), "<nil>", "null", 1), func(row) any { return v }}
}

func variable(name string) expression { return expression{name, func(r row) any { return r[name] }} }

func property(name, key string) expression {
	return expression{name + "." + key, func(r row) any {
		if e := r.entity(name); e != nil {
			return e.properties[key]
		}
		return nil
	}}
}

// integer returns one that stands for a variable.
func integer(name, key string) expression {
	switch name[0] {
	case 'i':
		return variable(name)
	case 'n', 'r':
		return property(name, key)
	}
	function := map[byte]string{'l': "size", 'p': "length"}[name[0]]
	return expression{function + "(" + name + ")", func(r row) any {
		switch v := r[name].(type) {
		case trail:
			return len(v.edges)
		case []*entity:
			return len(v)
		}
		return nil
	}}
}

func (g *generator) number() expression {
	if name := g.variable("nrlpi"); name != "" && !g.oneIn(3) {
		return integer(name, pick(g, "k", "k", "u"))
	}
	return constant(pick[any](g, 0, 0, 1, 1, 1, 2, 2, 3, nil))
}

func binary(format string, a, b expression, apply func(a, b any) any) expression {
	return expression{fmt.Sprintf(format, a.text, b.text), func(r row) any { return apply(a.eval(r), b.eval(r)) }}
}

func negated(e expression) expression {
	return expression{"(NOT " + e.text + ")", func(r row) any { return not(e.eval(r)) }}
}

func or(a, b any) any { return not(and(not(a), not(b))) }

func (g *generator) condition() expression {
	n := g.variable("n")
	switch roll := g.IntN(16); {
	case roll < 2:
		return binary("(%s AND %s)", g.condition(), g.condition(), and)
	case roll < 4:
		return binary("(%s OR %s)", g.condition(), g.condition(), or)
	case roll < 6:
		return negated(g.condition())
	case roll < 7:
		return binary("(coalesce(%s, %s) IS NULL)", g.number(), constant(nil), func(a, _ any) any { return a == nil })
	case roll < 8 && n != "":
		return binary("(%s <> %s)", variable(n), variable(g.variable("n")), func(a, b any) any { return not(equal(a, b)) })
	case roll < 9 && n != "":
		return binary("%s:%s", variable(n), constant(pick(g, "A", "B")), func(a, label any) any {
			if a == nil {
				return nil
			}
			return a.(*entity).labels[label.(string)]
		})
	case roll < 10 && g.depth < 1:
		return g.exists()
	case roll < 12 && g.variable("lp") != "":
		return g.quantifier(g.variable("lp"))
	case roll < 13:
		return binary("(%s IN [1, %s])", g.number(), g.number(), func(a, b any) any { return or(equal(a, 1), equal(a, b)) })
	case roll < 14:
		return binary("(%s <= %s)", g.number(), g.number(), func(a, b any) any {
			if a == nil || b == nil {
				return nil
			}
			return a.(int) <= b.(int)
		})
	}
	return binary("(%s = %s)", g.number(), g.number(), equal)
}

// nested calls fn for a part whose variables are its own.
func (g *generator) nested(fn func()) {
	scope := g.scope
	g.depth++
	fn()
	g.depth--
	g.scope = scope
}

func (g *generator) exists() expression {
	var inner clause
	g.nested(func() { inner = g.match(false) })
	format, least := "EXISTS { %s }", 1
	if g.oneIn(3) {
		format, least = "(COUNT { %s } >= 2)", 2
	}
	return expression{fmt.Sprintf(format, inner.text), func(r row) any { return len(inner.run([]row{r})) >= least }}
}

// quantifier tests all or none of the elements of a list or a path.
func (g *generator) quantifier(name string) expression {
	list, item := name, g.name("r")
	if name[0] == 'p' {
		list = pick(g, "nodes(", "relationships(") + name + ")"
	}
	test := binary("(%s = %s)", property(item, "k"), g.number(), equal)
	if g.oneIn(2) {
		test = negated(binary("(%s = %s)", property(item, "u"), g.number(), equal))
	}
	word := pick(g, "all", "none")
	return expression{fmt.Sprintf("%s(%s IN %s WHERE %s)", word, item, list, test.text), func(r row) any {
		if r[name] == nil {
			return nil
		}
		items, _ := r[name].([]*entity)
		if t, isPath := r[name].(trail); isPath {
			items = map[byte][]*entity{'n': t.nodes, 'r': t.edges}[list[0]]
		}
		var result any = true
		for _, e := range items {
			passes := test.eval(r.with(item, e))
			if word == "none" {
				passes = not(passes)
			}
			result = and(result, passes)
		}
		return result
	}}
}

// filter returns the text of an element's labels and properties, and gives it their test.
func (g *generator) filter(e *element, a, b string) (labels, properties string) {
	labels = pick(g, "", "", "", "", "", ":"+a, ":"+a, ":"+b, ":"+a+"|"+b, ":!"+a)
	if e.repeated && strings.Contains(labels, "!") {
		labels = ""
	}
	k := g.IntN(20)
	if k < 3 {
		properties = fmt.Sprintf(" {k: %d}", k)
	}
	e.fits = func(x *entity) bool {
		has := labels == "" || x.labels[a] && strings.Contains(labels, a) || x.labels[b] && strings.Contains(labels, b)
		return has != strings.Contains(labels, "!") && (properties == "" || x.properties["k"] == k)
	}
	return labels, properties
}

func (g *generator) node() (e element, text string) {
	switch old := g.variable("n"); {
	case old != "" && g.IntN(5) < 2:
		text = old
	case !g.oneIn(4):
		text = g.declare("n")
	}
	e.name = text
	if text == "" {
		e.name = g.name("_")
	}
	labels, properties := g.filter(&e, "A", "B")
	return e, "(" + text + labels + properties + ")"
}

// relationship may take its name from reusable, and removes it from there.
func (g *generator) relationship(reusable *[]string, lengths ...string) (e element, text string) {
	length := pick(g, lengths...)
	bounds := map[string][2]int{"": {1, 1}, "*0..1": {0, 1}, "*..2": {1, 2}, "*2": {2, 2}, "*0..3": {0, 3}, "*2..3": {2, 3}, "*..4": {1, 4}}[length]
	e = element{name: g.name("_"), repeated: length != "", least: bounds[0], most: bounds[1]}
	switch {
	case g.IntN(3) > 0:
	case e.repeated:
		text = g.declare("l")
	case len(*reusable) > 0 && g.oneIn(2):
		text = (*reusable)[0]
		*reusable = (*reusable)[1:]
	default:
		text = g.declare("r")
	}
	if text != "" {
		e.name = text
	}
	labels, properties := g.filter(&e, "R", "S")
	arrow := pick(g, "-[%s]->", "<-[%s]-", "-[%s]-")
	e.out = arrow[0] != '<'
	e.in = !strings.HasSuffix(arrow, ">")
	return e, fmt.Sprintf(arrow, text+labels+length+properties)
}

func (g *generator) chain(hops int, reusable *[]string, lengths ...string) (c chain, text string) {
	c.name = g.name("_")
	for i := 0; ; i++ {
		node, nodeText := g.node()
		c.nodes = append(c.nodes, node)
		text += nodeText
		if i == hops {
			return c, text
		}
		edge, edgeText := g.relationship(reusable, lengths...)
		c.edges = append(c.edges, edge)
		text += edgeText
	}
}
