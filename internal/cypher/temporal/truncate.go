package temporal

import (
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

var clockUnits = map[string]int64{
	"day": nanosPerDay, "hour": nanosPerHour, "minute": nanosPerMinute, "second": nanosPerSecond,
	"millisecond": nanosPerMilli, "microsecond": nanosPerMicro,
}

// Truncate rounds an instant down to a unit, and then sets the fields and the zone of c.
func Truncate(tag typed.Tag, unit string, v *typed.Value, c Components, now time.Time) typed.Value {
	r := read(v)
	step, onClock := clockUnits[unit]
	if !onClock {
		r.day = startOf(unit, r.day)
		step = nanosPerDay
	}
	r.nanos -= r.nanos % step

	if !onClock && !has(tag, datePart) || step < nanosPerDay && !has(tag, timePart) {
		panic(status.Errorf(status.Type, "a %s cannot be truncated to the unit %s", types[tag].name, unit))
	}
	need(v, types[tag].parts&datePart)
	if step < nanosPerDay || !has(tag, datePart) {
		need(v, timePart)
	}
	if c.Date != nil || c.Time != nil || c.DateTime != nil || c.given&epochs != 0 {
		panic(status.Errorf(status.Argument, "truncate can set single fields, but not a whole date or time"))
	}
	c.checkFit(tag)
	c.dateForm()

	c.keepFraction(step, r)
	r = c.assign(r, status.Argument)
	switch {
	case c.Zone == nil:
	case tag == typed.Time:
		r = r.relabelled(c.Zone.fixedAt(now))
	default:
		r = r.relabelled(*c.Zone)
	}
	return r.as(tag)
}

// keepFraction lets smaller fields add to the milliseconds or microseconds that truncation left.
func (c *Components) keepFraction(step int64, r reading) {
	switch {
	case c.has(Millisecond):
	case step == nanosPerMilli:
		c.Set(Millisecond, Millisecond.of(r))
	case step == nanosPerMicro && !c.has(Microsecond):
		c.Set(Microsecond, Microsecond.of(r))
	}
}

func startOf(unit string, d day) day {
	year, _, _ := d.date()
	switch unit {
	case "millennium":
		return dayOf(year-year%1000, 1, 1)
	case "century":
		return dayOf(year-year%100, 1, 1)
	case "decade":
		return dayOf(year-year%10, 1, 1)
	case "year":
		return d.startOfPeriod(12)
	case "weekYear":
		weekYear, _ := d.week()
		return firstWeek(weekYear)
	case "quarter":
		return d.startOfPeriod(3)
	case "month":
		return d.startOfPeriod(1)
	case "week":
		return d.monday()
	}
	panic(status.Errorf(status.Unclassified, "unknown unit %.64q: the units are millennium, century, decade, year, weekYear, "+
		"quarter, month, week, day, hour, minute, second, millisecond and microsecond", unit))
}
