//go:build !linux

package local

import (
	"errors"
	"os"
)

// Only Linux has locks on bytes that end with the lock on the folder, so no lease is granted here.

func lockByte(*os.File, Lease) error   { return errors.ErrUnsupported }
func unlockByte(*os.File, Lease) error { return errors.ErrUnsupported }
func isLocked(*os.File, Lease) bool    { return false }
