package httpapi

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"github.com/graphd/graphd/internal/codec/jsonpack"
	"github.com/graphd/graphd/internal/wire"
)

var statuses = map[wire.Code]int{
	wire.Invalid:         http.StatusBadRequest,
	wire.Unauthenticated: http.StatusUnauthorized,
	wire.UnknownMethod:   http.StatusNotFound,
	wire.NotFound:        http.StatusNotFound,
	wire.AlreadyExists:   http.StatusConflict,
	wire.Conflict:        http.StatusConflict,
	wire.CursorExpired:   http.StatusGone,
	wire.TooLarge:        http.StatusRequestEntityTooLarge,
	wire.Busy:            http.StatusTooManyRequests,
	wire.Internal:        http.StatusInternalServerError,
	wire.OutcomeUnknown:  http.StatusInternalServerError, // not 503, which proxies retry
	wire.Unavailable:     http.StatusServiceUnavailable,
	wire.Timeout:         http.StatusGatewayTimeout,
	wire.MemoryLimit:     http.StatusInsufficientStorage,
}

// withStatus is a failure for which HTTP has a closer status than its code's.
type withStatus struct {
	status int
	error
}

func (e withStatus) Unwrap() error { return e.error }

func statusOf(err error) int {
	if special, ok := errors.AsType[withStatus](err); ok {
		return special.status
	}
	return cmp.Or(statuses[wire.CodeOf(err)], http.StatusInternalServerError)
}

func (x *exchange) fail(err error) {
	status := statusOf(err)
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		x.w.Header().Set("Retry-After", "1")
	}
	x.reply(status, appendError(nil, err))
}

func appendError(dst []byte, err error) []byte {
	code := wire.CodeOf(err)
	text := err.Error()
	if strings.HasPrefix(text, "Invalid request") {
		text = strings.ReplaceAll(text, "_msgpack'", "'") // parameters have no suffix here
	}
	dst = appendText(append(dst, `{"error":`...), text)
	return append(appendText(append(dst, `,"code":`...), string(code)), '}')
}

// appendText appends a JSON string, even of a message that quotes a client's bytes.
func appendText(dst []byte, text string) []byte {
	return jsonpack.AppendString(dst, []byte(strings.ToValidUTF8(text, "\ufffd")))
}

func invalid(format string, args ...any) error {
	return wire.Errorf(wire.Invalid, "Invalid request: "+format, args...)
}
