package client

import (
	"errors"
	"fmt"

	"github.com/graphd/graphd/internal/wire"
)

// An Error is a failure with one of the protocol's codes. Test for a code with
// errors.Is and the variables below.
type Error struct {
	Code    string
	Message string
}

func (e *Error) Error() string { return e.Message }

// Is matches any Error with the same code.
func (e *Error) Is(target error) bool {
	other, ok := target.(*Error)
	return ok && other.Code == e.Code
}

// A write that fails with ErrOutcomeUnknown or ErrInternal may have been
// applied. After any other of these it was not.
var (
	// ErrInvalid is a bad request or parameter.
	ErrInvalid = errorf(wire.Invalid, "invalid request")
	// ErrUnauthenticated is a wrong or missing secret.
	ErrUnauthenticated = errorf(wire.Unauthenticated, "authentication failed")
	// ErrUnknownMethod is a method that the server does not have.
	ErrUnknownMethod = errorf(wire.UnknownMethod, "unknown method")
	// ErrNotFound is an absent graph, node or view.
	ErrNotFound = errorf(wire.NotFound, "not found")
	// ErrAlreadyExists is a second graph of one name.
	ErrAlreadyExists = errorf(wire.AlreadyExists, "already exists")
	// ErrConflict means that the data does not allow the request.
	ErrConflict = errorf(wire.Conflict, "conflict")
	// ErrTooLarge is a request or reply beyond a limit.
	ErrTooLarge = errorf(wire.TooLarge, "too large")
	// ErrBusy means that a bounded resource is used up for now.
	ErrBusy = errorf(wire.Busy, "server busy")
	// ErrMemoryLimit is a write that would grow a server at its memory limit.
	ErrMemoryLimit = errorf(wire.MemoryLimit, "memory limit reached")
	// ErrCursorExpired is a position that the log no longer reaches.
	ErrCursorExpired = errorf(wire.CursorExpired, "cursor expired")
	// ErrTimeout is a query that passed the server's time limit.
	ErrTimeout = errorf(wire.Timeout, "query timed out")
	// ErrUnavailable means that no server could take the request. It is safe to send again.
	ErrUnavailable = errorf(wire.Unavailable, "server unavailable")
	// ErrOutcomeUnknown is a write that was sent and never answered for certain.
	ErrOutcomeUnknown = errorf(wire.OutcomeUnknown, "outcome unknown")
	// ErrInternal is a fault in the server or its files.
	ErrInternal = errorf(wire.Internal, "internal server error")

	// ErrClosed is a call on a closed Client or Producer.
	ErrClosed = errors.New("the client is closed")
)

func errorf(code wire.Code, format string, args ...any) error {
	return &Error{string(code), fmt.Sprintf(format, args...)}
}

// errorOf returns a reply's error in this package's type.
func errorOf(reply wire.Reply) error {
	if reply.Err == nil {
		return nil
	}
	return &Error{string(wire.CodeOf(reply.Err)), reply.Err.Error()}
}

// because gives cause a code. A code of its own is hidden, since an error that
// is both "unavailable" and "outcome unknown" would invite a resend.
func because(sentinel, cause error) error {
	if errors.Is(cause, sentinel) {
		return cause
	}
	if _, coded := errors.AsType[*Error](cause); coded {
		cause = errors.New(cause.Error())
	}
	return fmt.Errorf("%w: %w", sentinel, cause)
}
