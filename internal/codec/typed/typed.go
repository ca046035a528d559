// Package typed encodes the values that Cypher has and MessagePack lacks:
// temporal values, points, and in results the elements of a graph.
//
// They share one extension code. Users store extensions of their own, so a
// payload counts only if it has the magic prefix and exactly the right length:
//
//	"gd" 0xC7 | tag | fields, each 8 bytes, big-endian | a zone's name
package typed

import (
	"encoding/binary"
	"math"
	"unicode/utf8"

	"github.com/graphd/graphd/internal/codec/mp"
)

// Code is the MessagePack extension code.
const Code = 103

const magic = "gd\xc7"

// A Tag says what a payload holds.
type Tag byte

// The tags of a Value, with the fields that each stores.
const (
	Date          Tag = 'D' // Days
	LocalTime     Tag = 't' // Nanos
	Time          Tag = 'T' // Nanos, Offset
	LocalDateTime Tag = 'd' // Seconds, Nanos
	DateTime      Tag = 'I' // Seconds, Nanos, Offset, and Zone if it has a name
	Duration      Tag = 'E' // Months, Days, Seconds, Nanos
	Point2D       Tag = 'X' // SRID, X, Y
	Point3D       Tag = 'Y' // SRID, X, Y, Z
)

// A Value is a temporal value or a point. The fields that its tag lacks are zero.
type Value struct {
	Tag     Tag
	Months  int64
	Days    int64 // of a date: since 1970
	Seconds int64 // since 1970: in UTC for a DateTime, on the wall clock for a LocalDateTime
	Nanos   int64 // of a time: since midnight on its own clock. Otherwise 0 to 999,999,999
	Offset  int64 // seconds east of UTC
	Zone    string
	SRID    int64
	X, Y, Z float64
}

// The bounds of a valid Value. Years run from -999,999,999 to 999,999,999.
const (
	MinDays     = -365_243_219_162
	MaxDays     = 365_241_780_471
	MaxOffset   = 18 * 3600
	maxZoneName = 64

	secondsPerDay  = 86_400
	nanosPerSecond = 1_000_000_000
)

// fields returns the integers and floats that v's tag stores, in order.
func (v *Value) fields() ([]*int64, []*float64) {
	switch v.Tag {
	case Date:
		return []*int64{&v.Days}, nil
	case LocalTime:
		return []*int64{&v.Nanos}, nil
	case Time:
		return []*int64{&v.Nanos, &v.Offset}, nil
	case LocalDateTime:
		return []*int64{&v.Seconds, &v.Nanos}, nil
	case DateTime:
		return []*int64{&v.Seconds, &v.Nanos, &v.Offset}, nil
	case Duration:
		return []*int64{&v.Months, &v.Days, &v.Seconds, &v.Nanos}, nil
	case Point2D:
		return []*int64{&v.SRID}, []*float64{&v.X, &v.Y}
	case Point3D:
		return []*int64{&v.SRID}, []*float64{&v.X, &v.Y, &v.Z}
	}
	return nil, nil
}

// Valid reports whether every field is within its bounds.
func (v *Value) Valid() bool {
	nanosLimit := int64(nanosPerSecond)
	switch v.Tag {
	case Date:
		return v.Days >= MinDays && v.Days <= MaxDays
	case LocalTime, Time:
		nanosLimit *= secondsPerDay
	case LocalDateTime, DateTime:
		if v.Seconds < MinDays*secondsPerDay-MaxOffset || v.Seconds >= (MaxDays+1)*secondsPerDay+MaxOffset {
			return false
		}
	case Duration:
	case Point2D:
		return v.SRID == Cartesian || v.SRID == WGS84
	case Point3D:
		return v.SRID == Cartesian3D || v.SRID == WGS84Height
	default:
		return false
	}
	return v.Nanos >= 0 && v.Nanos < nanosLimit && v.Offset >= -MaxOffset && v.Offset <= MaxOffset &&
		len(v.Zone) <= maxZoneName && utf8.ValidString(v.Zone)
}

// The coordinate systems of points. In WGS-84, X is the longitude.
const (
	Cartesian   = 7203
	Cartesian3D = 9157
	WGS84       = 4326
	WGS84Height = 4979
)

// Append encodes v. A datetime in UTC is a plain MessagePack timestamp.
func Append(b []byte, v *Value) []byte {
	if v.Tag == DateTime && v.Offset == 0 && v.Zone == "" {
		return appendTimestamp(b, v.Seconds, v.Nanos)
	}
	integers, floats := v.fields()
	size := len(magic) + 1 + 8*(len(integers)+len(floats)) + len(v.Zone)
	b = append(b, 0xc7, byte(size), Code)
	b = append(b, magic...)
	b = append(b, byte(v.Tag))
	for _, field := range integers {
		b = binary.BigEndian.AppendUint64(b, uint64(*field))
	}
	for _, field := range floats {
		b = binary.BigEndian.AppendUint64(b, math.Float64bits(*field))
	}
	return append(b, v.Zone...)
}

// Read decodes what Append wrote, or any timestamp.
func Read(encoded []byte) (v Value, ok bool) {
	if seconds, nanos, isTimestamp := mp.AsTimestamp(encoded); isTimestamp {
		v = Value{Tag: DateTime, Seconds: seconds, Nanos: nanos}
		return v, v.Valid()
	}
	tag, data := payload(encoded)
	v.Tag = tag
	integers, floats := v.fields()
	size := 8 * (len(integers) + len(floats))
	if size == 0 || len(data) < size || len(data) > size && v.Tag != DateTime {
		return Value{}, false
	}
	for i, field := range integers {
		*field = int64(binary.BigEndian.Uint64(data[8*i:]))
	}
	for i, field := range floats {
		*field = math.Float64frombits(binary.BigEndian.Uint64(data[8*(len(integers)+i):]))
	}
	v.Zone = string(data[size:])
	return v, v.Valid()
}

// payload returns a tag of 0 for anything but our extension.
func payload(encoded []byte) (Tag, []byte) {
	code, data, ok := mp.AsExt(encoded)
	if !ok || code != Code || len(data) <= len(magic) || string(data[:len(magic)]) != magic {
		return 0, nil
	}
	return Tag(data[len(magic)]), data[len(magic)+1:]
}
