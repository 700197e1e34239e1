// Package mount gives a file system a location that storage.Open accepts. It
// is apart from package faultfs so that programs link only this table, which
// stays empty outside tests.
package mount

import (
	"crypto/rand"
	"sync"

	"github.com/cockroachdb/pebble/vfs"
)

var mounted sync.Map

// Add returns a new location for fs.
func Add(fs vfs.FS) string {
	location := ":mount:" + rand.Text()
	mounted.Store(location, fs)
	return location
}

// Remove undoes Add.
func Remove(location string) { mounted.Delete(location) }

// Find returns the file system at a location, or nil.
func Find(location string) vfs.FS {
	value, _ := mounted.Load(location)
	fs, _ := value.(vfs.FS)
	return fs
}
