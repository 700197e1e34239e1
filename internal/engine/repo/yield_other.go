//go:build !linux

package repo

// yieldProcessor does nothing here. The delay that it prevents has been seen only on Linux.
func yieldProcessor() {}
