package temporal

import (
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// Parse reads an instant in one of the forms of ISO 8601.
func Parse(tag typed.Tag, text string) typed.Value {
	s := newScanner(text, types[tag].name)
	var c Components
	if has(tag, datePart) {
		s.date(&c)
	}
	hasTime := has(tag, timePart) && (s.accept("Tt") || !has(tag, datePart))
	if hasTime {
		s.time(&c)
	}
	r, _ := c.start()
	r = c.assign(r, status.Syntax)
	if c.has(Week) && Week.of(r) != c.numbers[Week] {
		panic(status.Errorf(status.Argument, "the year %d has no week %d", c.numbers[Year], c.numbers[Week]))
	}
	if hasTime && has(tag, zonePart) {
		offset, hasOffset := s.offset()
		r.zone = s.bracketedZone()
		r.zone.offset = offset
		r.keepOffset = hasOffset
	}
	s.end()

	v := r.as(tag)
	switch {
	case tag == typed.Time && r.zone.name != "":
		panic(status.Errorf(status.Argument, "the time %q has no date, so it needs an offset and not a named zone", text))
	case r.keepOffset && v.Offset != r.zone.offset:
		panic(status.Errorf(status.Argument, "the offset in %q is not the one that its zone has then", text))
	}
	return v
}

func (s *scanner) date(c *Components) {
	if s.sees("+-") {
		sign := s.sign()
		c.Set(Year, sign*s.number(1, 9))
		s.require(s.digitsAhead() == 0)
	} else {
		c.Set(Year, s.number(4, 4))
	}
	dashed := s.accept("-")
	switch {
	case s.accept("Ww"):
		s.dayInYear(c, Week, 2, DayOfWeek, 1)
	case s.accept("Qq"):
		s.dayInYear(c, Quarter, 1, DayOfQuarter, 2)
	case s.digitsAhead() == 3:
		c.Set(OrdinalDay, s.number(3, 3))
	case dashed:
		s.require(s.digitsAhead() <= 2)
		s.dayInYear(c, Month, 2, Day, 2)
	case s.digitsAhead() > 0:
		s.require(s.digitsAhead()%2 == 0)
		s.dayInYear(c, Month, 2, Day, 2)
	}
}

// dayInYear reads a period, and then perhaps a day in it. Each has at most so many digits.
func (s *scanner) dayInYear(c *Components, period Field, periodDigits int, dayInPeriod Field, dayDigits int) {
	c.Set(period, s.number(1, periodDigits))
	switch {
	case s.accept("-"):
		c.Set(dayInPeriod, s.number(1, dayDigits))
	case s.digitsAhead() > 0:
		c.Set(dayInPeriod, s.number(dayDigits, dayDigits))
	}
}

func (s *scanner) time(c *Components) {
	numbers, count := s.clock()
	for i, n := range numbers {
		c.Set(Hour+Field(i), n)
	}
	if count == len(numbers) {
		c.Set(Nanosecond, s.fraction())
	}
}

// ParseDuration reads a duration with units, as in P1Y2M, or in the form of a
// datetime, as in P0001-02-00.
func ParseDuration(text string) typed.Value {
	s := newScanner(text, "duration")
	sign := s.sign()
	s.require(s.accept("Pp") && s.rest != "")
	calendar, clock, hasClock := strings.Cut(strings.ToUpper(s.rest), "T")
	s.require(!hasClock || clock != "")

	var a Amounts
	if strings.ContainsAny(calendar+clock, "YMWDHS") {
		s.rest = calendar
		hasFraction := s.amounts(&a, "YMWD", "years", "months", "weeks", "days")
		s.require(!hasFraction || !hasClock)
		s.rest = clock
		s.amounts(&a, "HMS", "hours", "minutes", "seconds")
	} else {
		s.positionalAmounts(&a)
	}
	duration := a.Duration()
	if sign < 0 {
		return Subtract(&typed.Value{Tag: typed.Duration}, &duration)
	}
	return duration
}

// amounts reads to the end: numbers, each with the letter of its unit. Only the last may have a fraction.
func (s *scanner) amounts(a *Amounts, letters string, unitNames ...string) (hasFraction bool) {
	for s.rest != "" {
		s.require(!hasFraction)
		sign := s.sign()
		whole := sign * s.number(1, 19)
		hasFraction = s.sees(".,")
		billionths := sign * s.fraction()
		s.require(s.sees(letters))
		at := strings.IndexByte(letters, s.rest[0])
		a.AddInt(unitNames[at], whole)
		if u := units[unitNames[at]]; u.measure == inSeconds {
			a.AddInt("nanoseconds", billionths*u.size)
		} else {
			a.AddFloat(unitNames[at], float64(billionths)/nanosPerSecond)
		}
		s.rest = s.rest[1:]
		letters = letters[at+1:]
		unitNames = unitNames[at+1:]
	}
	return hasFraction
}

func (s *scanner) positionalAmounts(a *Amounts) {
	set := func(unitName string, n, most int64) {
		checkRange(unitName, n, 0, most, status.Argument)
		a.AddInt(unitName, n)
	}
	if !s.sees("Tt") {
		a.AddInt("years", s.number(4, 4))
		dashed := s.accept("-")
		set("months", s.number(2, 2), 12)
		s.require(s.accept("-") == dashed)
		set("days", s.number(2, 2), 31)
	}
	if s.accept("Tt") {
		numbers, count := s.clock()
		s.require(count > 1)
		set("hours", numbers[0], 24)
		set("minutes", numbers[1], 60)
		set("seconds", numbers[2], 60)
		if count == len(numbers) {
			a.AddInt("nanoseconds", s.fraction())
		}
	}
	s.end()
}
