package cypher

import (
	"fmt"
	"maps"
	"slices"
)

// The model is a slow and obvious evaluator, which shares no code with the engine.
// Its values are nil, bool, int, *entity, []*entity and trail.

// An entity is a node, or with ends a relationship, whose one label is its type.
type entity struct {
	labels     map[string]bool
	properties map[string]any
	from, to   *entity
}

type model struct{ nodes, edges []*entity }

type trail struct{ nodes, edges []*entity }

type row map[string]any

func (r row) with(name string, v any) row {
	next := maps.Clone(r)
	next[name] = v
	return next
}

func (r row) entity(name string) *entity {
	e, _ := r[name].(*entity)
	return e
}

func (m *model) add(label string, properties map[string]any, from, to *entity) *entity {
	e := &entity{map[string]bool{label: true}, properties, from, to}
	if from == nil {
		m.nodes = append(m.nodes, e)
	} else {
		m.edges = append(m.edges, e)
	}
	return e
}

// remove also removes a node's relationships.
func (m *model) remove(gone *entity) {
	m.nodes = slices.DeleteFunc(m.nodes, func(n *entity) bool { return n == gone })
	m.edges = slices.DeleteFunc(m.edges, func(e *entity) bool { return e == gone || e.from == gone || e.to == gone })
}

// An element is a node or relationship of a pattern. Every one has a name, though its text may not.
type element struct {
	name        string
	fits        func(*entity) bool
	out, in     bool
	repeated    bool
	least, most int
}

// A chain is a pattern without commas.
type chain struct {
	name         string
	nodes, edges []element
}

// bind yields r with e bound to v, unless it is bound to something else.
func (e element) bind(r row, v *entity, yield func(row)) {
	if old, bound := r[e.name]; e.fits(v) && (!bound || old == any(v)) {
		yield(r.with(e.name, v))
	}
}

// match yields every way to bind the chains, from left to right, without a relationship in used or twice.
func (m *model) match(chains []chain, r row, used []*entity, yield func(row)) {
	if len(chains) == 0 {
		yield(r)
		return
	}
	c := chains[0]
	var arrive func(i int, r row, t trail)
	var walk func(i int, r row, t trail, hops int)
	arrive = func(i int, r row, t trail) {
		c.nodes[i].bind(r, t.nodes[len(t.edges)], func(r row) {
			if i < len(c.edges) {
				walk(i, r, t, 0)
			} else {
				m.match(chains[1:], r.with(c.name, t), slices.Concat(used, t.edges), yield)
			}
		})
	}
	walk = func(i int, r row, t trail, hops int) {
		step, at := c.edges[i], t.nodes[len(t.edges)]
		switch taken := t.edges[len(t.edges)-hops:]; {
		case hops < step.least:
		case step.repeated:
			arrive(i+1, r.with(step.name, taken), t)
		default:
			step.bind(r, taken[0], func(r row) { arrive(i+1, r, t) })
		}
		for _, e := range m.edges {
			if far := step.cross(e, at); far != nil && hops < step.most && !slices.Contains(used, e) && !slices.Contains(t.edges, e) {
				walk(i, r, trail{append(slices.Clip(t.nodes), far), append(slices.Clip(t.edges), e)}, hops+1)
			}
		}
	}
	for _, n := range m.nodes {
		arrive(0, r, trail{nodes: []*entity{n}})
	}
}

// cross returns the node to which a relationship leads, or nil if it cannot be followed.
func (e element) cross(edge, at *entity) *entity {
	switch {
	case e.out && edge.from == at && e.fits(edge):
		return edge.to
	case e.in && edge.to == at && e.fits(edge):
		return edge.from
	}
	return nil
}

// group returns the rows that agree on some variables, in groups.
func group(rows []row, names []string) (groups [][]row) {
	position := map[string]int{}
	for _, r := range rows {
		key := ""
		for _, name := range names {
			if e := r.entity(name); e != nil {
				key += fmt.Sprintf("%p ", e)
			} else {
				key += fmt.Sprintf("%v ", r[name])
			}
		}
		if _, seen := position[key]; !seen {
			position[key] = len(groups)
			groups = append(groups, nil)
		}
		groups[position[key]] = append(groups[position[key]], r)
	}
	return groups
}

// and is of true, false and nil.
func and(a, b any) any {
	switch {
	case a == false || b == false:
		return false
	case a == nil || b == nil:
		return nil
	}
	return true
}

func not(a any) any {
	if a == nil {
		return nil
	}
	return a == false
}

func equal(a, b any) any {
	if a == nil || b == nil {
		return nil
	}
	return a == b
}
