package exec

import (
	"math"
	"slices"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/plan"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

// inTurn does each action, and passes the row on.
func inTurn(actions []func(*run)) operator {
	return func(r *run, emit func() bool) bool {
		for _, action := range actions {
			action(r)
		}
		return emit()
	}
}

func (c compiler) create(step *plan.Create) operator {
	var actions []func(*run)
	made := func(r *run, slot int, element value.Value) {
		r.row[slot] = element
		if step.Merging {
			r.Merged(element)
		}
	}
	position := map[*syntax.Element]int{}
	for i, relationship := range step.Path.Relationships {
		position[relationship] = i
	}
	for _, e := range step.New {
		slot := c.Symbols[e].Slot
		names := c.labelNames(e.Labels)
		entries := c.entries(e.Properties, step.Merging)
		i, isRelationship := position[e]
		if !isRelationship {
			actions = append(actions, func(r *run) { made(r, slot, value.OfNode(r.CreateNode(names(r), entries(r)))) })
			continue
		}
		source, target := c.Symbols[step.Path.Nodes[i]].Slot, c.Symbols[step.Path.Nodes[i+1]].Slot
		if e.Direction == syntax.In {
			source, target = target, source
		}
		actions = append(actions, func(r *run) {
			types := names(r)
			if len(types) != 1 {
				panic(status.Errorf(status.Argument, "a relationship needs exactly one type, not %d", len(types)))
			}
			made(r, slot, value.OfEdge(r.CreateEdge(r.end(source), r.end(target), types[0], entries(r))))
		})
	}
	return inTurn(actions)
}

func (r *run) end(slot int) graph.Node {
	if expect(r.row[slot], value.Nodes, "a relationship's end").IsNull() {
		panic(status.Errorf(status.Argument, "Cannot create a relationship, because one of its nodes is null"))
	}
	return r.row[slot].Node()
}

// entries compiles the properties in a pattern, which may be nil.
func (c compiler) entries(properties syntax.Expr, merging bool) func(*run) []value.Entry {
	if properties == nil {
		return func(*run) []value.Entry { return nil }
	}
	compiled := c.expr(properties)
	unmatchable := func(e value.Entry) bool {
		return e.Value.IsNull() || e.Value.Kind() == value.Float && math.IsNaN(e.Value.Float())
	}
	return func(r *run) []value.Entry {
		entries := expect(compiled(r), value.Maps, "the properties in a pattern").Entries()
		if i := slices.IndexFunc(entries, unmatchable); merging && i >= 0 {
			panic(status.Errorf(status.Semantic, "Cannot merge with the property `%.100s` set to %s, which nothing equals", entries[i].Key, function.Text(entries[i].Value)))
		}
		return entries
	}
}

func (c compiler) merge(step *plan.Merge) operator {
	match := c.operator(step.Match)
	matched := c.operator(step.Matched)
	created := c.operator(step.Created)
	bound := slotsOf(step.Bound)
	return func(r *run, emit func() bool) bool {
		found := rows{slots: bound}
		match(r, func() bool {
			found.add(r)
			return true
		})
		if found.count == 0 {
			return created(r, emit)
		}
		return found.emit(r, func(int) bool { return matched(r, emit) })
	}
}

func (c compiler) set(step *plan.Set) operator {
	var actions []func(*run)
	for rest := step.Changes; len(rest) > 0; {
		change, together := rest[0], simultaneous(rest)
		rest = rest[len(together):]
		target := c.expr(change.Target)
		apply := c.change(together)
		kinds := value.Elements
		if change.Labels != nil {
			kinds = value.Nodes
		}
		actions = append(actions, func(r *run) {
			if element := expect(target(r), kinds, "SET or REMOVE"); !element.IsNull() {
				apply(r, element)
			}
		})
	}
	return inTurn(actions)
}

// simultaneous returns the first change and any that go with it. As in Neo4j, a run of
// one variable's properties is computed before any is set, so SET n.a = n.b, n.b = n.a swaps.
func simultaneous(changes []*syntax.Change) []*syntax.Change {
	ofSameVariable := func(change *syntax.Change) bool {
		_, isVariable := change.Target.(*syntax.Variable)
		return isVariable && change.Kind == syntax.SetProperty && syntax.Same(change.Target, changes[0].Target)
	}
	n := 0
	for n < len(changes) && ofSameVariable(changes[n]) {
		n++
	}
	return changes[:max(1, n)]
}

func (c compiler) setProperties(changes []*syntax.Change) func(r *run, element value.Value) {
	var keys, values []expr
	for _, change := range changes {
		keys = append(keys, c.expr(change.Key))
		values = append(values, c.expr(change.Value))
	}
	return func(r *run, element value.Value) {
		entries, held := make([]value.Entry, len(keys)), 0
		for i, key := range keys {
			name := key(r)
			if name.Kind() != value.String {
				panic(mismatch(name, value.Strings, "a property key"))
			}
			entries[i] = value.Entry{Key: name.Str(), Value: values[i](r)}
			held += r.pin(name) + r.pin(entries[i].Value)
		}
		r.SetProperties(element, value.OfMap(entries), false)
		r.unpin(held)
	}
}

func (c compiler) change(together []*syntax.Change) func(r *run, element value.Value) {
	change := together[0]
	if change.Labels != nil {
		names := c.labelNames(change.Labels)
		return func(r *run, node value.Value) { r.SetLabels(node, names(r), change.Kind == syntax.AddLabels) }
	}
	if change.Kind == syntax.SetProperty {
		return c.setProperties(together)
	}
	given := c.expr(change.Value)
	return func(r *run, element value.Value) {
		properties := given(r)
		if properties.Is(value.Elements) {
			properties = r.Properties(properties)
		} else if properties.Kind() != value.Map {
			panic(mismatch(properties, value.Maps|value.Elements, "SET"))
		}
		r.SetProperties(element, properties, change.Kind == syntax.ReplaceProperties)
	}
}

func (c compiler) delete(step *plan.Delete) operator {
	targets := c.exprs(step.Targets)
	return func(r *run, emit func() bool) bool {
		for _, target := range targets {
			switch v := expect(target(r), value.Elements|value.Paths, "DELETE"); v.Kind() {
			case value.Null:
			case value.Path:
				for _, element := range v.List() {
					r.Delete(element, step.Detach)
				}
			default:
				r.Delete(v, step.Detach)
			}
		}
		return emit()
	}
}
