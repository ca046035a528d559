package temporal

import (
	"math"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// A duration keeps its measures apart, since months and days vary in length.
const (
	inMonths = iota
	inDays
	inSeconds
	inNanos
	measures
)

// nextMeasure is how many of the next smaller measure a fraction of each stands for.
var nextMeasure = [measures]float64{365.2425 / 12, secondsPerDay, nanosPerSecond, 0}

type unit struct {
	measure int
	size    int64
}

var units = map[string]unit{
	"years": {inMonths, 12}, "months": {inMonths, 1}, "weeks": {inDays, 7}, "days": {inDays, 1},
	"hours": {inSeconds, 3600}, "minutes": {inSeconds, 60}, "seconds": {inSeconds, 1},
	"milliseconds": {inNanos, nanosPerMilli}, "microseconds": {inNanos, nanosPerMicro}, "nanoseconds": {inNanos, 1},
}

func findUnit(name string) unit {
	u, found := units[strings.ToLower(name)]
	if !found {
		panic(status.Errorf(status.Unclassified, "unknown unit %.64q: a duration has years, months, weeks, days, hours, "+
			"minutes, seconds, milliseconds, microseconds and nanoseconds", name))
	}
	return u
}

// Amounts add up to a duration. Integers stay exact.
type Amounts struct {
	exact   [measures]int64
	inexact [measures]float64
}

// AddInt adds a whole number of a unit, such as "days".
func (a *Amounts) AddInt(unitName string, n int64) {
	u := findUnit(unitName)
	if u.measure == inNanos { // there may be more nanoseconds than an integer holds
		perSecond := nanosPerSecond / u.size
		a.exact[inSeconds] = add(a.exact[inSeconds], n/perSecond)
		n %= perSecond
	}
	a.exact[u.measure] = add(a.exact[u.measure], multiply(n, u.size))
}

// AddFloat adds any number of a unit.
func (a *Amounts) AddFloat(unitName string, f float64) {
	u := findUnit(unitName)
	a.inexact[u.measure] += float64(f * float64(u.size))
}

// Duration passes the fraction of each measure down to the next, by their average lengths.
func (a *Amounts) Duration() typed.Value {
	total := a.exact
	carry := 0.0
	for measure, amount := range a.inexact {
		whole, fraction := math.Modf(amount + carry)
		if measure == inNanos && math.Abs(whole) >= nanosPerSecond {
			total[inSeconds] = add(total[inSeconds], toInteger(whole/nanosPerSecond))
			whole = math.Mod(whole, nanosPerSecond)
		}
		total[measure] = add(total[measure], toInteger(whole))
		carry = float64(fraction * nextMeasure[measure]) // the conversion forbids a fused multiply-add
	}
	return newDuration(total[inMonths], total[inDays], total[inSeconds], total[inNanos])
}

func toInteger(f float64) int64 {
	if math.IsNaN(f) || math.Abs(f) >= 1<<63 {
		panic(status.Errorf(status.Argument, "a duration cannot hold the amount %s", typed.FloatText(f)))
	}
	return int64(f)
}

func newDuration(months, days, seconds, nanos int64) typed.Value {
	carry, nanos := floorDivide(nanos, nanosPerSecond)
	return typed.Value{Tag: typed.Duration, Months: months, Days: days, Seconds: add(seconds, carry), Nanos: nanos}
}

// Multiply scales a duration.
func Multiply(duration *typed.Value, factor float64) typed.Value {
	return scale(duration, func(n int64) float64 { return float64(n) * factor })
}

// Divide shares out a duration.
func Divide(duration *typed.Value, divisor float64) typed.Value {
	if divisor == 0 {
		panic(status.Errorf(status.Arithmetic, "a duration cannot be divided by zero"))
	}
	return scale(duration, func(n int64) float64 { return float64(n) / divisor })
}

func scale(d *typed.Value, scaled func(int64) float64) typed.Value {
	a := Amounts{inexact: [measures]float64{scaled(d.Months), scaled(d.Days), scaled(d.Seconds), scaled(d.Nanos)}}
	return a.Duration()
}

func durationNumber(d *typed.Value, name string) int64 {
	lower := strings.ToLower(name)
	u, isUnit := units[lower]
	switch {
	case isUnit && u.measure == inNanos:
		return add(multiply(d.Seconds, nanosPerSecond/u.size), d.Nanos/u.size)
	case isUnit:
		return [...]int64{d.Months, d.Days, d.Seconds}[u.measure] / u.size
	}
	switch lower {
	case "quarters":
		return d.Months / 3
	case "quartersofyear":
		return d.Months / 3 % 4
	case "monthsofyear":
		return d.Months % 12
	case "monthsofquarter":
		return d.Months % 3
	case "daysofweek":
		return d.Days % 7
	case "minutesofhour":
		return d.Seconds / 60 % 60
	case "secondsofminute":
		return d.Seconds % 60
	case "millisecondsofsecond":
		return d.Nanos / nanosPerMilli
	case "microsecondsofsecond":
		return d.Nanos / nanosPerMicro
	case "nanosecondsofsecond":
		return d.Nanos
	}
	panic(status.Errorf(status.Type, "a duration has no field %.64q", name))
}
