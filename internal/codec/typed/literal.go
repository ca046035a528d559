package typed

import (
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var constructors = map[Tag]string{
	Date: "date", LocalTime: "localtime", Time: "time", LocalDateTime: "localdatetime", DateTime: "datetime", Duration: "duration",
}

// Literal returns the Cypher expression for v, as in date('2020-01-31'). v must be valid.
func (v *Value) Literal() string {
	if name, temporal := constructors[v.Tag]; temporal {
		return name + "('" + v.String() + "')"
	}
	return v.String()
}

const (
	dateForm   = `(?P<year>\d{4}|[+-]\d{4,9})-(?P<month>\d\d)-(?P<day>\d\d)`
	clockForm  = `(?P<clock>\d\d:\d\d:\d\d(?:\.\d{1,9})?)`
	offsetForm = `(?:Z|(?P<sign>[+-])(?P<hours>\d\d):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?)`
	amountForm = `-?\d{1,19}`
	planeForm  = `^point\(\{x: (?P<x>[^,]+), y: (?P<y>[^,]+), `
	systemForm = `crs: '(?P<crs>[^']+)'\}\)$`
)

var literalForms = map[Tag]*regexp.Regexp{
	Date:          temporalForm(Date, dateForm),
	LocalTime:     temporalForm(LocalTime, clockForm),
	Time:          temporalForm(Time, clockForm+offsetForm),
	LocalDateTime: temporalForm(LocalDateTime, dateForm+"T"+clockForm),
	DateTime:      temporalForm(DateTime, dateForm+"T"+clockForm+offsetForm+`(?:\[(?P<zone>[^\]']+)\])?`),
	Duration: temporalForm(Duration, "P"+unitForm("years", "Y")+unitForm("months", "M")+unitForm("days", "D")+
		"(?:T"+unitForm("hours", "H")+unitForm("minutes", "M")+`(?:(?P<seconds>`+amountForm+`(?:\.\d{1,9})?)S)?)?`),
	Point2D: regexp.MustCompile(planeForm + systemForm),
	Point3D: regexp.MustCompile(planeForm + `z: (?P<z>[^,]+), ` + systemForm),
}

func temporalForm(tag Tag, text string) *regexp.Regexp {
	return regexp.MustCompile("^" + constructors[tag] + `\('` + text + `'\)$`)
}

func unitForm(name, unit string) string {
	return "(?:(?P<" + name + ">" + amountForm + ")" + unit + ")?"
}

// ParseLiteral reads the forms that Literal writes, and none of Cypher's others.
func ParseLiteral(text string) (v Value, ok bool) {
	for tag, form := range literalForms {
		groups := form.FindStringSubmatch(text)
		if groups == nil {
			continue
		}
		parts := literalParts{form, groups}
		v.Tag = tag
		switch tag {
		case Duration:
			ok = parts.readDuration(&v)
		case Point2D, Point3D:
			ok = parts.readPoint(&v)
		default:
			ok = parts.readMoment(&v)
		}
		return v, ok && v.Valid()
	}
	return Value{}, false
}

// literalParts are the named groups of a match. One that is absent is empty, or 0.
type literalParts struct {
	form   *regexp.Regexp
	groups []string
}

func (p literalParts) text(name string) string {
	if i := p.form.SubexpIndex(name); i >= 0 {
		return p.groups[i]
	}
	return ""
}

func (p literalParts) number(name string) int {
	n, _ := strconv.Atoi(p.text(name)) // the form admits only a few digits
	return n
}

func (p literalParts) readMoment(v *Value) bool {
	var midnight, nanos int64
	if p.text("year") != "" {
		date := time.Date(p.number("year"), time.Month(p.number("month")), p.number("day"), 0, 0, 0, 0, time.UTC)
		if int(date.Month()) != p.number("month") || date.Day() != p.number("day") {
			return false
		}
		midnight = date.Unix()
	}
	if p.text("clock") != "" {
		clock, err := time.Parse(time.DateTime, "1970-01-01 "+p.text("clock"))
		if err != nil {
			return false
		}
		nanos = clock.UnixNano()
	}
	v.Offset = int64(p.number("hours")*3600 + p.number("minutes")*60 + p.number("seconds"))
	if p.text("sign") == "-" {
		v.Offset = -v.Offset
	}
	switch v.Tag {
	case Date:
		v.Days = midnight / secondsPerDay
	case LocalTime, Time:
		v.Nanos = nanos
	default:
		v.Seconds = midnight + nanos/nanosPerSecond - v.Offset
		v.Nanos = nanos % nanosPerSecond
		v.Zone = p.text("zone")
	}
	return true
}

// total adds up amounts, each times its weight, without overflow.
func (p literalParts) total(weights map[string]int64) *big.Int {
	sum := new(big.Rat)
	for name, weight := range weights {
		if text := p.text(name); text != "" {
			amount, _ := new(big.Rat).SetString(text) // the form admits only decimals
			sum.Add(sum, amount.Mul(amount, big.NewRat(weight, 1)))
		}
	}
	return sum.Num()
}

func (p literalParts) readDuration(v *Value) bool {
	months := p.total(map[string]int64{"years": 12, "months": 1})
	days := p.total(map[string]int64{"days": 1})
	clock := p.total(map[string]int64{"hours": 3600 * nanosPerSecond, "minutes": 60 * nanosPerSecond, "seconds": nanosPerSecond})
	seconds, nanos := new(big.Int).DivMod(clock, big.NewInt(nanosPerSecond), new(big.Int))
	*v = Value{Tag: Duration, Months: months.Int64(), Days: days.Int64(), Seconds: seconds.Int64(), Nanos: nanos.Int64()}
	return strings.Join(p.groups[1:], "") != "" && months.IsInt64() && days.IsInt64() && seconds.IsInt64()
}

func (p literalParts) readPoint(v *Value) bool {
	for _, srid := range []int64{Cartesian, Cartesian3D, WGS84, WGS84Height} {
		if SystemName(srid) == p.text("crs") {
			v.SRID = srid
		}
	}
	_, coordinates := v.fields()
	for i, coordinate := range coordinates {
		var err error
		*coordinate, err = strconv.ParseFloat(p.text("xyz"[i:i+1]), 64)
		if err != nil {
			return false
		}
	}
	return true
}
