package function

import (
	"math"
	"strings"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
)

// earthRadius is in metres, at the equator.
const earthRadius = 6_378_140

func pointFunctions() []*Function {
	return []*Function{{
		Name: "point", Category: spatial, Description: "Makes a point from x, y and z, or from longitude, latitude and height.",
		Parameters: input(value.Maps | value.Elements), Returns: value.Points, Call: point,
	}, {
		Name: "point.distance", Category: spatial, Description: "Returns the distance between two points, in metres on the Earth.",
		Parameters: []Parameter{required("from", value.Any), required("to", value.Any)}, Returns: value.Floats, Call: distance,
	}, {
		Name: "point.withinBBox", Category: spatial, Description: "Tells whether a point is in the box that has two corners.",
		Parameters: []Parameter{required("point", value.Any), required("lowerLeft", value.Any), required("upperRight", value.Any)},
		Returns:    value.Bools, Call: withinBox,
	}}
}

func isGeographic(srid int64) bool { return srid == typed.WGS84 || srid == typed.WGS84Height }

func is3D(srid int64) bool { return srid == typed.Cartesian3D || srid == typed.WGS84Height }

func point(c Context, args []value.Value) value.Value {
	fields := asMap(c, args[0])
	c.Spend(len(fields.Entries()))
	for _, e := range fields.Entries() {
		if e.Value.IsNull() {
			return e.Value
		}
	}
	p := coordinates(fields)
	implied := p.SRID
	p.SRID = namedSystem(fields, implied)
	if is3D(p.SRID) != is3D(implied) || isGeographic(implied) && !isGeographic(p.SRID) {
		panic(status.Errorf(status.Argument, "the coordinates in %s do not fit the system %s", Text(fields), typed.SystemName(p.SRID)))
	}
	if isGeographic(p.SRID) {
		if math.Abs(p.Y) > 90 {
			panic(status.Errorf(status.Argument, "a latitude must be from -90 to 90, not %s", typed.FloatText(p.Y)))
		}
		if math.Abs(p.X) > 180 {
			p.X = math.Remainder(p.X, 360)
		}
	}
	return value.OfTyped(p)
}

// coordinates returns a point in the system that the names of its coordinates imply.
func coordinates(fields value.Value) typed.Value {
	has := func(key string) bool { return !fields.Get(key).IsNull() }
	number := func(key string) float64 {
		v := fields.Get(key)
		if !v.Is(value.Numbers) || !isFinite(v.Float()) {
			panic(status.Errorf(status.Argument, "the %s of a point must be a finite number, not %s", key, describe(v)))
		}
		return v.Float()
	}
	switch {
	case has("x") && has("y") && has("z"):
		return typed.Value{Tag: typed.Point3D, SRID: typed.Cartesian3D, X: number("x"), Y: number("y"), Z: number("z")}
	case has("x") && has("y"):
		return typed.Value{Tag: typed.Point2D, SRID: typed.Cartesian, X: number("x"), Y: number("y")}
	case !has("longitude") || !has("latitude"):
		panic(status.Errorf(status.Argument, "a point needs x and y, or longitude and latitude, which %s lacks", Text(fields)))
	}
	p := typed.Value{Tag: typed.Point2D, SRID: typed.WGS84, X: number("longitude"), Y: number("latitude")}
	for _, key := range []string{"height", "z"} {
		if has(key) {
			p.Tag = typed.Point3D
			p.SRID = typed.WGS84Height
			p.Z = number(key)
		}
	}
	return p
}

// namedSystem returns the system that the field crs or srid names, if there is one.
func namedSystem(fields value.Value, otherwise int64) int64 {
	name := fields.Get("crs")
	number := fields.Get("srid")
	switch {
	case name.IsNull() && number.IsNull():
		return otherwise
	case !name.IsNull() && !number.IsNull():
		panic(status.Errorf(status.Argument, "a point may have crs or srid, but not both"))
	}
	for _, srid := range []int64{typed.Cartesian, typed.Cartesian3D, typed.WGS84, typed.WGS84Height} {
		if number.Is(value.Ints) && number.Int() == srid || name.Is(value.Strings) && strings.EqualFold(name.Str(), typed.SystemName(srid)) {
			return srid
		}
	}
	panic(status.Errorf(status.Argument, "unknown coordinate system in %s: the systems are cartesian (7203), "+
		"cartesian-3d (9157), wgs-84 (4326) and wgs-84-3d (4979)", Text(fields)))
}

func pointField(p *typed.Value, key string) value.Value {
	geographic := isGeographic(p.SRID)
	switch name := strings.ToLower(clip(key)); {
	case name == "x" || name == "longitude" && geographic:
		return value.OfFloat(p.X)
	case name == "y" || name == "latitude" && geographic:
		return value.OfFloat(p.Y)
	case (name == "z" || name == "height" && geographic) && is3D(p.SRID):
		return value.OfFloat(p.Z)
	case name == "crs":
		return value.OfString(typed.SystemName(p.SRID))
	case name == "srid":
		return value.OfInt(p.SRID)
	}
	panic(status.Errorf(status.Argument, "a %s point has no field %.64q", typed.SystemName(p.SRID), key))
}

// inOneSystem reports whether all the values are points of one coordinate system.
func inOneSystem(values []value.Value) bool {
	for _, v := range values {
		if !v.Is(value.Points) || v.Typed().SRID != values[0].Typed().SRID {
			return false
		}
	}
	return true
}

func distance(_ Context, args []value.Value) value.Value {
	if !inOneSystem(args) {
		return value.Value{}
	}
	a := args[0].Typed()
	b := args[1].Typed()
	squared := square(a.X-b.X) + square(a.Y-b.Y)
	if isGeographic(a.SRID) {
		// The way follows a great circle, at the mean of the two heights.
		squared = square((earthRadius + (a.Z+b.Z)/2) * centralAngle(a, b))
	}
	return value.OfFloat(math.Sqrt(squared + square(a.Z-b.Z)))
}

// square converts its result so that no machine fuses it with an addition, and rounds otherwise.
func square(x float64) float64 { return float64(x * x) }

// centralAngle is the haversine formula.
func centralAngle(a, b *typed.Value) float64 {
	northwards := square(math.Sin((radians(b.Y) - radians(a.Y)) / 2))
	eastwards := square(math.Sin((radians(b.X) - radians(a.X)) / 2))
	haversine := min(northwards+math.Cos(radians(a.Y))*math.Cos(radians(b.Y))*eastwards, 1)
	return 2 * math.Atan2(math.Sqrt(haversine), math.Sqrt(1-haversine))
}

func withinBox(_ Context, args []value.Value) value.Value {
	if !inOneSystem(args) {
		return value.Value{}
	}
	p := args[0].Typed()
	low := args[1].Typed()
	high := args[2].Typed()
	withinX := low.X <= p.X && p.X <= high.X
	if isGeographic(p.SRID) && low.X > high.X { // the box crosses the 180th meridian
		withinX = low.X <= p.X || p.X <= high.X
	}
	return value.OfBool(withinX && low.Y <= p.Y && p.Y <= high.Y && low.Z <= p.Z && p.Z <= high.Z)
}
