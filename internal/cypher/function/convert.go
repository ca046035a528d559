package function

import (
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// A conversion turns values of some types into one type. It gives null for a string that does not parse.
type conversion struct {
	name     string
	noun     string
	category string
	from, to value.Type
	convert  func(value.Value) value.Value
}

func conversionFunctions() []*Function {
	var functions []*Function
	for _, k := range []conversion{
		{"toBoolean", "a boolean", scalar, value.Bools | value.Strings | value.Ints, value.Bools, toBoolean},
		{"toFloat", "a float", scalar, value.Strings | value.Numbers, value.Floats, toFloat},
		{"toInteger", "an integer", scalar, value.Bools | value.Strings | value.Numbers, value.Ints, toInteger},
		{"toString", "a string", textual, printable, value.Strings, toString},
	} {
		functions = append(functions, &Function{
			Name: k.name, Category: k.category, Description: "Converts a value to " + k.noun + ".",
			Parameters: input(k.from), Returns: k.to, Call: k.strictly,
		}, &Function{
			Name: k.name + "OrNull", Category: k.category, Description: "Converts a value to " + k.noun + ", or to null if it cannot.",
			Parameters: input(value.Any), Returns: k.to,
			Call: func(c Context, args []value.Value) value.Value { return k.orNull(c, args[0]) },
		}, &Function{
			Name: k.name + "List", Category: list, Description: "Converts each item to " + k.noun + ", or to null if it cannot.",
			Parameters: input(value.Lists), Returns: value.Lists, Items: k.to, Call: k.each,
		})
	}
	return functions
}

func (k conversion) orNull(c Context, v value.Value) value.Value {
	if !v.Is(k.from) {
		return value.Value{}
	}
	spendOn(c, v)
	return k.convert(v)
}

func (k conversion) strictly(c Context, args []value.Value) value.Value {
	result := k.orNull(c, args[0])
	if result.IsNull() && k.to == value.Ints && isDecimal(args[0].Str()) {
		panic(status.Errorf(status.Type, "%s is too large for an integer", Text(args[0])))
	}
	return result
}

func (k conversion) each(c Context, args []value.Value) value.Value {
	items := newItems(c, len(args[0].List()))
	for _, item := range args[0].List() {
		converted := k.orNull(c, item)
		if converted.Is(value.Strings) && !item.Is(value.Strings) {
			c.Allocate(len(converted.Str()))
		}
		items = append(items, converted)
	}
	return value.OfList(items)
}

func toString(v value.Value) value.Value { return value.OfString(plainText(v)) }

func toBoolean(v value.Value) value.Value {
	switch v.Kind() {
	case value.Bool:
		return v
	case value.Int:
		return value.OfBool(v.Int() != 0)
	}
	switch text := trimControls(v.Str()); {
	case strings.EqualFold(text, "true"):
		return value.OfBool(true)
	case strings.EqualFold(text, "false"):
		return value.OfBool(false)
	}
	return value.Value{}
}

func trimControls(s string) string { return strings.TrimFunc(s, func(r rune) bool { return r <= ' ' }) }

// toFloat reads the strings that Java does, which may end in the letter of a type.
func toFloat(v value.Value) value.Value {
	if v.Is(value.Numbers) {
		return value.OfFloat(v.Float())
	}
	text := trimControls(v.Str())
	switch text {
	case "NaN", "+NaN", "-NaN":
		return value.OfFloat(math.NaN())
	case "Infinity", "+Infinity":
		return value.OfFloat(math.Inf(1))
	case "-Infinity":
		return value.OfFloat(math.Inf(-1))
	}
	if text != "" && strings.Contains("dDfF", text[len(text)-1:]) {
		text = text[:len(text)-1]
	}
	f, isNumber := parseFloat(text)
	if !isNumber || strings.ContainsAny(text, "_nN") { // Go alone reads 0x_1p0, inf and nan
		return value.Value{}
	}
	return value.OfFloat(f)
}

// parseFloat gives an infinity for a number that is too large.
func parseFloat(text string) (f float64, isNumber bool) {
	f, err := strconv.ParseFloat(text, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}

func isDecimal(text string) bool {
	_, isNumber := parseFloat(text)
	return isNumber && strings.Trim(text, "0123456789+-.eE") == ""
}

func toInteger(v value.Value) value.Value {
	switch {
	case v.Is(value.Numbers):
		return value.OfInt(truncate(v))
	case v.IsTrue():
		return value.OfInt(1)
	case v.Is(value.Bools):
		return value.OfInt(0)
	}
	n, err := strconv.ParseInt(v.Str(), 10, 64)
	if err == nil {
		return value.OfInt(n)
	}
	return truncateDecimal(v.Str())
}

// truncateDecimal is exact, also where a float is not. It gives null for what no integer holds.
func truncateDecimal(text string) value.Value {
	const maxExactLength = 400 // exact arithmetic takes quadratic time
	f, _ := parseFloat(text)
	switch {
	case !isDecimal(text) || math.Abs(f) > 1<<63:
		return value.Value{}
	case math.Abs(f) < 1 || len(text) > maxExactLength:
		return value.OfInt(truncate(value.OfFloat(f)))
	}
	exact, _ := new(big.Rat).SetString(text)
	whole := new(big.Int).Quo(exact.Num(), exact.Denom())
	if !whole.IsInt64() {
		return value.Value{}
	}
	return value.OfInt(whole.Int64())
}

// truncate rounds a number towards zero. As in Java, it stops at the largest and
// smallest integers, and NaN gives 0.
func truncate(number value.Value) int64 {
	switch f := number.Float(); {
	case number.Is(value.Ints):
		return number.Int()
	case math.IsNaN(f):
		return 0
	case f >= 1<<63:
		return math.MaxInt64
	default:
		return int64(max(f, math.MinInt64))
	}
}
