package procedure

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/schema"
	"github.com/graphd/graphd/internal/cypher/function"
	"github.com/graphd/graphd/internal/cypher/store"
	"github.com/graphd/graphd/internal/cypher/syntax"
	"github.com/graphd/graphd/internal/cypher/value"
)

func schemas() []*Procedure {
	subject := slices.Concat(columns(value.Strings, "type", "entityType"), columns(value.Lists, "labelsOrTypes", "properties"))
	return []*Procedure{{
		Name: syntax.ShowPrefix + "indexes", Call: showIndexes,
		Parameters: []function.Parameter{{Name: "type", Type: value.Strings, Optional: true}},
		Outputs: slices.Concat(columns(value.Ints, "id"), columns(value.Strings, "name", "state"), columns(value.Floats, "populationPercent"),
			subject, columns(value.Strings, "owningConstraint"), columns(value.Maps, "options")),
	}, {
		Name: syntax.ShowPrefix + "constraints", Call: showConstraints,
		Outputs: slices.Concat(columns(value.Ints, "id"), columns(value.Strings, "name"), subject, columns(value.Strings, "ownedIndex")),
	}, {
		Name: syntax.ShowPrefix + "databases", Call: showDatabases,
		Outputs: columns(value.Strings, "name", "type", "access", "currentStatus"),
	}, {
		Name: "db.awaitIndexes", Description: "Returns at once, since CREATE INDEX returns only when its index is built.",
		Parameters: []function.Parameter{{Name: "timeOutSeconds", Type: value.Ints, Optional: true}},
		Call:       func(*store.Graph, []value.Value, Emit) bool { return true },
	}}
}

// eachRule yields the rules by name, with their ids.
func eachRule(g *store.Graph, yield func(id value.Value, rule schema.Rule) bool) bool {
	rules := g.Graph.Schema()
	for _, rule := range slices.SortedFunc(slices.Values(rules), func(a, b schema.Rule) int { return strings.Compare(a.Name, b.Name) }) {
		position := slices.IndexFunc(rules, func(other schema.Rule) bool { return other.Name == rule.Name })
		if !yield(value.OfInt(position+1), rule) {
			return false
		}
	}
	return true
}

func subjectOf(rule schema.Rule) (entity, labels, keys value.Value) {
	entity = value.OfString("NODE")
	if rule.Edges {
		entity = value.OfString("RELATIONSHIP")
	}
	return entity, value.OfStrings([]string{rule.Label}), value.OfStrings(rule.Keys)
}

func showIndexes(g *store.Graph, args []value.Value, emit Emit) bool {
	const kind = "RANGE"
	if !args[0].IsNull() && args[0].Str() != kind {
		return true
	}
	options := value.OfMap([]value.Entry{{Key: "indexConfig", Value: value.OfMap(nil)}})
	return eachRule(g, func(id value.Value, rule schema.Rule) bool {
		var owner value.Value
		if rule.Unique {
			owner = value.OfString(rule.Name)
		}
		entity, labels, keys := subjectOf(rule)
		return emit(id, value.OfString(rule.Name), value.OfString("ONLINE"), value.OfFloat(100), value.OfString(kind), entity, labels, keys, owner, options)
	})
}

func showConstraints(g *store.Graph, _ []value.Value, emit Emit) bool {
	return eachRule(g, func(id value.Value, rule schema.Rule) bool {
		kind := "UNIQUENESS"
		if rule.Edges {
			kind = "RELATIONSHIP_UNIQUENESS"
		}
		entity, labels, keys := subjectOf(rule)
		return !rule.Unique || emit(id, value.OfString(rule.Name), value.OfString(kind), entity, labels, keys, value.OfString(rule.Name))
	})
}

func showDatabases(g *store.Graph, _ []value.Value, emit Emit) bool {
	for _, other := range g.Graph.Siblings() {
		if !emit(value.OfString(other.Name), value.OfString("standard"), value.OfString("read-write"), value.OfString("online")) {
			return false
		}
	}
	return true
}
