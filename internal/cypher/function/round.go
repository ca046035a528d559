package function

import (
	"math"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A cut is a number that has been split at the last decimal place to keep.
type cut struct {
	negative bool
	odd      bool   // the last digit that is kept
	dropped  string // digits, of which the last is not 0
}

// roundingModes tell whether to round away from zero. Digits compare as the fractions that they stand for.
var roundingModes = map[string]func(cut) bool{
	"UP":        func(cut) bool { return true },
	"DOWN":      func(cut) bool { return false },
	"CEILING":   func(n cut) bool { return !n.negative },
	"FLOOR":     func(n cut) bool { return n.negative },
	"HALF_UP":   func(n cut) bool { return n.dropped >= "5" },
	"HALF_DOWN": func(n cut) bool { return n.dropped > "5" },
	"HALF_EVEN": func(n cut) bool { return n.dropped > "5" || n.dropped == "5" && n.odd },
	"UNNECESSARY": func(cut) bool {
		panic(status.Errorf(status.Unclassified, "the mode of round() is UNNECESSARY, but the number needs rounding"))
	},
}

func round(_ Context, args []value.Value) value.Value {
	x := args[0].Float()
	var places int64
	if len(args) > 1 {
		places = truncate(args[1])
	}
	mode := "HALF_UP"
	if len(args) > 2 {
		mode = args[2].Str()
	}
	awayFromZero := roundingModes[clip(mode)]
	switch {
	case awayFromZero == nil:
		panic(status.Errorf(status.Argument, "unknown rounding mode %.64q: the modes are UP, DOWN, CEILING, FLOOR, HALF_UP, HALF_DOWN, HALF_EVEN and UNNECESSARY", mode))
	case places < 0:
		panic(status.Errorf(status.Argument, "the precision of round() cannot be negative"))
	case !isFinite(x):
	case places == 0 && len(args) < 3:
		x = roundHalfCeiling(x)
	default:
		x = roundDecimal(x, places, awayFromZero)
	}
	if x == 0 {
		return value.OfFloat(0) // never -0.0
	}
	return value.OfFloat(x)
}

func roundHalfCeiling(x float64) float64 {
	below := math.Floor(x)
	if x-below >= 0.5 {
		return below + 1
	}
	return below
}

// roundDecimal rounds the shortest decimal that stands for x, so 1.005 is a tie
// although its float is a little less.
func roundDecimal(x float64, places int64, awayFromZero func(cut) bool) float64 {
	whole, fraction, _ := strings.Cut(strconv.FormatFloat(math.Abs(x), 'f', -1, 64), ".")
	if int64(len(fraction)) <= places {
		return x
	}
	kept, _ := strconv.ParseUint(whole+fraction[:places], 10, 64) // at most 17 digits after the zeros
	if awayFromZero(cut{negative: x < 0, odd: kept%2 == 1, dropped: fraction[places:]}) {
		kept++
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatUint(kept, 10)+"e-"+strconv.FormatInt(places, 10), 64)
	return math.Copysign(rounded, x)
}
