package httpapi

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/wire"
	"github.com/graphd/graphd/internal/wire/catalog"
)

// A query reads a URL's parameters. The first error sticks in err.
type query struct {
	url.Values
	err error
}

// query reads the query string of a route that takes the known keys. It refuses
// what would give a wrong result if ignored, and logs the first other unknown key.
func (x *exchange) query(known ...string) *query {
	values, err := url.ParseQuery(x.request.URL.RawQuery)
	if err != nil {
		return &query{values, invalid("the query string cannot be read: %v", err)}
	}
	for key, given := range values {
		if slices.Contains(known, key) {
			if slices.Min(given) != slices.Max(given) {
				return &query{values, invalid("the query string gives '%s' more than one value", key)}
			}
			continue
		}
		if meant := misspeltKey(key, known); meant != "" && !values.Has(meant) {
			return &query{values, invalid("the query string has no key '%.100s': use '%s'", key, meant)}
		}
		x.unknownKeyWarning.Do(func() {
			x.Logger.Warn("an HTTP request's query string has an unknown key; later ones are not logged", "key", key[:min(len(key), 100)])
		})
	}
	return &query{values, nil}
}

// synonyms maps what other methods call a thing to a query string's key for it.
var synonyms = map[string]string{"g": graphKey, "graph_name": graphKey, "graphname": graphKey, "graph_id": graphKey, "from_seq": "after", "min_version": "after"}

// misspeltKey returns the known key that an unknown one was meant to be, or "".
func misspeltKey(key string, known []string) string {
	key = strings.ToLower(key)
	for _, name := range known {
		if name == "stale" { // without it a read is only fresher
			continue
		}
		if synonyms[key] == name || strings.HasPrefix(key, name[:1]) && levenshtein.ComputeDistance(key, name) <= 2 {
			return name
		}
	}
	return ""
}

// checkAgainstBody refuses a method's parameter in the query string, where it
// has no effect, unless the body gives it the same value.
func (q *query) checkAgainstBody(request *wire.Request) error {
	method := catalog.Find(string(request.Method))
	for key := range q.Values {
		if key == graphKey || q.Get(key) == "" || !hasParam(method, key) {
			continue
		}
		value := mp.Field(request.Params, key)
		if mp.Absent(value) {
			return invalid("'%s' belongs in the JSON body, not in the query string", key)
		}
		text, isText := mp.AsStr(value)
		if !isText {
			text = jsonpack.AppendJSON(nil, value)
		}
		if string(text) != q.Get(key) {
			return invalid("the body and the query string disagree on '%s'", key)
		}
	}
	return nil
}

func (q *query) check(err error, name, want string) {
	if err != nil && q.err == nil {
		q.err = invalid("'%s' must be %s, not '%.100s'", name, want, q.Get(name))
	}
}

// version reads an optional version. An empty value counts as none.
func (q *query) version(name string) (version uint64, given bool) {
	if q.Get(name) == "" {
		return 0, false
	}
	version, err := strconv.ParseUint(q.Get(name), 10, 64)
	q.check(err, name, "a version: a whole number, 0 or more")
	return version, true
}

func (q *query) flag(name string, fallback bool) bool {
	if q.Get(name) == "" {
		return fallback
	}
	set, err := strconv.ParseBool(q.Get(name))
	q.check(err, name, "true or false")
	return set
}
