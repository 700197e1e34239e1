// Package volume owns the locations that name a virtual file system, where other
// locations name a folder or a bucket. It knows nothing of what a store keeps there.
package volume

import (
	"sync"

	"github.com/cockroachdb/pebble/vfs"
)

// Memory names a new, empty file system each time that it is opened.
const Memory = ":memory:"

var registered sync.Map

// Register makes location name fs, until the function that it returns is called.
func Register(location string, fs vfs.FS) (unregister func()) {
	registered.Store(location, fs)
	return func() { registered.Delete(location) }
}

// Open returns the file system that location names, if it names one.
func Open(location string) (vfs.FS, bool) {
	if location == Memory {
		return vfs.NewMem(), true
	}
	value, _ := registered.Load(location)
	fs, ok := value.(vfs.FS)
	return fs, ok
}
