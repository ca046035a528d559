package jsonpack_test

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/typed"
)

func TestTypedValuesAreText(t *testing.T) {
	for text, v := range map[string]typed.Value{
		"date('1969-12-31')":                                  {Tag: typed.Date, Days: -1},
		"date('-999999999-01-01')":                            {Tag: typed.Date, Days: typed.MinDays},
		"localtime('00:00:01.000000001')":                     {Tag: typed.LocalTime, Nanos: 1e9 + 1},
		"time('00:00:00-00:44:30')":                           {Tag: typed.Time, Offset: -2670},
		"localdatetime('1970-01-01T00:01:00')":                {Tag: typed.LocalDateTime, Seconds: 60},
		"datetime('1970-01-01T01:00:00+01:00[Europe/Paris]')": {Tag: typed.DateTime, Offset: 3600, Zone: "Europe/Paris"},
		"duration('P1Y2M-3DT-0.5S')":                          {Tag: typed.Duration, Months: 14, Days: -3, Seconds: -1, Nanos: 5e8},
		"point({x: 1.0E-9, y: -2.5, crs: 'wgs-84'})":          {Tag: typed.Point2D, SRID: typed.WGS84, X: 1e-9, Y: -2.5},
	} {
		encoded, want := typed.Append(nil, &v), `{"$ext":[103,"`+text+`"]}`
		if got := jsonpack.AppendJSON(nil, encoded); string(got) != want {
			t.Errorf("wrote %s; want %s", got, want)
		}
		if got, err := jsonpack.Parse(nil, []byte(want)); !bytes.Equal(got, encoded) {
			t.Errorf("%s gave %x, %v; want %x", want, got, err, encoded)
		}
	}
}

func TestBadTypedTextIsRefused(t *testing.T) {
	for _, text := range []string{
		"date('2021-02-29')", "date('2020-13-01')", "localtime('24:00:00')", "time('10:00:00+19:00')", "time('10:00:00')",
		"duration('P')", "duration('P9223372036854775807Y')", "point({x: 1, y: 2, crs: 'wgs-84-3d'})", "point({x: a, y: 2, crs: 'wgs-84'})",
	} {
		if got, err := jsonpack.Parse(nil, []byte(`{"$ext":[103,"`+text+`"]}`)); err == nil {
			t.Errorf("%s gave %x", text, got)
		}
	}
}

func TestTypedValuesSurviveJSON(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		within := func(least, most int64) int64 { return rapid.Int64Range(least, most).Draw(t, "field") }
		whole := func() int64 { return within(math.MinInt64, math.MaxInt64) }
		float := func() float64 { return rapid.Float64().Draw(t, "coordinate") }
		days, nanos, offset := within(typed.MinDays+1, typed.MaxDays-1), within(0, 1e9-1), within(-typed.MaxOffset, typed.MaxOffset)
		for _, v := range []typed.Value{
			{Tag: typed.Date, Days: days},
			{Tag: typed.Time, Nanos: within(0, 86400e9-1), Offset: offset},
			{Tag: typed.DateTime, Seconds: days*86400 + within(0, 86399), Nanos: nanos, Offset: offset, Zone: "A/b"},
			{Tag: typed.Duration, Months: whole(), Days: whole(), Seconds: whole(), Nanos: nanos},
			{Tag: typed.Point3D, SRID: typed.Cartesian3D, X: float(), Y: float(), Z: float()},
			{Tag: typed.DateTime, Zone: "odd]'"},
		} {
			encoded := typed.Append(nil, &v)
			text := jsonpack.AppendJSON(nil, encoded)
			got, err := jsonpack.Parse(nil, text)
			if readable := strings.Contains(string(text), "("); !bytes.Equal(got, encoded) || readable != (v.Zone != "odd]'") {
				t.Fatalf("%+v became %s, then %x, %v", v, text, got, err)
			}
		}
	})
}
