// Package temporal is the calendar of Cypher: it parses, builds, truncates, moves
// and takes apart dates, times and durations.
//
// An instant is a value of any temporal type but duration. The calendar is the
// proleptic Gregorian one, with ISO weeks. Nothing here reads a clock, and the
// default time zone is UTC. All but Resolve fail by panicking with a *status.Error.
package temporal

import (
	"math"
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

const (
	nanosPerMicro  = 1_000
	nanosPerMilli  = 1_000_000
	nanosPerSecond = 1_000_000_000
	nanosPerMinute = 60 * nanosPerSecond
	nanosPerHour   = 60 * nanosPerMinute
	nanosPerDay    = 24 * nanosPerHour
	secondsPerDay  = 86_400
	maxYear        = 999_999_999
)

var errRange = status.Errorf(status.Arithmetic, "the date, time or duration is out of range")

// A day counts days since 1970.
type day int64

// dayOf carries a month or a day of the month that is out of range.
func dayOf(year, month, dayOfMonth int64) day {
	return day(time.Date(int(year), time.Month(month), int(dayOfMonth), 0, 0, 0, 0, time.UTC).Unix() / secondsPerDay)
}

func daysInMonth(year, month int64) int64 {
	return int64(dayOf(year, month+1, 1) - dayOf(year, month, 1))
}

// firstWeek returns the Monday that starts an ISO week-based year.
func firstWeek(year int64) day { return dayOf(year, 1, 4).monday() }

func (d day) midnight() time.Time { return time.Unix(int64(d)*secondsPerDay, 0).UTC() }

func (d day) date() (year, month, dayOfMonth int64) {
	y, m, n := d.midnight().Date()
	return int64(y), int64(m), int64(n)
}

func (d day) week() (year, week int64) {
	y, w := d.midnight().ISOWeek()
	return int64(y), int64(w)
}

func (d day) monday() day {
	const sinceMonday = 3 // 1970 began on a Thursday
	_, weekday := floorDivide(int64(d)+sinceMonday, 7)
	return d - day(weekday)
}

// startOfPeriod returns the first day of d's month, quarter or year, given its length in months.
func (d day) startOfPeriod(months int64) day {
	year, month, _ := d.date()
	return dayOf(year, month-(month-1)%months, 1)
}

// plusMonths stops at the end of a month that is too short.
func (d day) plusMonths(months int64) day {
	if months == 0 {
		return d
	}
	year, month, dayOfMonth := d.date()
	year, month = floorDivide(add(year*12+month-1, months), 12)
	if year < -maxYear || year > maxYear {
		panic(errRange)
	}
	return dayOf(year, month+1, min(dayOfMonth, daysInMonth(year, month+1)))
}

func (d day) plusDays(days int64) day { return day(add(int64(d), days)).checked() }

func (d day) checked() day {
	if d < typed.MinDays || d > typed.MaxDays {
		panic(errRange)
	}
	return d
}

// floorDivide gives a remainder that is never negative. The divisor must be positive.
func floorDivide(n, divisor int64) (quotient, remainder int64) {
	if n%divisor < 0 {
		return n/divisor - 1, n%divisor + divisor
	}
	return n / divisor, n % divisor
}

func add(a, b int64) int64 {
	sum := a + b
	if (sum > a) != (b > 0) {
		panic(errRange)
	}
	return sum
}

// multiply needs a positive factor.
func multiply(n, factor int64) int64 {
	if n > math.MaxInt64/factor || n < math.MinInt64/factor {
		panic(errRange)
	}
	return n * factor
}

func negate(n int64) int64 {
	if n == math.MinInt64 {
		panic(errRange)
	}
	return -n
}
