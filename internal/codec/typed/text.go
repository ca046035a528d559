package typed

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// String returns the text that Cypher's toString gives: ISO 8601 for a temporal
// value, and a call of point for a point. v must be valid.
func (v *Value) String() string {
	switch v.Tag {
	case Date:
		return dateText(time.Unix(v.Days*secondsPerDay, 0).UTC())
	case LocalTime:
		return clockText(time.Unix(0, v.Nanos).UTC())
	case Time:
		return clockText(time.Unix(0, v.Nanos).UTC()) + OffsetText(v.Offset)
	case LocalDateTime, DateTime:
		return v.dateTimeText()
	case Duration:
		return v.durationText()
	case Point2D:
		return fmt.Sprintf("point({x: %s, y: %s, crs: '%s'})", FloatText(v.X), FloatText(v.Y), SystemName(v.SRID))
	case Point3D:
		return fmt.Sprintf("point({x: %s, y: %s, z: %s, crs: '%s'})", FloatText(v.X), FloatText(v.Y), FloatText(v.Z), SystemName(v.SRID))
	}
	return ""
}

// SystemName returns the name of a coordinate system, or "" for an unknown one.
func SystemName(srid int64) string {
	switch srid {
	case Cartesian:
		return "cartesian"
	case Cartesian3D:
		return "cartesian-3d"
	case WGS84:
		return "wgs-84"
	case WGS84Height:
		return "wgs-84-3d"
	}
	return ""
}

// FloatText writes a float as Cypher does: always with a fraction, and with an
// exponent if it is below 0.001 or at least 10^7.
func FloatText(f float64) string {
	switch size := math.Abs(f); {
	case math.IsNaN(f):
		return "NaN"
	case math.IsInf(f, 1):
		return "Infinity"
	case math.IsInf(f, -1):
		return "-Infinity"
	case size == 0 || size >= 1e-3 && size < 1e7:
		return withFraction(strconv.FormatFloat(f, 'f', -1, 64))
	}
	digits, exponent, _ := strings.Cut(strconv.FormatFloat(f, 'E', -1, 64), "E")
	power, _ := strconv.Atoi(exponent)
	return withFraction(digits) + "E" + strconv.Itoa(power)
}

func withFraction(digits string) string {
	if strings.Contains(digits, ".") {
		return digits
	}
	return digits + ".0"
}

// OffsetText writes seconds east of UTC, as in "Z", "+01:00" or "-00:44:30".
func OffsetText(offset int64) string {
	if offset == 0 {
		return "Z"
	}
	sign := '+'
	if offset < 0 {
		sign = '-'
		offset = -offset
	}
	text := fmt.Sprintf("%c%02d:%02d", sign, offset/3600, offset/60%60)
	if offset%60 != 0 {
		text += fmt.Sprintf(":%02d", offset%60)
	}
	return text
}

func dateText(t time.Time) string {
	year, month, day := t.Date()
	if year < 0 || year > 9999 {
		return fmt.Sprintf("%+05d-%02d-%02d", year, month, day)
	}
	return t.Format(time.DateOnly)
}

func clockText(t time.Time) string { return t.Format("15:04:05.999999999") }

func (v *Value) dateTimeText() string {
	wall := time.Unix(v.Seconds+v.Offset, v.Nanos).UTC()
	text := dateText(wall) + "T" + clockText(wall)
	if v.Tag == DateTime {
		text += OffsetText(v.Offset)
	}
	if v.Zone != "" {
		text += "[" + v.Zone + "]"
	}
	return text
}

func (v *Value) durationText() string {
	// Nanos counts forwards from Seconds, but the text gives both one sign.
	seconds := v.Seconds
	nanos := v.Nanos
	sign := ""
	if seconds < 0 && nanos > 0 {
		seconds++
		nanos = nanosPerSecond - nanos
		sign = "-"
	}
	calendar := amountText(v.Months/12, "Y") + amountText(v.Months%12, "M") + amountText(v.Days, "D")
	clock := amountText(seconds/3600, "H") + amountText(seconds/60%60, "M")
	seconds %= 60
	if nanos == 0 {
		clock += amountText(seconds, "S")
	} else {
		clock += strings.TrimRight(fmt.Sprintf("%s%d.%09d", sign, max(seconds, -seconds), nanos), "0") + "S"
	}
	switch {
	case clock != "":
		return "P" + calendar + "T" + clock
	case calendar != "":
		return "P" + calendar
	}
	return "PT0S"
}

func amountText(amount int64, unit string) string {
	if amount == 0 {
		return ""
	}
	return strconv.FormatInt(amount, 10) + unit
}
