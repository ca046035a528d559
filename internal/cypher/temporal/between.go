package temporal

import "github.com/graphd/graphd/internal/codec/typed"

// Between returns the whole months from one instant to another, then the whole days, and then the rest.
func Between(from, to *typed.Value) typed.Value {
	start, end := align(from, to)
	months := monthsBetween(&start, &end)
	start = move(&start, months, 0, 0, 0)
	days := daysBetween(&start, &end)
	start = move(&start, 0, days, 0, 0)
	return newDuration(months, days, end.Seconds-start.Seconds, end.Nanos-start.Nanos)
}

// InMonths returns the whole months from one instant to another.
func InMonths(from, to *typed.Value) typed.Value {
	start, end := align(from, to)
	return newDuration(monthsBetween(&start, &end), 0, 0, 0)
}

// InDays returns the whole days from one instant to another.
func InDays(from, to *typed.Value) typed.Value {
	start, end := align(from, to)
	return newDuration(0, daysBetween(&start, &end), 0, 0)
}

// InSeconds returns the time that passes from one instant to another.
func InSeconds(from, to *typed.Value) typed.Value {
	start, end := align(from, to)
	return newDuration(0, 0, end.Seconds-start.Seconds, end.Nanos-start.Nanos)
}

// align returns two instants as datetimes in the first one's zone.
func align(from, to *typed.Value) (start, end typed.Value) {
	start = completed(from, to)
	end = completed(to, from)
	return start, dateTime(end.Seconds, end.Nanos, read(&start).zone)
}

// completed takes the date and the zone that v lacks from another instant. A missing time is midnight.
func completed(v, other *typed.Value) typed.Value {
	r := read(v)
	if !has(v.Tag, datePart) {
		r.day = read(other).day
	}
	if !has(v.Tag, zonePart) {
		r = r.relabelled(read(other).zone)
	}
	return r.as(typed.DateTime)
}

// wholeDays returns the first date, and the last on which its time of day is reached without passing the end.
func wholeDays(start, end *typed.Value) (first, last day) {
	from := read(start)
	to := read(end)
	switch {
	case to.day > from.day && to.nanos < from.nanos:
		to.day--
	case to.day < from.day && to.nanos > from.nanos:
		to.day++
	}
	return from.day, to.day
}

func daysBetween(start, end *typed.Value) int64 {
	first, last := wholeDays(start, end)
	return int64(last - first)
}

func monthsBetween(start, end *typed.Value) int64 {
	const longerThanAnyMonth = 32
	position := func(d day) int64 {
		year, month, dayOfMonth := d.date()
		return (year*12+month)*longerThanAnyMonth + dayOfMonth
	}
	first, last := wholeDays(start, end)
	return (position(last) - position(first)) / longerThanAnyMonth
}
