package retrieval

import (
	"slices"
	"strings"

	"github.com/graphd/graphd/internal/codec/mp"
)

var operators = strings.Fields("$eq $ne $gt $gte $lt $lte $ge $le $neq $in $nin $all $exists $regex $contains $between $like $not $and $or $nor $size $elemMatch")

func isOperator(name []byte) bool {
	return len(name) > 1 && name[0] == '$' && slices.Contains(operators, string(name))
}

// OperatorIn returns a key of conditions, or of a map in them, that other query
// languages have as an operator; or nil.
func OperatorIn(conditions []byte) []byte {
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
