package temporal

import (
	"regexp"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have no zone database

	"github.com/puzpuzpuz/xsync/v3"

	"github.com/graphd/graphd/internal/codec/typed"
	"github.com/graphd/graphd/internal/cypher/status"
)

// A Zone is a fixed offset or a named time zone. The zero Zone is UTC.
type Zone struct {
	name   string
	offset int64 // of a named zone: the one to prefer when the wall clock repeats an hour
}

// ParseZone reads an offset, a zone's name, or an offset and then a name in square brackets.
func ParseZone(text string) Zone {
	s := newScanner(text, "time zone")
	offset, hasOffset := s.offset()
	if !hasOffset {
		return namedZone(text)
	}
	zone := s.bracketedZone()
	s.end()
	zone.offset = offset
	return zone
}

// Resolve fills in the offset of a datetime in a named zone, and returns any other value as it is.
func Resolve(v typed.Value) (typed.Value, error) {
	if v.Tag != typed.DateTime || v.Zone == "" {
		return v, nil
	}
	err := status.Catch(func() {
		if !v.Valid() {
			panic(errRange)
		}
		zone := namedZone(v.Zone)
		v.Zone = zone.name
		v.Offset = zone.offsetAt(v.Seconds)
	})
	return v, err
}

func namedZone(name string) Zone { return Zone{name: location(name).String()} }

// offsetAt returns the offset at a number of seconds since 1970 in UTC.
func (z Zone) offsetAt(seconds int64) int64 {
	if z.name == "" {
		return z.offset
	}
	_, offset := time.Unix(seconds, 0).In(location(z.name)).Zone()
	return int64(offset)
}

// fixedAt drops the name, for a time that has no date to find its offset by.
func (z Zone) fixedAt(now time.Time) Zone { return Zone{offset: z.offsetAt(now.Unix())} }

// toUTC converts seconds on the wall clock. A time that the clock skipped moves
// forwards by the length of the gap. One that it repeated is the earlier, unless
// keepOffset is set and z's offset fits.
func (z Zone) toUTC(wall int64, keepOffset bool) int64 {
	if z.name == "" || keepOffset && z.offsetAt(wall-z.offset) == z.offset {
		return wall - z.offset
	}
	before := z.offsetAt(wall - secondsPerDay)
	if z.offsetAt(wall-before) == before {
		return wall - before
	}
	after := z.offsetAt(wall + secondsPerDay)
	if z.offsetAt(wall-after) == after {
		return wall - after
	}
	return wall - before
}

const (
	maxCachedZones = 1024 // more than the database has
	maxZoneName    = 64
)

var (
	locations = xsync.NewMapOf[string, *time.Location]()
	// A name becomes a path in the zone database, whose other files start in lower case.
	zoneName = regexp.MustCompile(`^[A-Z][\w+-]*(/[A-Z][\w+-]*){0,2}$`)
	word     = regexp.MustCompile(`[a-z]+`)
)

func location(name string) *time.Location {
	found, cached := locations.Load(name)
	if cached {
		return found
	}
	if len(name) <= maxZoneName {
		found = loadLocation(strings.Clone(name))
	}
	if found == nil {
		panic(status.Errorf(status.Syntax, "unknown time zone %.64q: give a name like 'Europe/Paris' or an offset like '+01:00'", name))
	}
	if locations.Size() >= maxCachedZones {
		locations.Clear()
	}
	locations.Store(strings.Clone(name), found)
	return found
}

// loadLocation forgives spaces and the usual differences of case. It returns nil for an unknown name.
func loadLocation(name string) *time.Location {
	name = strings.ReplaceAll(name, " ", "_")
	capitalized := word.ReplaceAllStringFunc(strings.ToLower(name), func(w string) string { return strings.ToUpper(w[:1]) + w[1:] })
	for _, spelling := range []string{name, capitalized, strings.ToUpper(name)} {
		if spelling == "Local" || !zoneName.MatchString(spelling) { // to Go, "Local" is the machine's own zone
			continue
		}
		found, err := time.LoadLocation(spelling)
		if err == nil {
			return found
		}
	}
	return nil
}
