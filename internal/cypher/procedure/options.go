package procedure

import (
	"math"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/graphd/graphd/internal/cypher/status"
	"github.com/graphd/graphd/internal/cypher/value"
	"github.com/graphd/graphd/internal/query/retrieval"
)

// options reads the map that a graphd.* procedure takes. A null is the same as no entry.
type options struct {
	procedure string
	given     value.Value
}

// readOptions fails for a key that is not among known.
func readOptions(procedure string, given value.Value, known []string) options {
	o := options{procedure, given}
	for _, entry := range given.Entries() {
		if !slices.Contains(known, entry.Key) {
			o.fail("there is no option `%.100s`; the nearest is `%s`. It takes %s", entry.Key, nearest(entry.Key, known), strings.Join(known, ", "))
		}
	}
	return o
}

// nearest prefers a name that is part of key, as labels is of nodeLabels.
func nearest(key string, known []string) string {
	const longest = 100
	key = strings.ToLower(key[:min(len(key), longest)])
	distance := func(name string) int {
		name = strings.ToLower(name)
		if strings.Contains(key, name) {
			return -len(name)
		}
		return levenshtein.ComputeDistance(key, name)
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
}

func (o options) fail(format string, args ...any) {
	panic(status.Errorf(status.Argument, o.procedure+": "+format, args...))
}

// get returns an option of a type, or null.
func (o options) get(name string, t value.Type) value.Value {
	v := o.given.Get(name)
	if !v.IsNull() && !v.Is(t) {
		o.fail("`%s` must be %v, not %v", name, t, v.Kind())
	}
	return v
}

// names reads a string or a list of them.
func (o options) names(name string) (names []string) {
	v := o.get(name, value.Strings|value.Lists)
	if v.Kind() == value.String {
		return []string{v.Str()}
	}
	for _, item := range v.List() {
		if item.Kind() != value.String {
			o.fail("`%s` must hold strings, not %v", name, item.Kind())
		}
		names = append(names, item.Str())
	}
	return names
}

// number reads a number of type t within [low, high].
func (o options) number(name string, t value.Type, fallback, low, high float64) float64 {
	v := o.get(name, t)
	if v.IsNull() {
		return fallback
	}
	x := v.Float()
	if math.IsNaN(x) || x < low || x > high {
		o.fail("`%s` must be from %g to %g, not %g", name, low, high, x)
	}
	return x
}

func (o options) direction(fallback retrieval.Direction) retrieval.Direction {
	v := o.get("direction", value.Strings)
	if v.IsNull() {
		return fallback
	}
	d, known := retrieval.DirectionNamed(v.Str())
	if !known {
		o.fail("`direction` must be 'out', 'in' or 'both', not '%.40s'", v.Str())
	}
	return d
}

// oneWay reads a direction for which both would make every relationship a cycle.
func (o options) oneWay() retrieval.Direction {
	d := o.direction(retrieval.Out)
	if d == retrieval.Both {
		o.fail("`direction` must be 'out' or 'in', since with 'both' every relationship is a cycle")
	}
	return d
}
