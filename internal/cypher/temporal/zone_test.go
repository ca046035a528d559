package temporal

import (
	"testing"

	"github.com/graphd/graphd/internal/codec/typed"
)

func TestResolve(t *testing.T) {
	const july2024 = 1_719_876_600
	for _, c := range []struct {
		seconds int64
		zone    string
		want    string // "" for an error
	}{
		{0, "America/New_York", "1969-12-31T19:00:00-05:00[America/New_York]"},
		{july2024, "America/New_York", "2024-07-01T19:30:00-04:00[America/New_York]"},
		{july2024, "utc", "2024-07-01T23:30:00Z[UTC]"},
		{july2024, "", "2024-07-01T23:30:00Z"},
		{july2024, "Mars/Olympus", ""},
		{july2024, "Local", ""},
		{july2024, "localtime", ""},
		{july2024, "Europe/../UTC", ""},
		{1 << 62, "UTC", ""},
	} {
		v, err := Resolve(typed.Value{Tag: typed.DateTime, Seconds: c.seconds, Zone: c.zone})
		if (err != nil) != (c.want == "") || err == nil && v.String() != c.want {
			t.Errorf("%d in %q gave %v, %v; want %q", c.seconds, c.zone, &v, err, c.want)
		}
	}
}
