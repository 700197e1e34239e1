//go:build unix

package local

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// acquire locks the data folder and then the LOCK file, and reports whether both were free.
func (l *Lock) acquire() (bool, error) {
	folder, err := os.Open(l.dir)
	if err != nil {
		return false, err
	}
	l.handles = append(l.handles, folder)
	// Any other error comes from a file system that locks only files.
	if err := flock(folder); errors.Is(err, unix.EWOULDBLOCK) {
		return false, nil
	} else if err == nil {
		l.leases.folder = folder
	}
	file, err := os.OpenFile(l.path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return false, err
	}
	l.handles = append(l.handles, file)
	err = lockAgainstFcntl(file)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return false, nil
	}
	if err == nil {
		l.file, err = file.Stat()
	}
	return err == nil, err
}

func flock(file *os.File) error { return unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB) }

// tryWrite returns the error that creating a file in a folder would give.
func tryWrite(folder string) error {
	return unix.Faccessat(unix.AT_FDCWD, folder, unix.W_OK, unix.AT_EACCESS)
}

const errReadOnlyMedium = unix.EROFS
