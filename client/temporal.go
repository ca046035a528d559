package client

import (
	"fmt"
	"sync"
	"time"

	"github.com/graphd/graphd/internal/codec/typed"
)

// Cypher's temporal values, which serve as parameters and as properties. Each takes
// what it needs from its Time's wall clock. A plain time.Time is a datetime in UTC.
type (
	// A Date is a day of the calendar. It is read as midnight in UTC.
	Date struct{ time.Time }
	// A LocalTime is a time of day. It is read as on 1 January 1970, in UTC.
	LocalTime struct{ time.Time }
	// An OffsetTime is a time of day with its offset from UTC. It is read as on 1 January 1970.
	OffsetTime struct{ time.Time }
	// A LocalDateTime is a date and a time of day, in no zone. It is read as in UTC.
	LocalDateTime struct{ time.Time }
	// A ZonedDateTime is a moment that keeps its offset, and its Location if that has an IANA name.
	ZonedDateTime struct{ time.Time }
)

// A Duration is Cypher's, in which months and days have no fixed length.
type Duration struct{ Months, Days, Seconds, Nanos int64 }

// A Point has the SRID 7203 (Cartesian) or 4326 (WGS-84, where X is the longitude), or with Z, 9157 or 4979.
type Point struct {
	SRID    int64
	X, Y, Z float64
}

const (
	secondsPerDay  = 86_400
	nanosPerSecond = 1_000_000_000
)

// wallClock returns t's day since 1970, the nanoseconds since its midnight, and its offset.
func wallClock(t time.Time) (days, nanos, offset int64) {
	year, month, day := t.Date()
	midnight := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix()
	_, east := t.Zone()
	return midnight / secondsPerDay, (t.Unix()+int64(east)-midnight)*nanosPerSecond + int64(t.Nanosecond()), int64(east)
}

// MarshalMsgpack encodes a date.
func (d Date) MarshalMsgpack() ([]byte, error) {
	days, _, _ := wallClock(d.Time)
	return encodeTyped(typed.Value{Tag: typed.Date, Days: days})
}

// MarshalMsgpack encodes a local time.
func (t LocalTime) MarshalMsgpack() ([]byte, error) {
	_, nanos, _ := wallClock(t.Time)
	return encodeTyped(typed.Value{Tag: typed.LocalTime, Nanos: nanos})
}

// MarshalMsgpack encodes a time.
func (t OffsetTime) MarshalMsgpack() ([]byte, error) {
	_, nanos, offset := wallClock(t.Time)
	return encodeTyped(typed.Value{Tag: typed.Time, Nanos: nanos, Offset: offset})
}

// MarshalMsgpack encodes a local datetime.
func (t LocalDateTime) MarshalMsgpack() ([]byte, error) {
	_, _, offset := wallClock(t.Time)
	return encodeTyped(typed.Value{Tag: typed.LocalDateTime, Seconds: t.Unix() + offset, Nanos: int64(t.Nanosecond())})
}

// MarshalMsgpack encodes a datetime.
func (t ZonedDateTime) MarshalMsgpack() ([]byte, error) {
	_, _, offset := wallClock(t.Time)
	v := typed.Value{Tag: typed.DateTime, Seconds: t.Unix(), Nanos: int64(t.Nanosecond()), Offset: offset, Zone: t.Location().String()}
	if t.Location() == time.UTC || namedZone(&v) == nil {
		v.Zone = ""
	}
	return encodeTyped(v)
}

// MarshalMsgpack encodes a duration.
func (d Duration) MarshalMsgpack() ([]byte, error) {
	carried := time.Unix(d.Seconds, d.Nanos)
	return encodeTyped(typed.Value{Tag: typed.Duration, Months: d.Months, Days: d.Days, Seconds: carried.Unix(), Nanos: int64(carried.Nanosecond())})
}

// MarshalMsgpack encodes a point.
func (p Point) MarshalMsgpack() ([]byte, error) {
	v := typed.Value{Tag: typed.Point2D, SRID: p.SRID, X: p.X, Y: p.Y, Z: p.Z}
	if p.Z != 0 || p.SRID == typed.Cartesian3D || p.SRID == typed.WGS84Height {
		v.Tag = typed.Point3D
	}
	if !v.Valid() {
		return nil, fmt.Errorf("a Point's SRID is 7203 or 4326, or with Z 9157 or 4979, not %d", p.SRID)
	}
	return encodeTyped(v)
}

func encodeTyped(v typed.Value) ([]byte, error) {
	if !v.Valid() {
		return nil, fmt.Errorf("%s is out of range", v.Literal())
	}
	return typed.Append(nil, &v), nil
}

// UnmarshalMsgpack decodes a date.
func (d *Date) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, d) }

// UnmarshalMsgpack decodes a local time.
func (t *LocalTime) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, t) }

// UnmarshalMsgpack decodes a time.
func (t *OffsetTime) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, t) }

// UnmarshalMsgpack decodes a local datetime.
func (t *LocalDateTime) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, t) }

// UnmarshalMsgpack decodes a datetime, in UTC or not.
func (t *ZonedDateTime) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, t) }

// UnmarshalMsgpack decodes a duration.
func (d *Duration) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, d) }

// UnmarshalMsgpack decodes a point.
func (p *Point) UnmarshalMsgpack(data []byte) error { return decodeTyped(data, p) }

func decodeTyped[T any](data []byte, into *T) error {
	v, valid := typed.Read(data)
	decoded, fits := fromTyped(&v).(T)
	if !valid || !fits {
		return fmt.Errorf("%v is not a %T", Value(data), decoded)
	}
	*into = decoded
	return nil
}

// adaptToTime returns any datetime as a timestamp, the only form that the library reads. Another value gives nil.
func adaptToTime(encoded []byte) []byte {
	v, ok := typed.Read(encoded)
	if !ok || v.Tag != typed.DateTime {
		return nil
	}
	return typed.Append(nil, &typed.Value{Tag: typed.DateTime, Seconds: v.Seconds, Nanos: v.Nanos})
}

func fromTyped(v *typed.Value) any {
	switch v.Tag {
	case typed.Date:
		return Date{time.Unix(v.Days*secondsPerDay, 0).UTC()}
	case typed.LocalTime:
		return LocalTime{time.Unix(0, v.Nanos).UTC()}
	case typed.Time:
		return OffsetTime{time.Unix(-v.Offset, v.Nanos).In(time.FixedZone("", int(v.Offset)))}
	case typed.LocalDateTime:
		return LocalDateTime{time.Unix(v.Seconds, v.Nanos).UTC()}
	case typed.DateTime:
		zone := namedZone(v)
		if zone == nil {
			zone = time.FixedZone(v.Zone, int(v.Offset))
		}
		return ZonedDateTime{time.Unix(v.Seconds, v.Nanos).In(zone)}
	case typed.Duration:
		return Duration{v.Months, v.Days, v.Seconds, v.Nanos}
	default:
		return Point{v.SRID, v.X, v.Y, v.Z}
	}
}

var loadedZones sync.Map // from an IANA name to its *time.Location, since loading reads a file

// namedZone returns v's zone, or nil unless this machine knows it and agrees on its offset.
func namedZone(v *typed.Value) *time.Location {
	if v.Zone == "" || v.Zone == "Local" {
		return nil
	}
	known, loaded := loadedZones.Load(v.Zone)
	if !loaded {
		zone, err := time.LoadLocation(v.Zone)
		if err != nil {
			return nil
		}
		if zone == time.UTC { // which stands for a datetime with no zone's name
			zone = time.FixedZone(v.Zone, 0)
		}
		known, _ = loadedZones.LoadOrStore(v.Zone, zone)
	}
	zone := known.(*time.Location)
	if _, offset := time.Unix(v.Seconds, 0).In(zone).Zone(); int64(offset) != v.Offset {
		return nil
	}
	return zone
}
