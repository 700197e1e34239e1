package fault

import "errors"

// Guard, when deferred, turns a panic into an error, and gives every error a code.
func Guard(err *error) {
	if cause := recover(); cause != nil {
		*err = Panicked(cause)
	}
	*err = Coded(*err)
}

// Coded returns err as it is if it has a code, and otherwise with the one that fits it best.
func Coded(err error) error {
	if _, known := errors.AsType[*Error](err); known {
		return err
	}
	return Join(err)
}
