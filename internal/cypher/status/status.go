// Package status holds the errors of Cypher, under the codes that Neo4j's drivers act on.
//
// Inside the engine an error unwinds the stack, as a work.Budget does, which
// spares every expression an error path. Catch turns it back into a value.
package status

import "fmt"

// A Code classifies an error. Drivers retry those that are transient.
type Code string

// The codes.
const (
	Syntax           Code = "Neo.ClientError.Statement.SyntaxError"
	Semantic         Code = "Neo.ClientError.Statement.SemanticError"
	Type             Code = "Neo.ClientError.Statement.TypeError"
	Argument         Code = "Neo.ClientError.Statement.ArgumentError"
	Arithmetic       Code = "Neo.ClientError.Statement.ArithmeticError"
	ParameterMissing Code = "Neo.ClientError.Statement.ParameterMissing"
	EntityNotFound   Code = "Neo.ClientError.Statement.EntityNotFound"
	AccessMode       Code = "Neo.ClientError.Statement.AccessMode"
	Unsupported      Code = "Neo.ClientError.Statement.UnsupportedOperationError"
	Constraint       Code = "Neo.ClientError.Schema.ConstraintValidationFailed"
	TokenName        Code = "Neo.ClientError.Schema.TokenNameError"
	NoProcedure      Code = "Neo.ClientError.Procedure.ProcedureNotFound"
	ProcedureFailed  Code = "Neo.ClientError.Procedure.ProcedureCallFailed"
	// Limit is for a statement that would pass a limit again if it were retried.
	Limit Code = "Neo.ClientError.Statement.ExecutionFailed"
	// The transient codes mean that nothing was written.
	NoMemory Code = "Neo.TransientError.General.MemoryPoolOutOfMemoryError"
	Outdated Code = "Neo.TransientError.Transaction.Outdated"
)

// An Error is why a statement failed.
type Error struct {
	Code    Code
	Message string
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// Errorf makes an Error. To fail a statement, panic with it.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{code, fmt.Sprintf(format, args...)}
}

// Catch calls fn, and returns the Error that it panics with, if any.
func Catch(fn func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Error:
			err = cause
		default:
			panic(cause)
		}
	}()
	fn()
	return nil
}
