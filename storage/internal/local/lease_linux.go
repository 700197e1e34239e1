package local

import (
	"cmp"
	"os"

	"golang.org/x/sys/unix"
)

func lockByte(folder *os.File, at Lease) error {
	return fcntlLock(folder, unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Start: int64(at), Len: 1})
}

func unlockByte(folder *os.File, at Lease) error {
	return fcntlLock(folder, unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_UNLCK, Start: int64(at), Len: 1})
}

// isLocked reports whether a byte has a lock of its own. One that some other
// program has put on the whole folder does not count.
func isLocked(folder *os.File, at Lease) bool {
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: int64(at), Len: 1}
	return fcntlLock(folder, unix.F_OFD_GETLK, &lock) == nil && lock.Type == unix.F_RDLCK && lock.Start == int64(at) && lock.Len == 1
}

// fcntlLock is safe while another goroutine closes the file.
func fcntlLock(file *os.File, command int, lock *unix.Flock_t) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = raw.Control(func(fd uintptr) { failure = unix.FcntlFlock(fd, command, lock) })
	return cmp.Or(err, failure)
}
