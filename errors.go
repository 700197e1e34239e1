package ramus

import (
	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/engine/history"
)

// Error is a failure that a user can act on. It has a Code and a Message, and
// where they apply a File, Line and Column, the name of a Constraint, and the
// Expected and Actual versions. Find it with [errors.As].
type Error = fault.Error

// Code names a kind of failure. Test for one with [errors.Is].
type Code = fault.Code

// The codes.
const (
	ErrSyntax                  = fault.SyntaxError
	ErrUnknownName             = fault.UnknownName
	ErrTypeMismatch            = fault.TypeMismatch
	ErrMissingParameter        = fault.MissingParameter
	ErrNotFound                = fault.NotFound
	ErrAlreadyExists           = fault.AlreadyExists
	ErrConstraintViolation     = fault.ConstraintViolation
	ErrAssertionFailed         = fault.AssertionFailed
	ErrReadOnly                = fault.ReadOnly
	ErrExpectedVersionMismatch = fault.ExpectedVersionMismatch
	ErrTransactionConflict     = fault.TransactionConflict
	ErrTransactionState        = fault.TransactionState
	ErrMergeConflicts          = fault.MergeConflicts
	ErrInvalidInput            = fault.InvalidInput
	ErrLimitExceeded           = fault.LimitExceeded
	ErrTimeout                 = fault.Timeout
	ErrCanceled                = fault.Canceled
	ErrForbidden               = fault.Forbidden
	ErrCorrupt                 = fault.Corrupt
	ErrUnavailable             = fault.Unavailable
	ErrInternal                = fault.Internal
)

// Errors returns each failure in err. A schema or a load can have several.
func Errors(err error) []*Error { return fault.List(err) }

// guard, deferred by an exported function, turns a panic into an error, and
// gives every error a code and its public type.
func guard(err *error) {
	if cause := recover(); cause != nil {
		*err = fault.Panicked(cause)
	}
	*err = publicError(fault.Coded(*err))
}

func publicError(err error) error {
	if conflicts, ok := err.(*history.Conflicts); ok { //nolint:errorlint // The engine never wraps it, and a caller's own error must stay as it is.
		return &MergeConflicts{conflictsOf(conflicts.List), conflicts.Pos}
	}
	return err
}
