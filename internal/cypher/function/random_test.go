package function

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/temporal"
	"github.com/graphd/graphd/internal/cypher/value"
)

var (
	edgeInts = []int64{
		0, 1, -1, 2, -2, 12, 31, 53, 366, 2024, 999_999_999, -999_999_999, 1 << 31, 1 << 32, -1 << 32, 3_037_000_500,
		1 << 62, -1 << 62, math.MaxInt64, math.MinInt64, math.MinInt64 + 1,
	}
	edgeFloats = []float64{0, 0.5, 1, -2.5, 1e-320, 1e300, -1e300, 1 << 63, math.NaN(), math.Inf(1), math.Inf(-1)}
	someKeys   = strings.Fields(`year quarter month week ordinalDay dayOfQuarter dayOfWeek day hour minute second millisecond
		microsecond nanosecond epochSeconds epochMillis date time datetime timezone years days seconds nanoseconds
		x y z longitude latitude height crs srid weekYear millennium offset`)
	someTexts = strings.Fields(`2024-02-29 2024-W09-4T23:59:59.999+01:00[Europe/Paris] +999999999-12-31T23:59-18:00 12:30Z
		P1Y2M3DT4.5S P0001-02-03T04:05 P9223372036854775807D Europe/Paris -18:00 HALF_EVEN NFKD wgs-84 1e5 -0.5 true`)
	somePieces = append(strings.Fields(`\ ( ) [ ] { } ? * + - . : ^ | # 0 1 9 a e P T W Z é 😀 (?x) (?i) \Q \E \p \u \c \0`), " ", "\xff")
)

// A generator makes values that are often at the edge of what their kind allows.
type generator struct{ *rand.Rand }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g generator) text() string {
	text := pick(g, "", pick(g, someTexts...), pick(g, someKeys...))
	for range pick(g, 0, 0, 1, 6) {
		at := g.IntN(len(text) + 1)
		text = text[:at] + pick(g, somePieces...) + text[min(at+g.IntN(2), len(text)):]
	}
	return text
}

func (g generator) of(t value.Type, depth int) value.Value {
	kind := value.Kind(g.IntN(int(value.Float) + 1))
	switch {
	case kind == value.Null && g.IntN(8) == 0 || depth == 0:
		return value.Value{}
	case !t.Has(kind):
		return g.of(t, depth)
	}
	inner := pick(g, value.Any, value.Numbers, value.Ints, value.Strings, value.Instants)
	switch kind {
	case value.Bool, value.Node, value.Relationship, value.Path:
		return names[map[value.Kind]string{value.Bool: "true", value.Node: "node", value.Relationship: "road", value.Path: "path"}[kind]]
	case value.Int:
		return value.OfInt(pick(g, g.Int64N(13), pick(g, edgeInts...)))
	case value.Float:
		return value.OfFloat(pick(g, g.Float64(), pick(g, edgeFloats...)))
	case value.String:
		return value.OfString(g.text())
	case value.Bytes:
		return value.OfBytes([]byte(g.text()))
	case value.List:
		return g.list(inner, depth-1)
	case value.Map:
		entries := make([]value.Entry, g.IntN(4))
		near := g.IntN(len(someKeys))
		for i := range entries {
			entries[i] = value.Entry{Key: someKeys[(near+g.IntN(3))%len(someKeys)], Value: g.of(inner, depth-1)}
		}
		return value.OfMap(entries)
	}
	return value.OfTyped(g.typed(kind))
}

func (g generator) list(t value.Type, depth int) value.Value {
	items := make([]value.Value, g.IntN(4))
	for i := range items {
		items[i] = g.of(t, depth)
	}
	return value.OfList(items)
}

func (g generator) typed(kind value.Kind) typed.Value {
	const day = 86_400
	days := pick(g, typed.MinDays, typed.MaxDays, g.Int64N(60_000)-30_000)
	seconds := pick(g, 0, day-1, g.Int64N(day))
	nanos := pick(g, 0, 999_999_999, g.Int64N(1e9))
	offset := pick[int64](g, 0, 3601, typed.MaxOffset, -typed.MaxOffset)
	switch kind {
	case value.Date:
		return typed.Value{Tag: typed.Date, Days: days}
	case value.LocalTime:
		return typed.Value{Tag: typed.LocalTime, Nanos: seconds*1e9 + nanos}
	case value.Time:
		return typed.Value{Tag: typed.Time, Nanos: seconds*1e9 + nanos, Offset: offset}
	case value.LocalDateTime:
		return typed.Value{Tag: typed.LocalDateTime, Seconds: days*day + seconds, Nanos: nanos}
	case value.DateTime:
		zone := pick(g, "", "Europe/Paris", "Pacific/Apia")
		return must(temporal.Resolve(typed.Value{Tag: typed.DateTime, Seconds: days*day + seconds, Nanos: nanos, Offset: offset, Zone: zone}))
	case value.Duration:
		return typed.Value{Tag: typed.Duration, Months: pick(g, edgeInts...), Days: pick(g, edgeInts...), Seconds: pick(g, edgeInts...), Nanos: nanos}
	}
	return typed.Value{Tag: typed.Point2D, SRID: pick[int64](g, typed.WGS84, typed.Cartesian), X: pick(g, edgeFloats...), Y: pick(g, edgeFloats...)}
}

// attempt fails the test if fn panics with anything but the error of a statement.
func attempt(t *testing.T, name string, args []value.Value, fn func() value.Value) (result value.Value) {
	defer func() {
		if cause := recover(); cause != nil {
			t.Fatalf("%s of %s panicked: %v", name, Text(value.OfList(args)), cause)
		}
	}()
	_ = status.Catch(func() { result = fn() })
	return result
}

const trials = 1000

func TestFunctionsKeepToTheirTypes(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(15, 1))}
	for _, f := range All() {
		succeeded := false
		for range trials {
			var args []value.Value
			for !f.Takes(len(args)) || f.Takes(len(args)+1) && g.IntN(4) > 0 {
				args = append(args, g.of(f.Parameter(len(args)).Type, 3))
			}
			if f.NewAggregator != nil {
				args[0] = g.list(f.Parameters[0].Type, 3)
			}
			result := attempt(t, f.Name, args, func() value.Value { return call(newMeter(), f, args) })
			if result.IsNull() {
				continue
			}
			succeeded = true
			fits := result.Is(f.Returns)
			for i := 0; fits && f.Items != 0 && i < len(result.List()); i++ {
				fits = result.List()[i].IsNull() || result.List()[i].Is(f.Items)
			}
			if !fits {
				t.Fatalf("%s of %s gave %s", f.Signature(), Text(value.OfList(args)), Text(result))
			}
		}
		if !succeeded && f.Category != spatial { // three random values are seldom all points
			t.Errorf("no call of %s gave a value", f.Name)
		}
	}
}

func TestOperatorsTakeAnyValues(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(15, 2))}
	for range 4 * trials {
		t1 := pick(g, value.Any, value.Strings, value.Instants|value.Durations)
		args := []value.Value{g.of(t1, 3), g.of(t1|value.Numbers, 3), g.of(value.Any, 3)}
		for name, operator := range operators {
			attempt(t, name, args, func() value.Value { return operator(newMeter(), args[0], args[1]) })
		}
		attempt(t, "negation", args, func() value.Value { return Negate(args[0]) })
		attempt(t, "index", args, func() value.Value { return Index(args[0], args[1]) })
		attempt(t, "slice", args, func() value.Value { return Slice(args[0], args[1], args[2]) })
		attempt(t, "field", args, func() value.Value { return Field(args[0], g.text()) })
	}
}

func TestTemporalTextReadsBack(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(15, 3))}
	for range trials {
		v := g.typed(pick(g, value.Date, value.LocalTime, value.Time, value.LocalDateTime, value.DateTime, value.Duration))
		if v.Tag == typed.DateTime && max(v.Seconds, -v.Seconds) > 1e15 || min(v.Days, v.Seconds) == math.MinInt64 {
			continue // the text may name a year or an amount just past those that can be read
		}
		var back typed.Value
		err := status.Catch(func() {
			if v.Tag == typed.Duration {
				back = temporal.ParseDuration(v.String())
			} else {
				back = temporal.Parse(v.Tag, v.String())
			}
		})
		if back != v {
			t.Fatalf("%v read back as %v, %v", &v, &back, err)
		}
	}
}
