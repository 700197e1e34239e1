package ops

import (
	"net/http"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// The statuses that the command line exits with.
const (
	ExitSuccess = iota
	ExitFailure
	// ExitUsage is for the command line to give. No operation's error maps to it.
	ExitUsage
	ExitConflicts
	ExitRace
)

// ExitStatus returns the status for an operation's error, which may be nil.
func ExitStatus(err error) int {
	if err == nil {
		return ExitSuccess
	}
	switch fault.List(err)[0].Code {
	case fault.MergeConflicts:
		return ExitConflicts
	case fault.TransactionConflict, fault.ExpectedVersionMismatch:
		return ExitRace
	}
	return ExitFailure
}

// statusHungUp is the customary status for a client that left before its reply.
const statusHungUp = 499

// HTTPStatus returns the status for an operation's error, which may be nil.
func HTTPStatus(err error) int {
	if err == nil {
		return http.StatusOK
	}
	switch fault.List(err)[0].Code {
	case fault.SyntaxError, fault.UnknownName, fault.TypeMismatch, fault.MissingParameter, fault.InvalidInput:
		return http.StatusBadRequest
	case fault.Forbidden, fault.ReadOnly:
		return http.StatusForbidden
	case fault.NotFound:
		return http.StatusNotFound
	case fault.AlreadyExists, fault.MergeConflicts, fault.TransactionConflict, fault.ExpectedVersionMismatch, fault.TransactionState:
		return http.StatusConflict
	case fault.ConstraintViolation, fault.AssertionFailed, fault.LimitExceeded:
		return http.StatusUnprocessableEntity
	case fault.Canceled:
		return statusHungUp
	case fault.Unavailable:
		return http.StatusServiceUnavailable
	case fault.Timeout:
		return http.StatusGatewayTimeout
	}
	return http.StatusInternalServerError
}
