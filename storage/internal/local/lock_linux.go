package local

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// lockAgainstFcntl takes a lock that excludes the fcntl lock of older builds,
// but lasts until this descriptor is closed.
func lockAgainstFcntl(file *os.File) error {
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
}

// hasWriter reports whether a process has Pebble's MANIFEST open for writing.
// That finds an owner of an older build, which runs on when it loses its lock.
func hasWriter(dir string) bool {
	var system unix.Statfs_t
	// Network file systems refuse leases for reasons of their own.
	networks := []uint32{unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}
	if unix.Statfs(dir, &system) != nil || slices.Contains(networks, uint32(system.Type)) {
		return false
	}
	entries, _ := os.ReadDir(dir)
	return slices.ContainsFunc(entries, func(e os.DirEntry) bool {
		return isManifest(e.Name()) && openForWriting(filepath.Join(dir, e.Name()))
	})
}

// openForWriting asks for a read lease, which Linux refuses while any process
// can write the file. Closing the file gives the lease back.
func openForWriting(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	_, err = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}
