package bolt

import (
	"io"

	"github.com/graphd/graphd/internal/codec/mp"
	"github.com/graphd/graphd/internal/codec/packstream"
)

// A state is how far a connection has come.
type state uint8

const (
	awaitingHello state = iota
	awaitingLogon
	ready
	failed // until RESET
)

// The tags of requests.
const (
	tagHello     = 0x01
	tagGoodbye   = 0x02
	tagReset     = 0x0F
	tagRun       = 0x10
	tagBegin     = 0x11
	tagCommit    = 0x12
	tagRollback  = 0x13
	tagDiscard   = 0x2F
	tagPull      = 0x3F
	tagTelemetry = 0x54
	tagRoute     = 0x66
	tagLogon     = 0x6A
	tagLogoff    = 0x6B
)

// fields are a request's, as MessagePack.
type fields [3][]byte

// A request describes one kind of message.
type request struct {
	name  string
	since version
	state state
	kinds []mp.Kind // of its fields; null passes for a map or a list
	// serve writes the answer, or returns the failure.
	serve func(*connection, fields) error
}

var requests = [256]*request{
	tagHello:     {"HELLO", bolt44, awaitingHello, []mp.Kind{mp.Map}, (*connection).hello},
	tagLogon:     {"LOGON", bolt51, awaitingLogon, []mp.Kind{mp.Map}, (*connection).logon},
	tagLogoff:    {"LOGOFF", bolt51, ready, nil, (*connection).logoff},
	tagReset:     {"RESET", bolt44, ready, nil, (*connection).reset},
	tagRoute:     {"ROUTE", bolt44, ready, []mp.Kind{mp.Map, mp.Array, mp.Map}, (*connection).route},
	tagTelemetry: {"TELEMETRY", bolt54, ready, []mp.Kind{mp.Int}, (*connection).telemetry},
	tagBegin:     {"BEGIN", bolt44, ready, []mp.Kind{mp.Map}, (*connection).begin},
	tagRun:       {"RUN", bolt44, ready, []mp.Kind{mp.Str, mp.Map, mp.Map}, (*connection).run},
	tagPull:      {"PULL", bolt44, ready, []mp.Kind{mp.Map}, (*connection).pull},
	tagDiscard:   {"DISCARD", bolt44, ready, []mp.Kind{mp.Map}, (*connection).discard},
	tagCommit:    {"COMMIT", bolt44, ready, nil, (*connection).commit},
	tagRollback:  {"ROLLBACK", bolt44, ready, nil, (*connection).rollback},
}

// handle answers the message that was read. An error ends the connection.
func (c *connection) handle() error {
	tag, err := packstream.Tag(c.in.message)
	switch {
	case tag == tagGoodbye:
		return io.EOF
	case c.state == failed && tag != tagReset:
		c.out.begin(tagIgnored, 0)
		c.out.end()
		return nil
	case c.in.dropped != nil:
		err = c.in.dropped
	case err != nil:
		return c.failAndHangUp(failf(codeInvalid, "%v", err))
	default:
		err = c.serveRequest(tag)
	}
	if len(c.results) == 0 {
		c.backend.release()
	}
	switch {
	case err == nil:
	case c.state < ready:
		return c.failAndHangUp(err)
	default:
		c.sendFailure(err)
		c.abandon()
		c.state = failed
	}
	return nil
}

func (c *connection) serveRequest(tag byte) error {
	r := requests[tag]
	switch {
	case r == nil || c.version < r.since:
		return failf(codeInvalid, "Bolt %d.%d has no message 0x%02X", c.version>>8, c.version&0xFF, tag)
	case r.state > c.state:
		return failf(codeInvalid, "%s cannot come before the login", r.name)
	case r.state < min(c.state, ready):
		return failf(codeInvalid, "%s has been sent already", r.name)
	}
	if err := c.decodeFields(); err != nil {
		return err
	}
	count, rest, _ := mp.AsArray(c.in.fields)
	if count != len(r.kinds) {
		return failf(codeInvalid, "%s takes %d fields, not %d", r.name, len(r.kinds), count)
	}
	var f fields
	for i, want := range r.kinds {
		f[i], rest = mp.Next(rest)
		kind := mp.KindOf(f[i])
		if optional := want == mp.Map || want == mp.Array; kind != want && (kind != mp.Nil || !optional) {
			return failf(codeInvalid, "field %d of %s must be %v, not %v", i+1, r.name, want, kind)
		}
	}
	return r.serve(c, f)
}

// requireIdle refuses a message that belongs between transactions.
func (c *connection) requireIdle(name string) error {
	if c.transaction != nil || len(c.results) > 0 {
		return failf(codeInvalid, "%s cannot come while a transaction or a result is open", name)
	}
	return nil
}

func (c *connection) reset(fields) error {
	c.abandon()
	c.state = ready
	c.out.success()
	return nil
}

func (c *connection) telemetry(fields) error {
	c.out.success()
	return nil
}

// An extra is a map of a request's optional settings. It keeps the first mistake in them.
type extra struct {
	encoded []byte
	err     error
}

// get returns nil for a setting that is absent or null.
func (x *extra) get(key string, want mp.Kind) []byte {
	value := mp.Field(x.encoded, key)
	if mp.Absent(value) {
		return nil
	} else if kind := mp.KindOf(value); kind != want {
		x.reject("'%s' must be %v, not %v", key, want, kind)
		return nil
	}
	return value
}

func (x *extra) reject(format string, args ...any) {
	if x.err == nil {
		x.err = failf(codeInvalid, format, args...)
	}
}

func (x *extra) text(key string) []byte { return textOf(x.get(key, mp.Str)) }

func (x *extra) integer(key string, absent int64) int64 {
	if n, ok := mp.AsInt(x.get(key, mp.Int)); ok {
		return n
	}
	return absent
}

// textOf returns nil for anything but a string.
func textOf(value []byte) []byte {
	text, _ := mp.AsStr(value)
	return text
}
