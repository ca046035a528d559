package bolt

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/graphd/graphd/internal/wire"
)

// Drivers retry a transaction after a transient code, so one is given only if nothing was written.
const (
	transientPrefix = "Neo.TransientError."

	codeUnavailable = transientPrefix + "General.DatabaseUnavailable"
	codeBusy        = transientPrefix + "Request.NoThreadsAvailable"
	codeNoMemory    = transientPrefix + "General.MemoryPoolOutOfMemoryError"

	codeInvalid      = "Neo.ClientError.Request.Invalid"
	codeUnauthorized = "Neo.ClientError.Security.Unauthorized"
	codeForbidden    = "Neo.ClientError.Security.Forbidden"
	codeNoDatabase   = "Neo.ClientError.Database.DatabaseNotFound"
	codeLimit        = "Neo.ClientError.Statement.ExecutionFailed"
	codeTerminated   = "Neo.ClientError.Transaction.Terminated"
	codeCommitFailed = "Neo.DatabaseError.Transaction.TransactionCommitFailed"
	codeUnknown      = "Neo.DatabaseError.General.UnknownError"
)

// codes is for a native error that carries no code of Cypher's. Any other is codeUnknown.
var codes = map[wire.Code]string{
	wire.Invalid:         codeInvalid,
	wire.Unauthenticated: codeUnauthorized,
	wire.NotFound:        codeNoDatabase,
	wire.AlreadyExists:   "Neo.ClientError.Database.ExistingDatabaseFound",
	wire.Conflict:        "Neo.ClientError.Schema.ConstraintValidationFailed",
	wire.TooLarge:        codeLimit,
	wire.Timeout:         "Neo.ClientError.Transaction.TransactionTimedOut",
	wire.Busy:            codeBusy,
	wire.MemoryLimit:     codeNoMemory,
	wire.Unavailable:     codeUnavailable,
	// A request that could have committed something has become an unknownOutcome before this.
	wire.OutcomeUnknown: codeUnavailable,
}

// A failure is an error as a driver sees it.
type failure struct{ code, message string }

func (f *failure) Error() string { return f.code + ": " + f.message }

func failf(code, format string, args ...any) error {
	return &failure{code, fmt.Sprintf(format, args...)}
}

func unknownOutcome(cause error) error {
	return failf(codeCommitFailed, "the transaction may or may not have been committed; check before you send it again (%v)", cause)
}

// mayHaveWritten reports whether a native error leaves open what became of its request.
func mayHaveWritten(err error) bool {
	code := wire.CodeOf(err)
	return code == wire.OutcomeUnknown || code == wire.Internal && cypherFailure(err) == nil
}

// mayBeInterruption reports whether a native error says no more than that its statement did not run.
func mayBeInterruption(err error) bool {
	return strings.HasPrefix(failureOf(err).code, transientPrefix)
}

// cypherFailure returns nil unless err's text starts with a code.
func cypherFailure(err error) *failure {
	code, message, found := strings.Cut(err.Error(), ": ")
	if !found || !strings.HasPrefix(code, "Neo.") || strings.Contains(code, " ") {
		return nil
	}
	return &failure{code, message}
}

func failureOf(err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	} else if f := cypherFailure(err); f != nil {
		return f
	}
	return &failure{cmp.Or(codes[wire.CodeOf(err)], codeUnknown), err.Error()}
}

func (c *connection) sendFailure(err error) {
	f := failureOf(err)
	o := &c.out
	o.begin(tagFailure, 1)
	o.Map(2)
	o.putString("code", f.code)
	o.putString("message", f.message)
	o.end()
}

func (c *connection) failAndHangUp(err error) error {
	c.sendFailure(err)
	return errHangUp
}
