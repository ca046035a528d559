package httpapi

import (
	"net/url"
	"strconv"
)

// A query reads a URL's parameters. The first error sticks in err.
type query struct {
	url.Values
	err error
}

func (x *exchange) query() *query {
	values, err := url.ParseQuery(x.request.URL.RawQuery)
	if err != nil {
		err = invalid("the query string cannot be read: %v", err)
	}
	return &query{values, err}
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
