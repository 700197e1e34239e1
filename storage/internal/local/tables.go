package local

import (
	"path/filepath"
	"runtime"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/sst"
)

// Tables returns a reader of the tables of the store at a path that Prepare returned.
// It is nil on Windows, where a file that it had open could not be removed.
func Tables(store string) *sst.Folder {
	if runtime.GOOS == "windows" {
		return nil
	}
	return TablesOn(vfs.Default, filepath.Join(store, dataFolder))
}

// TablesOn is Tables for a store that OpenOn opens.
func TablesOn(fs vfs.FS, dir string) *sst.Folder { return sst.NewFolder(fs, dir, spacePage) }
