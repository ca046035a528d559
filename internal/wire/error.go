package wire

import (
	"errors"
	"fmt"
)

// A Code says what kind of failure a reply reports. Codes are only ever added.
type Code string

// The codes; docs/protocol.md says when each occurs.
const (
	Invalid         Code = "invalid"
	Unauthenticated Code = "unauthenticated"
	UnknownMethod   Code = "unknown_method"
	NotFound        Code = "not_found"
	AlreadyExists   Code = "already_exists"
	Conflict        Code = "conflict"
	TooLarge        Code = "too_large"
	Busy            Code = "busy"
	MemoryLimit     Code = "memory_limit"
	CursorExpired   Code = "cursor_expired"
	Timeout         Code = "timeout"
	Unavailable     Code = "unavailable"
	OutcomeUnknown  Code = "outcome_unknown"
	Internal        Code = "internal"
)

// Codes lists them all.
var Codes = []Code{
	Invalid, Unauthenticated, UnknownMethod, NotFound, AlreadyExists, Conflict, TooLarge,
	Busy, MemoryLimit, CursorExpired, Timeout, Unavailable, OutcomeUnknown, Internal,
}

// An Error is a failure as a client sees it.
type Error struct {
	Code Code
	Text string
}

func (e *Error) Error() string { return e.Text }

// Errorf returns an Error with the given code.
func Errorf(code Code, format string, args ...any) error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

// coded is an error of a package that does not import this one, and names its code.
type coded interface {
	error
	Code() string
}

// CodeOf returns the code under which a client sees err.
func CodeOf(err error) Code {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	if e, ok := errors.AsType[coded](err); ok {
		return Code(e.Code())
	}
	return Internal
}
