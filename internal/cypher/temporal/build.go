package temporal

import (
	"math/bits"
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// Components describe an instant: others to start from, and fields to set.
type Components struct {
	// Date, Time and DateTime are instants to take those parts from, or nil.
	Date, Time, DateTime *typed.Value
	Zone                 *Zone

	given   fieldSet
	numbers [fieldCount]int64
}

type fieldSet uint32

const (
	subseconds fieldSet = 1<<Millisecond | 1<<Microsecond | 1<<Nanosecond
	clock               = 1<<Hour | 1<<Minute | 1<<Second | subseconds
	epochs     fieldSet = 1<<EpochSeconds | 1<<EpochMillis
)

func (s fieldSet) first() Field { return Field(bits.TrailingZeros32(uint32(s))) }

// dateForms are the ways to name a day within a year, each from its largest field to its smallest.
var dateForms = [][]Field{{Month, Day}, {Week, DayOfWeek}, {Quarter, DayOfQuarter}, {OrdinalDay}}

// Set gives a field.
func (c *Components) Set(f Field, n int64) {
	c.given |= 1 << f
	c.numbers[f] = n
}

// SetLeast gives a field the value that it has when left out.
func (c *Components) SetLeast(f Field) { c.Set(f, max(fields[f].least, 0)) }

func (c *Components) has(f Field) bool { return c.given&(1<<f) != 0 }

// Build makes an instant. With nothing but a zone, it is now. A time in a named
// zone takes the offset that the zone has now.
func Build(tag typed.Tag, c *Components, now time.Time) typed.Value {
	if c.given == 0 && c.Date == nil && c.Time == nil && c.DateTime == nil {
		if c.Zone == nil {
			panic(status.Errorf(status.Argument, "a %s needs at least one field", types[tag].name))
		}
		return At(tag, now, *c.Zone)
	}
	c.checkFit(tag)
	form := c.dateForm()
	c.checkComplete(tag, form)
	r, zoned := c.start()
	r = c.assign(r, status.Argument)
	if c.Zone == nil {
		return r.as(tag)
	}
	zone := *c.Zone
	if tag == typed.Time {
		r.zone.name = ""
		zone = zone.fixedAt(now)
	}
	if zoned {
		return r.converted(zone).as(tag)
	}
	return r.relabelled(zone).as(tag)
}

// checkFit refuses the components that a type has no use for.
func (c *Components) checkFit(tag typed.Tag) {
	refuse := func(given bool, name string, needs parts) {
		if given && !has(tag, needs) {
			panic(status.Errorf(status.Type, "a %s cannot be built with %s", types[tag].name, name))
		}
	}
	for f := range fieldCount {
		refuse(c.has(f), f.String(), fields[f].needs)
	}
	refuse(c.Date != nil, "date", datePart)
	refuse(c.Time != nil, "time", timePart)
	refuse(c.DateTime != nil, "datetime", datePart|timePart)
	refuse(c.Zone != nil, "timezone and other fields", zonePart)

	wholes := bits.OnesCount32(uint32(c.given & epochs))
	if c.DateTime != nil {
		wholes++
	}
	if wholes > 1 || wholes == 1 && (c.Date != nil || c.Time != nil) {
		panic(status.Errorf(status.Argument, "give only one of datetime, epochSeconds, epochMillis, and date with time"))
	}
}

// dateForm returns the one form whose fields are given, or else the first.
func (c *Components) dateForm() []Field {
	chosen := dateForms[0]
	var seen fieldSet
	for _, form := range dateForms {
		given := c.given & (1<<form[0] | 1<<form[len(form)-1])
		if given == 0 {
			continue
		}
		if seen != 0 {
			panic(status.Errorf(status.Type, "%v cannot be given together with %v", given.first(), seen.first()))
		}
		seen = given
		chosen = form
	}
	return chosen
}

// checkComplete refuses a field that comes without the larger ones.
func (c *Components) checkComplete(tag typed.Tag, form []Field) {
	if c.DateTime != nil || c.given&epochs != 0 {
		return
	}
	require := func(f Field, needed bool) {
		if needed && !c.has(f) {
			panic(status.Errorf(status.Argument, "the %s also needs the field %v", types[tag].name, f))
		}
	}
	if has(tag, datePart) && c.Date == nil {
		require(Year, true)
		for _, f := range form {
			require(f, c.has(form[len(form)-1]) || c.given&clock != 0 || c.Time != nil)
		}
	}
	if c.Time == nil {
		require(Hour, c.given&clock != 0)
		require(Minute, c.has(Second) || c.given&subseconds != 0)
		require(Second, c.given&subseconds != 0)
	}
}

// start returns the reading that fields are assigned to, and whether it has a zone of its own.
func (c *Components) start() (r reading, zoned bool) {
	switch {
	case c.DateTime != nil:
		need(c.DateTime, datePart|timePart)
		return read(c.DateTime), has(c.DateTime.Tag, zonePart)
	case c.given&epochs != 0:
		v := FromEpochMillis(c.numbers[EpochMillis])
		if c.has(EpochSeconds) {
			v = FromEpoch(c.numbers[EpochSeconds], 0)
		}
		r = read(&v)
		if c.Zone != nil {
			r = r.converted(*c.Zone)
		}
		return r, true
	}
	if c.Time != nil {
		need(c.Time, timePart)
		r = read(c.Time)
		zoned = has(c.Time.Tag, zonePart)
	}
	switch {
	case c.Date != nil:
		need(c.Date, datePart)
		r.day = read(c.Date).day
	case c.has(Week):
		r.day = firstWeek(1970)
	default:
		r.day = 0
	}
	return r, zoned
}

// assign sets the given fields of r. One that is out of range fails with the code.
func (c *Components) assign(r reading, code status.Code) reading {
	for f := Year; f <= Second; f++ {
		if !c.has(f) {
			continue
		}
		n := c.numbers[f]
		f.check(n, code)
		change := n - f.of(r)
		switch {
		case f == Year && c.has(Week):
			r.day = firstWeek(n) + r.day - r.day.monday()
		case f == Year:
			r.day = r.day.plusMonths(12 * change)
		case f == Quarter:
			r.day = r.day.plusMonths(3 * change)
		case f == Month:
			r.day = r.day.plusMonths(change)
		case f == Week:
			r.day += day(7 * change)
		case f == Day:
			checkRange("the day of that month", n, 1, daysInMonth(Year.of(r), Month.of(r)), code)
			r.day += day(change)
		case f == OrdinalDay:
			checkRange("the day of that year", n, 1, int64(dayOf(Year.of(r)+1, 1, 1)-r.day.startOfPeriod(12)), code)
			r.day += day(change)
		case f < Hour:
			r.day += day(change)
		default:
			r.nanos += change * fields[f].nanos
		}
	}
	if c.given&subseconds != 0 {
		r.nanos += c.fraction(code) - r.nanos%nanosPerSecond
	}
	return r
}

// fraction adds up the fields below a second. Each must be less than one of the next larger that is given.
func (c *Components) fraction(code status.Code) (nanos int64) {
	limit := int64(nanosPerSecond)
	for f := Millisecond; f <= Nanosecond; f++ {
		if c.has(f) {
			checkRange(f.String(), c.numbers[f], 0, limit/fields[f].nanos-1, code)
			limit = fields[f].nanos
			nanos += c.numbers[f] * limit
		}
	}
	return nanos
}
