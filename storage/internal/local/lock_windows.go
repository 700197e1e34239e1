package local

import (
	"errors"

	"github.com/cockroachdb/pebble/vfs"
	"golang.org/x/sys/windows"
)

// acquire opens the LOCK file without sharing it, and reports whether it was
// free. Nobody can open or remove it until it is closed.
func (l *Lock) acquire() (bool, error) {
	handle, err := vfs.Default.Lock(l.path)
	if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	l.handles = append(l.handles, handle)
	return true, nil
}

// hasWriter is false, since no owner can lose its lock here.
func hasWriter(string) bool { return false }

// tryWrite leaves the question to the LOCK file, which inherits its folder's access list.
func tryWrite(string) error { return nil }

const errReadOnlyMedium = windows.ERROR_WRITE_PROTECT
