// Package fault defines the one error type that reaches users: a code, a
// message and, when the cause is in their text, a position. It knows nothing
// of the packages that raise errors.
package fault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"github.com/hashicorp/go-multierror"
)

// Code names a kind of failure. A Code is itself an error, so that
// errors.Is(err, code) works.
type Code string

// Error returns the code's name.
func (c Code) Error() string { return string(c) }

// The codes. Their names appear in JSON and never change.
const (
	SyntaxError             Code = "SyntaxError"
	UnknownName             Code = "UnknownName"
	TypeMismatch            Code = "TypeMismatch"
	MissingParameter        Code = "MissingParameter"
	NotFound                Code = "NotFound"
	AlreadyExists           Code = "AlreadyExists"
	ConstraintViolation     Code = "ConstraintViolation"
	AssertionFailed         Code = "AssertionFailed"
	ReadOnly                Code = "ReadOnly"
	ExpectedVersionMismatch Code = "ExpectedVersionMismatch"
	TransactionConflict     Code = "TransactionConflict"
	TransactionState        Code = "TransactionState"
	MergeConflicts          Code = "MergeConflicts"
	InvalidInput            Code = "InvalidInput"
	LimitExceeded           Code = "LimitExceeded"
	Timeout                 Code = "Timeout"
	Canceled                Code = "Canceled"
	Forbidden               Code = "Forbidden"
	Corrupt                 Code = "Corrupt"
	Unavailable             Code = "Unavailable"
	Internal                Code = "Internal"
)

// Pos is a place in a text. Lines and columns count from 1, columns in
// characters. The zero Pos means "no place".
type Pos struct {
	Line   int
	Column int
}

// Error is a failure that a user can act on.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	// File, Line and Column give the place of the cause, where it has one.
	File   string `json:"file,omitempty"`
	Line   int    `json:"line,omitempty"`
	Column int    `json:"column,omitempty"`
	// Retryable is set when the same call may succeed if it is made again.
	Retryable bool `json:"retryable"`
	// Constraint names the check behind a ConstraintViolation.
	Constraint string `json:"constraint,omitempty"`
	// Expected and Actual are the versions of an ExpectedVersionMismatch.
	Expected *uint64 `json:"expected,omitempty"`
	Actual   *uint64 `json:"actual,omitempty"`

	cause error
}

// New returns an error with no place. As in fmt.Errorf, %w wraps a cause.
func New(code Code, format string, args ...any) *Error {
	err := fmt.Errorf(format, args...)
	return &Error{
		Code:      code,
		Message:   err.Error(),
		Retryable: code == TransactionConflict || code == ExpectedVersionMismatch,
		cause:     errors.Unwrap(err),
	}
}

// At returns an error whose cause is at pos.
func At(pos Pos, code Code, format string, args ...any) *Error {
	e := New(code, format, args...)
	e.Line, e.Column = pos.Line, pos.Column
	return e
}

// Violation returns a ConstraintViolation of the named check.
func Violation(check, format string, args ...any) *Error {
	e := New(ConstraintViolation, format, args...)
	e.Constraint = check
	e.Message += " (" + check + ")"
	return e
}

// Error formats the error as "file:line:column: message", less the parts that
// it does not have.
func (e *Error) Error() string {
	place := ""
	if e.File != "" {
		place = e.File + ":"
	}
	if e.Line > 0 {
		place += fmt.Sprintf("%d:", e.Line)
		if e.Column > 0 {
			place += fmt.Sprintf("%d:", e.Column)
		}
	}
	if place == "" {
		return e.Message
	}
	return place + " " + e.Message
}

// Is reports whether target is the error's code.
func (e *Error) Is(target error) bool { return target == error(e.Code) }

// Unwrap returns the underlying cause, if there is one.
func (e *Error) Unwrap() error { return e.cause }

// List flattens err into the errors that it holds. An error from outside
// Ramus gets the code that fits it best.
func List(err error) []*Error {
	if err == nil {
		return nil
	}
	var many *multierror.Error
	if errors.As(err, &many) {
		var all []*Error
		for _, one := range many.Errors {
			all = append(all, List(one)...)
		}
		return all
	}
	var e *Error
	switch {
	case errors.As(err, &e):
	case errors.Is(err, context.DeadlineExceeded):
		e = &Error{Code: Timeout, Message: "the time limit was reached", cause: err}
	case errors.Is(err, context.Canceled):
		e = &Error{Code: Canceled, Message: "canceled", cause: err}
	default:
		e = &Error{Code: Internal, Message: err.Error(), cause: err}
	}
	return []*Error{e}
}

// Join returns nil for no errors, the error itself for one, and otherwise an
// error that holds them all and prints one to a line.
func Join(errs ...error) error {
	var all []error
	for _, err := range errs {
		for _, e := range List(err) {
			all = append(all, e)
		}
	}
	switch len(all) {
	case 0:
		return nil
	case 1:
		return all[0]
	}
	return &multierror.Error{Errors: all, ErrorFormat: func(all []error) string {
		return errors.Join(all...).Error()
	}}
}

// Place gives pos to each error in err that has no place yet.
func Place(err error, pos Pos) error {
	return Edit(err, func(e *Error) {
		if e.Line == 0 && e.File == "" {
			e.Line, e.Column = pos.Line, pos.Column
		}
	})
}

// Edit applies change to a copy of each error in err.
func Edit(err error, change func(*Error)) error {
	var edited []error
	for _, e := range List(err) {
		c := *e
		change(&c)
		edited = append(edited, &c)
	}
	return Join(edited...)
}

// Prefix puts "context: " before the message of each error in err.
func Prefix(err error, format string, args ...any) error {
	return Edit(err, func(e *Error) { e.Message = fmt.Sprintf(format, args...) + ": " + e.Message })
}

// Within says that err arose in a stored declaration. Its place in that
// declaration's text would mislead, and is dropped.
func Within(err error, what string) error {
	return Edit(err, func(e *Error) { e.Message, e.Line, e.Column = what+": "+e.Message, 0, 0 })
}

// InOrder joins errors by their places in the text, without repeats.
func InOrder(errs []error) error {
	all := List(Join(errs...))
	slices.SortStableFunc(all, func(a, b *Error) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	errs = errs[:0:0]
	for _, e := range slices.CompactFunc(all, func(a, b *Error) bool { return a.Error() == b.Error() }) {
		errs = append(errs, e)
	}
	return Join(errs...)
}

// Panicked returns the error for a recovered panic, which is a bug in Ramus.
func Panicked(cause any) *Error {
	return New(Internal, "internal error, which is a bug in Ramus: %v\n%s", cause, debug.Stack())
}

// Catch runs work and turns a panic into an error, for a goroutine that has no caller to do so.
func Catch(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = Panicked(cause)
		}
	}()
	return work()
}
