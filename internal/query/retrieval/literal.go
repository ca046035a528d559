package retrieval

import (
	"bytes"
	"slices"
	"strings"

	"github.com/graphd/graphd/graph"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/query/work"
)

var operators = strings.Fields("$eq $ne $gt $gte $lt $lte $in $nin $all $exists $regex $contains $between $like $not $and $or $nor $size $elemMatch")

// OperatorIn returns a key of conditions, or of a map in them, that other query
// languages have as an operator; or nil.
func OperatorIn(conditions []byte) []byte {
	isOperator := func(name []byte) bool {
		return len(name) > 1 && name[0] == '$' && slices.Contains(operators, string(name))
	}
	for key, value := range mp.Pairs(conditions) {
		if name, _ := mp.AsStr(key); isOperator(name) {
			return name
		}
		for inner := range mp.Pairs(value) {
			if name, _ := mp.AsStr(inner); isOperator(name) {
				return name
			}
		}
	}
	return nil
}

// PathIn returns a key of conditions such as "a.b" that no node has, while some
// node has a map or a list under "a"; or nil.
func PathIn(m *work.Budget, v *graph.View, conditions []byte) []byte {
	for key := range mp.Pairs(conditions) {
		name, _ := mp.AsStr(key)
		if outer, _, dotted := bytes.Cut(name, []byte(".")); dotted && onlyNested(m, v, string(name), string(outer)) {
			return name
		}
	}
	return nil
}

func onlyNested(m *work.Budget, v *graph.View, literal, outer string) (nested bool) {
	var all Scope
	for n := range all.nodes(m, v, 0, all.size(v)) {
		properties := v.Properties(n)
		m.Read(properties)
		if mp.Field(properties, literal) != nil {
			return false
		}
		kind := mp.KindOf(mp.Field(properties, outer))
		nested = nested || kind == mp.Map || kind == mp.Array
	}
	return nested
}
