package retrieval

import (
	"bytes"
	"cmp"
	"math"
	"math/big"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/typed"
)

// compare orders two encoded numbers, strings, or dates and datetimes of one kind.
// No other pair is ordered.
func compare(a, b []byte) (order int, ordered bool) {
	if x, isText := mp.AsStr(a); isText {
		y, isText := mp.AsStr(b)
		return bytes.Compare(x, y), isText
	}
	if x, isNumber := mp.AsNumber(a); isNumber {
		y, isNumber := mp.AsNumber(b)
		if !isNumber || math.IsNaN(x) || math.IsNaN(y) {
			return 0, false
		}
		if x != y || math.Abs(x) < 1<<53 {
			return cmp.Compare(x, y), true
		}
		return exactly(a).Cmp(exactly(b)), true
	}
	x, isTyped := typed.Read(a)
	if !isTyped || x.Tag != typed.DateTime && x.Tag != typed.LocalDateTime && x.Tag != typed.Date {
		return 0, false
	}
	y, isTyped := typed.Read(b)
	return cmp.Or(cmp.Compare(x.Days, y.Days), cmp.Compare(x.Seconds, y.Seconds), cmp.Compare(x.Nanos, y.Nanos)), isTyped && x.Tag == y.Tag
}

// exactly decodes a number that a float64 might round.
func exactly(number []byte) *big.Float {
	if n, ok := mp.AsInt(number); ok {
		return new(big.Float).SetInt64(n)
	}
	if n, ok := mp.AsUint(number); ok {
		return new(big.Float).SetUint64(n)
	}
	x, _ := mp.AsNumber(number)
	return big.NewFloat(x)
}
