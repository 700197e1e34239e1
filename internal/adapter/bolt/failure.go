package bolt

import (
	"errors"
	"strings"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// codedError is an error with a status code of its own.
type codedError struct {
	error
	code string
	// fatal is set if the connection is to be closed.
	fatal bool
}

func (e *codedError) Unwrap() error { return e.error }

// breach marks a request that breaks the protocol.
func breach(err error) error { return &codedError{err, "Neo.ClientError.Request.Invalid", true} }

func unauthorized(err error) error {
	return &codedError{err, "Neo.ClientError.Security.Unauthorized", true}
}

// codes has the status code for each of ours. A driver runs a transaction function
// again after a TransientError, and after nothing else that is here.
var codes = map[fault.Code]string{
	fault.SyntaxError:         "Neo.ClientError.Statement.SyntaxError",
	fault.UnknownName:         "Neo.ClientError.Statement.SyntaxError",
	fault.TypeMismatch:        "Neo.ClientError.Statement.TypeError",
	fault.MissingParameter:    "Neo.ClientError.Statement.ParameterMissing",
	fault.InvalidInput:        "Neo.ClientError.Statement.ArgumentError",
	fault.NotFound:            "Neo.ClientError.Statement.EntityNotFound",
	fault.AlreadyExists:       "Neo.ClientError.Schema.EquivalentSchemaRuleAlreadyExists",
	fault.ConstraintViolation: "Neo.ClientError.Schema.ConstraintValidationFailed",
	fault.ReadOnly:            "Neo.ClientError.Statement.AccessMode",
	fault.Forbidden:           "Neo.ClientError.Security.Forbidden",
	fault.Timeout:             "Neo.ClientError.Transaction.TransactionTimedOut",
	fault.Canceled:            "Neo.ClientError.Transaction.Terminated",
	fault.TransactionConflict: "Neo.TransientError.Transaction.Outdated",
	fault.Unavailable:         "Neo.DatabaseError.General.UnknownError",
	fault.Corrupt:             "Neo.DatabaseError.General.StorageDamageDetected",
	fault.Internal:            "Neo.DatabaseError.General.UnknownError",
}

func isRetryable(err error) bool { return fault.List(fault.Coded(err))[0].Retryable }

func codeOf(err error) string {
	if coded, ok := errors.AsType[*codedError](err); ok {
		return coded.code
	}
	switch e := fault.List(fault.Coded(err))[0]; {
	case e.Retryable && e.Code == fault.LimitExceeded:
		return "Neo.TransientError.Request.NoThreadsAvailable"
	case e.Retryable && e.Code == fault.Unavailable:
		return "Neo.TransientError.General.DatabaseUnavailable"
	case e.Constraint != "" && e.Code == fault.AlreadyExists:
		return codes[fault.ConstraintViolation]
	case e.Code == fault.UnknownName && strings.HasPrefix(e.Message, "there is no procedure"):
		// Tools look for this code to learn what a server lacks.
		return "Neo.ClientError.Procedure.ProcedureNotFound"
	case codes[e.Code] != "":
		return codes[e.Code]
	default:
		return "Neo.ClientError.Statement." + string(e.Code)
	}
}
