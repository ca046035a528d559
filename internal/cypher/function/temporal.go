package function

import (
	"strings"
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/temporal"
	"github.com/graphd/graphd/internal/cypher/value"
)

// Neo4j declares the arguments of temporal functions as ANY, and reports a wrong
// kind as a failed call. So do these.

// An instantType is one of the temporal types but duration.
type instantType struct {
	name    string // of the function that makes one
	noun    string
	tag     typed.Tag
	returns value.Type
}

func temporalFunctions() []*Function {
	functions := []*Function{
		{
			Name: "duration", Category: chronological, Description: "Makes a duration from a string or a map of amounts.",
			Parameters: input(value.Any), Returns: value.Durations, Call: duration,
		}, {
			Name: "datetime.fromepoch", Category: chronological, Description: "Makes a datetime from seconds and nanoseconds since 1970.",
			Parameters: []Parameter{required("seconds", value.Numbers), required("nanoseconds", value.Numbers)}, Returns: value.DateTimes,
			TakesNull: true,
			Call: func(_ Context, args []value.Value) value.Value {
				expect("datetime.fromepoch", value.Ints, args...)
				return value.OfTyped(temporal.FromEpoch(args[0].Int(), args[1].Int()))
			},
		}, {
			Name: "datetime.fromepochmillis", Category: chronological, Description: "Makes a datetime from milliseconds since 1970.",
			Parameters: []Parameter{required("milliseconds", value.Numbers)}, Returns: value.DateTimes,
			TakesNull: true,
			Call: func(_ Context, args []value.Value) value.Value {
				expect("datetime.fromepochmillis", value.Ints, args...)
				return value.OfTyped(temporal.FromEpochMillis(args[0].Int()))
			},
		},
		difference("duration.between", "months, days and seconds", temporal.Between),
		difference("duration.inMonths", "whole months", temporal.InMonths),
		difference("duration.inDays", "whole days", temporal.InDays),
		difference("duration.inSeconds", "seconds", temporal.InSeconds),
	}
	for _, t := range []instantType{
		{"date", "date", typed.Date, value.Dates},
		{"time", "time", typed.Time, value.Times},
		{"localtime", "local time", typed.LocalTime, value.LocalTimes},
		{"datetime", "datetime", typed.DateTime, value.DateTimes},
		{"localdatetime", "local datetime", typed.LocalDateTime, value.LocalDateTimes},
	} {
		functions = append(functions, &Function{
			Name: t.name, Category: chronological,
			Description: "Makes a " + t.noun + " from a string, a map or another temporal value, or returns the present one.",
			Parameters:  []Parameter{optional("input", value.Any)}, Returns: t.returns, Call: t.make,
		}, &Function{
			Name: t.name + ".truncate", Category: chronological,
			Description: "Rounds a temporal value down to a unit, as a " + t.noun + ".",
			Parameters:  []Parameter{required("unit", value.Strings), optional("input", value.Any), optional("fields", value.Maps)},
			Returns:     t.returns, TakesNull: true, Call: t.truncate,
		},
			t.clock("transaction", "when the transaction began", Context.TransactionTime),
			t.clock("statement", "when the statement began", Context.StatementTime),
			// A statement that runs again must give the same answers, so no clock moves during one.
			t.clock("realtime", "when the statement began", Context.StatementTime),
		)
	}
	return functions
}

func expect(function string, t value.Type, args ...value.Value) {
	for _, arg := range args {
		if !arg.Is(t) {
			panic(status.Errorf(status.ProcedureFailed, "%s() needs %v, not %s", function, t, describe(arg)))
		}
	}
}

func (t instantType) clock(name, when string, now func(Context) time.Time) *Function {
	name = t.name + "." + name
	return &Function{
		Name: name, Category: chronological, Description: "Returns the " + t.noun + " " + when + ".",
		Parameters: []Parameter{optional("timezone", value.Any)}, Returns: t.returns,
		Call: func(c Context, args []value.Value) value.Value {
			var zone temporal.Zone
			if len(args) > 0 {
				expect(name, value.Strings, args[0])
				zone = temporal.ParseZone(args[0].Str())
			}
			return value.OfTyped(temporal.At(t.tag, now(c), zone))
		},
	}
}

func (t instantType) make(c Context, args []value.Value) value.Value {
	if len(args) == 0 {
		return value.OfTyped(temporal.At(t.tag, c.StatementTime(), temporal.Zone{}))
	}
	from := asMap(c, args[0])
	expect(t.name, value.Strings|value.Maps|value.Instants, from)
	switch from.Kind() {
	case value.String:
		return value.OfTyped(temporal.Parse(t.tag, from.Str()))
	case value.Map:
		given := components(c, from)
		return value.OfTyped(temporal.Build(t.tag, &given, c.StatementTime()))
	}
	return value.OfTyped(temporal.Convert(t.tag, from.Typed()))
}

func (t instantType) truncate(c Context, args []value.Value) value.Value {
	var from value.Value
	if len(args) > 1 {
		from = args[1]
	} else {
		from = t.make(c, nil)
	}
	var given temporal.Components
	if len(args) > 2 && !args[2].IsNull() {
		given = components(c, args[2])
	}
	expect(t.name+".truncate", value.Strings, args[0])
	expect(t.name+".truncate", value.Instants, from)
	return value.OfTyped(temporal.Truncate(t.tag, clip(args[0].Str()), from.Typed(), given, c.StatementTime()))
}

func components(c Context, fields value.Value) (given temporal.Components) {
	c.Spend(len(fields.Entries()))
	for _, e := range fields.Entries() {
		switch strings.ToLower(clip(e.Key)) {
		case "date":
			given.Date = entryOfType(e, value.Instants, status.Argument).Typed()
		case "time":
			given.Time = entryOfType(e, value.Instants, status.Argument).Typed()
		case "datetime":
			given.DateTime = entryOfType(e, value.Instants, status.Argument).Typed()
		case "timezone":
			zone := temporal.ParseZone(entryOfType(e, value.Strings, status.Unclassified).Str())
			given.Zone = &zone
		default:
			setNumber(&given, e)
		}
	}
	return given
}

func setNumber(given *temporal.Components, e value.Entry) {
	switch field, known := temporal.FindField(e.Key); {
	case !known:
		panic(status.Errorf(status.Argument, "no date or time has the field %.64q", e.Key))
	case field == temporal.EpochSeconds || field == temporal.EpochMillis:
		given.Set(field, entryOfType(e, value.Ints, status.Argument).Int())
	case e.Value.IsNull():
		given.SetLeast(field)
	default:
		given.Set(field, entryOfType(e, value.Ints, status.Unclassified).Int())
	}
}

func entryOfType(e value.Entry, t value.Type, code status.Code) value.Value {
	if !e.Value.Is(t) {
		panic(status.Errorf(code, "the field %.64q must be %v, not %s", e.Key, t, describe(e.Value)))
	}
	return e.Value
}

func duration(c Context, args []value.Value) value.Value {
	from := asMap(c, args[0])
	expect("duration", value.Strings|value.Maps, from)
	if from.Is(value.Strings) {
		return value.OfTyped(temporal.ParseDuration(from.Str()))
	}
	if len(from.Entries()) == 0 {
		panic(status.Errorf(status.Argument, "a duration needs at least one amount"))
	}
	c.Spend(len(from.Entries()))
	var amounts temporal.Amounts
	for _, e := range from.Entries() {
		if entryOfType(e, value.Numbers, status.Unclassified).Is(value.Ints) {
			amounts.AddInt(clip(e.Key), e.Value.Int())
		} else {
			amounts.AddFloat(clip(e.Key), e.Value.Float())
		}
	}
	return value.OfTyped(amounts.Duration())
}

func difference(name, units string, between func(from, to *typed.Value) typed.Value) *Function {
	return &Function{
		Name: name, Category: chronological, Description: "Returns the duration from one instant to another, in " + units + ".",
		Parameters: []Parameter{required("from", value.Any), required("to", value.Any)}, Returns: value.Durations,
		Call: func(_ Context, args []value.Value) value.Value {
			expect(name, value.Instants, args...)
			return value.OfTyped(between(args[0].Typed(), args[1].Typed()))
		},
	}
}
