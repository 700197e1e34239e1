package socket

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// A session's file can be removed. So each session also locks one byte of the
// store's own folder, at the offset that its name spells in base 32. That lock
// needs no file, and lasts exactly as long as the session.

// markOpen takes a session's lock, and returns the function that gives it up. If
// the file system has no such locks, the session's file is the only proof of life.
func markOpen(store, name string) (unmark func()) {
	folder, err := os.Open(store)
	if err != nil {
		return func() {}
	}
	lock := unix.Flock_t{Type: unix.F_RDLCK, Len: 1}
	for _, digit := range name {
		lock.Start = lock.Start<<5 | int64(strings.IndexRune(nameDigits, digit))
	}
	_ = unix.FcntlFlock(folder.Fd(), unix.F_OFD_SETLK, &lock)
	return func() {
		// A child that is being started may share the descriptor, so closing is not enough.
		lock.Type = unix.F_UNLCK
		_, _ = unix.FcntlFlock(folder.Fd(), unix.F_OFD_SETLK, &lock), folder.Close()
	}
}

// markedOpen lists the sessions that hold such a lock.
func markedOpen(store string) (names []string) {
	folder, err := os.Open(store)
	if err != nil {
		return nil
	}
	defer folder.Close()
	// The system names one lock in a range, so the ranges on either side are asked next.
	var search func(lo, hi int64)
	search = func(lo, hi int64) {
		lock := unix.Flock_t{Type: unix.F_WRLCK, Start: lo, Len: hi - lo}
		if lo >= hi || unix.FcntlFlock(folder.Fd(), unix.F_OFD_GETLK, &lock) != nil || lock.Type == unix.F_UNLCK || lock.Len != 1 {
			return
		}
		var name [nameLength]byte
		for i := range name {
			name[i] = nameDigits[lock.Start>>(5*(nameLength-1-i))&31]
		}
		names = append(names, string(name[:]))
		search(lo, lock.Start)
		search(lock.Start+1, hi)
	}
	search(0, 1<<(5*nameLength))
	return names
}
