package temporal

import (
	"math"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// A Field is a number that an instant has, or is built from.
type Field uint8

// The fields, in the order in which they are assigned.
const (
	Year Field = iota
	Quarter
	Month
	Week
	OrdinalDay
	DayOfQuarter
	DayOfWeek
	Day
	Hour
	Minute
	Second
	Millisecond
	Microsecond
	Nanosecond
	EpochSeconds
	EpochMillis
	fieldCount
)

var fields = [fieldCount]struct {
	name        string
	needs       parts
	least, most int64
	nanos       int64 // in one unit of a time
}{
	Year:         {"year", datePart, -maxYear, maxYear, 0},
	Quarter:      {"quarter", datePart, 1, 4, 0},
	Month:        {"month", datePart, 1, 12, 0},
	Week:         {"week", datePart, 1, 53, 0},
	OrdinalDay:   {"ordinalDay", datePart, 1, 366, 0},
	DayOfQuarter: {"dayOfQuarter", datePart, 1, 92, 0},
	DayOfWeek:    {"dayOfWeek", datePart, 1, 7, 0},
	Day:          {"day", datePart, 1, 31, 0},
	Hour:         {"hour", timePart, 0, 23, nanosPerHour},
	Minute:       {"minute", timePart, 0, 59, nanosPerMinute},
	Second:       {"second", timePart, 0, 59, nanosPerSecond},
	Millisecond:  {"millisecond", timePart, 0, 999, nanosPerMilli},
	Microsecond:  {"microsecond", timePart, 0, 999_999, nanosPerMicro},
	Nanosecond:   {"nanosecond", timePart, 0, 999_999_999, 1},
	EpochSeconds: {"epochSeconds", datePart | timePart | zonePart, math.MinInt64, math.MaxInt64, 0},
	EpochMillis:  {"epochMillis", datePart | timePart | zonePart, math.MinInt64, math.MaxInt64, 0},
}

func (f Field) String() string { return fields[f].name }

// FindField returns the field with a name in any case.
func FindField(name string) (Field, bool) {
	for f := range fieldCount {
		if len(name) == len(fields[f].name) && strings.EqualFold(name, fields[f].name) {
			return f, true
		}
	}
	return 0, false
}

func (f Field) check(n int64, code status.Code) {
	checkRange(f.String(), n, fields[f].least, fields[f].most, code)
}

func checkRange(name string, n, least, most int64, code status.Code) {
	if n < least || n > most {
		panic(status.Errorf(code, "%s must be from %d to %d, not %d", name, least, most, n))
	}
}

// of returns a field of a date or a time.
func (f Field) of(r reading) int64 {
	if fields[f].needs == timePart {
		return r.nanos / fields[f].nanos % (fields[f].most + 1)
	}
	year, month, dayOfMonth := r.day.date()
	switch f {
	case Year:
		return year
	case Quarter:
		return (month + 2) / 3
	case Month:
		return month
	case Week:
		_, week := r.day.week()
		return week
	case OrdinalDay:
		return int64(r.day-r.day.startOfPeriod(12)) + 1
	case DayOfQuarter:
		return int64(r.day-r.day.startOfPeriod(3)) + 1
	case DayOfWeek:
		return int64(r.day-r.day.monday()) + 1
	}
	return dayOfMonth
}

// Number returns a numeric component of an instant or a duration, by a name in any case.
func Number(v *typed.Value, name string) int64 {
	if v.Tag == typed.Duration {
		return durationNumber(v, name)
	}
	f, found := FindField(name)
	if found && has(v.Tag, fields[f].needs) {
		return number(v, f)
	}
	switch lower := strings.ToLower(name); {
	case lower == "weekday" && has(v.Tag, datePart):
		return number(v, DayOfWeek)
	case lower == "quarterday" && has(v.Tag, datePart):
		return number(v, DayOfQuarter)
	case lower == "weekyear" && has(v.Tag, datePart):
		year, _ := read(v).day.week()
		return year
	case lower == "offsetminutes" && has(v.Tag, zonePart):
		return v.Offset / 60
	case lower == "offsetseconds" && has(v.Tag, zonePart):
		return v.Offset
	}
	panic(status.Errorf(status.Type, "a %s has no field %.64q", types[v.Tag].name, name))
}

func number(v *typed.Value, f Field) int64 {
	switch f {
	case EpochSeconds:
		return v.Seconds
	case EpochMillis:
		return add(multiply(v.Seconds, 1000), v.Nanos/nanosPerMilli)
	}
	return f.of(read(v))
}

// ZoneText returns the component timezone or offset, if v has one of that name.
func ZoneText(v *typed.Value, name string) (text string, found bool) {
	isZone := strings.EqualFold(name, "timezone")
	switch {
	case !has(v.Tag, zonePart) || !isZone && !strings.EqualFold(name, "offset"):
		return "", false
	case isZone && v.Zone != "":
		return v.Zone, true
	}
	return typed.OffsetText(v.Offset), true
}
