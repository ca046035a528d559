package packstream

import (
	"errors"
	"fmt"
	"math"

	"github.com/graphd/graphd/internal/codec/typed"
)

// A layout describes a structure that holds a typed.Value.
type layout struct {
	name   string
	tag    typed.Tag
	fields []field
}

type field uint8

const (
	months field = iota
	days
	seconds
	nanos
	offset
	srid
	coordinateX
	coordinateY
	coordinateZ
	zone
)

// layouts is indexed by a structure's tag.
var layouts = [256]*layout{
	tagDate:          {"date", typed.Date, []field{days}},
	tagLocalTime:     {"local time", typed.LocalTime, []field{nanos}},
	tagTime:          {"time", typed.Time, []field{nanos, offset}},
	tagLocalDateTime: {"local datetime", typed.LocalDateTime, []field{seconds, nanos}},
	tagDateTime:      {"datetime", typed.DateTime, []field{seconds, nanos, offset}},
	tagZonedDateTime: {"datetime", typed.DateTime, []field{seconds, nanos, zone}},
	tagWallDateTime:  {"datetime", typed.DateTime, []field{seconds, nanos, offset}},
	tagWallZoned:     {"datetime", typed.DateTime, []field{seconds, nanos, zone}},
	tagDuration:      {"duration", typed.Duration, []field{months, days, seconds, nanos}},
	tagPoint2D:       {"point", typed.Point2D, []field{srid, coordinateX, coordinateY}},
	tagPoint3D:       {"point", typed.Point3D, []field{srid, coordinateX, coordinateY, coordinateZ}},
}

// integer is for the fields before coordinateX.
func (f field) integer(v *typed.Value) *int64 {
	return [...]*int64{&v.Months, &v.Days, &v.Seconds, &v.Nanos, &v.Offset, &v.SRID}[f]
}

func (f field) coordinate(v *typed.Value) *float64 {
	return [...]*float64{&v.X, &v.Y, &v.Z}[f-coordinateX]
}

var (
	errElement   = errors.New("a node, relationship or path cannot be a parameter; pass its element id")
	errFieldType = errors.New("a field has the wrong type")
	errRange     = errors.New("is out of range")
)

func (d *Decoder) structure(count int) error {
	taken, err := d.take(1)
	if err != nil {
		return err
	}
	tag := taken[0]
	l := layouts[tag]
	switch {
	case tag == tagNode || tag == tagRelationship || tag == tagPathRelationship || tag == tagPath:
		return errElement
	case l == nil:
		return fmt.Errorf("the structure 0x%02X is unknown", tag)
	case l.tag == typed.DateTime && d.UTC == (tag == tagWallDateTime || tag == tagWallZoned):
		return fmt.Errorf("the datetime structure 0x%02X belongs to another version of Bolt", tag)
	case count != len(l.fields):
		return fmt.Errorf("a %s has %d fields, not %d", l.name, len(l.fields), count)
	}
	v := typed.Value{Tag: l.tag}
	for _, f := range l.fields {
		if err := d.field(f, &v); err != nil {
			return fmt.Errorf("a %s: %w", l.name, err)
		}
	}
	if err := normalize(tag, &v); err != nil {
		return fmt.Errorf("a %s %w", l.name, err)
	}
	d.out = typed.Append(d.out, &v)
	return nil
}

func (d *Decoder) field(f field, v *typed.Value) error {
	h, err := d.header()
	switch {
	case err != nil:
	case f < coordinateX && h.marker == integer8:
		*f.integer(v) = h.number
	case f >= coordinateX && f < zone && h.marker == float:
		*f.coordinate(v) = math.Float64frombits(uint64(h.number))
	case f == zone && h.marker == string8:
		var name []byte
		name, err = d.take(h.number)
		v.Zone = string(name)
	default:
		err = errFieldType
	}
	return err
}

// normalize brings the fields of a structure to the form that typed.Value defines.
func normalize(tag byte, v *typed.Value) error {
	if tag == tagDuration && !carryNanos(v) || !v.Valid() {
		return errRange
	}
	switch tag {
	case tagWallDateTime:
		v.Seconds -= v.Offset
	case tagZonedDateTime, tagWallZoned:
		location, err := findZone(v.Zone)
		if err != nil {
			return err
		}
		if tag == tagWallZoned {
			v.Seconds = instantOf(v.Seconds, location)
		}
		v.Offset = offsetAt(v.Seconds, location)
	}
	if !v.Valid() {
		return errRange
	}
	return nil
}

// carryNanos moves whole seconds out of a duration's nanoseconds, which some
// drivers send negative. It reports false if the seconds overflow.
func carryNanos(v *typed.Value) bool {
	const second = 1_000_000_000
	carry := v.Nanos / second
	v.Nanos %= second
	if v.Nanos < 0 {
		v.Nanos += second
		carry--
	}
	before := v.Seconds
	v.Seconds += carry
	return v.Seconds < before == (carry < 0)
}
