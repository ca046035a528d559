package temporal

import (
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// parts is a set of the parts that a type of instant has.
type parts uint8

const (
	datePart parts = 1 << iota
	timePart
	zonePart
)

var types = [256]struct {
	name  string
	parts parts
}{
	typed.Date:          {"date", datePart},
	typed.LocalTime:     {"local time", timePart},
	typed.Time:          {"time", timePart | zonePart},
	typed.LocalDateTime: {"local datetime", datePart | timePart},
	typed.DateTime:      {"datetime", datePart | timePart | zonePart},
}

func has(tag typed.Tag, wanted parts) bool { return types[tag].parts&wanted == wanted }

// need fails unless v has a date, a time or both, as wanted.
func need(v *typed.Value, wanted parts) {
	switch missing := wanted &^ types[v.Tag].parts; {
	case missing&datePart != 0:
		panic(status.Errorf(status.Type, "%v has no date", v))
	case missing&timePart != 0:
		panic(status.Errorf(status.Type, "%v has no time of day", v))
	}
}

// A reading is an instant as a calendar and a wall clock show it. The parts that
// its type lacks are zero.
type reading struct {
	day   day
	nanos int64 // since midnight
	zone  Zone
	// keepOffset says that the zone's offset was the instant's own.
	keepOffset bool
}

func read(v *typed.Value) reading {
	days, seconds := floorDivide(v.Seconds+v.Offset, secondsPerDay)
	r := reading{zone: Zone{v.Zone, v.Offset}, keepOffset: true}
	if has(v.Tag, datePart|timePart) {
		r.day = day(days)
		r.nanos = seconds*nanosPerSecond + v.Nanos
	} else {
		r.day = day(v.Days)
		r.nanos = v.Nanos
	}
	return r
}

// as keeps the parts of r that a type has.
func (r reading) as(tag typed.Tag) typed.Value {
	switch tag {
	case typed.Date:
		return typed.Value{Tag: tag, Days: int64(r.day.checked())}
	case typed.LocalTime:
		return typed.Value{Tag: tag, Nanos: r.nanos}
	case typed.Time:
		return typed.Value{Tag: tag, Nanos: r.nanos, Offset: r.zone.offset}
	}
	wall := int64(r.day.checked())*secondsPerDay + r.nanos/nanosPerSecond
	if tag == typed.LocalDateTime {
		return typed.Value{Tag: tag, Seconds: wall, Nanos: r.nanos % nanosPerSecond}
	}
	return dateTime(r.zone.toUTC(wall, r.keepOffset), r.nanos%nanosPerSecond, r.zone)
}

// relabelled keeps the wall clock, and changes the zone.
func (r reading) relabelled(zone Zone) reading {
	return reading{day: r.day, nanos: r.nanos, zone: zone}
}

// converted keeps the instant, and changes the zone.
func (r reading) converted(zone Zone) reading {
	v := r.as(typed.DateTime)
	v = dateTime(v.Seconds, v.Nanos, zone)
	return read(&v)
}

func dateTime(seconds, nanos int64, zone Zone) typed.Value {
	v := typed.Value{Tag: typed.DateTime, Seconds: seconds, Nanos: nanos, Zone: zone.name}
	if !v.Valid() {
		panic(errRange)
	}
	v.Offset = zone.offsetAt(seconds)
	return v
}

// At returns what a calendar or clock in a zone shows at t.
func At(tag typed.Tag, t time.Time, zone Zone) typed.Value {
	v := dateTime(t.Unix(), int64(t.Nanosecond()), zone)
	return Convert(tag, &v)
}

// Convert returns the parts of an instant that another type has. A missing zone is UTC.
func Convert(tag typed.Tag, v *typed.Value) typed.Value {
	need(v, types[tag].parts)
	return read(v).as(tag)
}

// FromEpoch returns the datetime in UTC at a time since 1970.
func FromEpoch(seconds, nanos int64) typed.Value {
	Nanosecond.check(nanos, status.Argument)
	return dateTime(seconds, nanos, Zone{})
}

// FromEpochMillis is FromEpoch for milliseconds.
func FromEpochMillis(millis int64) typed.Value {
	seconds, rest := floorDivide(millis, 1000)
	return FromEpoch(seconds, rest*nanosPerMilli)
}

// Add moves an instant or lengthens a duration. Months and days move the calendar,
// and seconds pass, which differs on a day when the clocks change.
func Add(v, duration *typed.Value) typed.Value {
	if v.Tag == typed.Duration {
		return newDuration(add(v.Months, duration.Months), add(v.Days, duration.Days), add(v.Seconds, duration.Seconds), v.Nanos+duration.Nanos)
	}
	return move(v, duration.Months, duration.Days, duration.Seconds, duration.Nanos)
}

// Subtract is Add in the other direction.
func Subtract(v, duration *typed.Value) typed.Value {
	opposite := typed.Value{Months: negate(duration.Months), Days: negate(duration.Days), Seconds: negate(duration.Seconds), Nanos: -duration.Nanos}
	return Add(v, &opposite)
}

func move(v *typed.Value, months, days, seconds, nanos int64) typed.Value {
	r := read(v)
	switch v.Tag {
	case typed.Date:
		r.day = r.day.plusMonths(months).plusDays(add(days, seconds/secondsPerDay))
		return r.as(v.Tag)
	case typed.LocalTime, typed.Time:
		_, r.nanos = floorDivide(r.nanos+seconds%secondsPerDay*nanosPerSecond+nanos, nanosPerDay)
		return r.as(v.Tag)
	}
	r.day = r.day.plusMonths(months).plusDays(days)
	start := r.as(v.Tag)
	carry, nanos := floorDivide(start.Nanos+nanos, nanosPerSecond)
	moved := dateTime(add(start.Seconds+carry, seconds), nanos, r.zone)
	return Convert(v.Tag, &moved)
}
