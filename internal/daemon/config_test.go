package daemon

import "testing"

func TestSecondsAreANumberOrADuration(t *testing.T) {
	for text, want := range map[string]Seconds{"0": 0, "300": 300, "0.25": 0.25, "1e3": 1000, "5m": 300, "1h30m": 5400, "250ms": 0.25} {
		var got Seconds
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want {
			t.Errorf("%s gave %v, %v; want %v", text, got, err, want)
		}
	}
}
