//go:build unix && !linux

package local

import "os"

// lockAgainstFcntl takes a lock that excludes the fcntl lock of older builds, as
// flock does on macOS and the BSDs, but lasts until this descriptor is closed.
func lockAgainstFcntl(file *os.File) error { return flock(file) }

// hasWriter cannot see another process's open files here.
func hasWriter(string) bool { return false }
