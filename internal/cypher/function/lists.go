package function

import (
	"math"
	"slices"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

func listFunctions() []*Function {
	oneList := []Parameter{required("list", value.Lists)}
	return []*Function{{
		Name: "head", Category: scalar, Description: "Returns the first item of a list.",
		Parameters: oneList, Returns: value.Any,
		Call: func(_ Context, args []value.Value) value.Value { return Index(args[0], value.OfInt(0)) },
	}, {
		Name: "last", Category: scalar, Description: "Returns the last item of a list.",
		Parameters: oneList, Returns: value.Any,
		Call: func(_ Context, args []value.Value) value.Value { return Index(args[0], value.OfInt(-1)) },
	}, {
		Name: "tail", Category: list, Description: "Returns a list without its first item.",
		Parameters: input(value.Lists), Returns: value.Lists,
		Call: func(c Context, args []value.Value) value.Value {
			c.Spend(len(args[0].List()))
			return Slice(args[0], value.OfInt(1), value.OfInt(math.MaxInt64))
		},
	}, {
		Name: "size", Category: scalar, Description: "Counts the items of a list or the characters of a string.",
		Parameters: input(value.Strings | value.Lists), Returns: value.Ints, Call: size,
	}, {
		Name: "isEmpty", Category: predicate, Description: "Tells whether a list, map or string holds nothing.",
		Parameters: input(value.Strings | value.Maps | value.Lists), Returns: value.Bools, Call: isEmpty,
	}, {
		Name: "reverse", Category: textual, Description: "Returns a list or a string backwards.",
		Parameters: input(value.Strings | value.Lists), Returns: value.Strings | value.Lists, Call: reverse,
	}, {
		Name: "range", Category: list, Description: "Lists the integers from start to end, both included.",
		Parameters: []Parameter{required("start", value.Ints), required("end", value.Ints), optional("step", value.Ints)},
		Returns:    value.Lists, Items: value.Ints, TakesNull: true, Call: integerRange,
	}}
}

func size(c Context, args []value.Value) value.Value {
	if args[0].Is(value.Lists) {
		return value.OfInt(len(args[0].List()))
	}
	spendOn(c, args[0])
	return value.OfInt(utf8.RuneCountInString(args[0].Str()))
}

func isEmpty(_ Context, args []value.Value) value.Value {
	switch args[0].Kind() {
	case value.List:
		return value.OfBool(len(args[0].List()) == 0)
	case value.Map:
		return value.OfBool(len(args[0].Entries()) == 0)
	}
	return value.OfBool(args[0].Str() == "")
}

func reverse(c Context, args []value.Value) value.Value {
	if args[0].Is(value.Lists) {
		items := append(newItems(c, len(args[0].List())), args[0].List()...)
		slices.Reverse(items)
		return value.OfList(items)
	}
	text := args[0].Str()
	allocate(c, uint64(len(text)), 1)
	reversed := make([]byte, len(text))
	for text != "" {
		_, width := utf8.DecodeRuneInString(text)
		copy(reversed[len(text)-width:], text[:width])
		text = text[width:]
	}
	return value.OfText(reversed)
}

func integerRange(c Context, args []value.Value) value.Value {
	if slices.ContainsFunc(args, value.Value.IsNull) {
		panic(status.Errorf(status.Type, "range() needs integers, not null"))
	}
	start := args[0].Int()
	end := args[1].Int()
	step := int64(1)
	if len(args) > 2 {
		step = args[2].Int()
	}
	if step == 0 {
		panic(status.Errorf(status.Argument, "the step of range() cannot be zero"))
	}
	if start != end && (end > start) != (step > 0) {
		return value.OfList(nil)
	}
	steps := uint64(max(start, end)-min(start, end)) / magnitude(step)
	items := newItems(c, int(min(steps, value.MaxSize))+1)
	for i := range int64(steps) + 1 {
		items = append(items, value.OfInt(start+i*step))
	}
	return value.OfList(items)
}
