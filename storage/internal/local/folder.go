package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// A store's folder holds a file that gives the format version, and Pebble's
// files in a folder of their own.
const (
	formatFile = "FORMAT"
	formatLine = "ramus store format %d\n"
	dataFolder = "data"
)

// These functions tell Pebble's files apart by name.

func isTable(name string) bool          { return strings.HasSuffix(name, ".sst") }
func isLog(name string) bool            { return strings.HasSuffix(name, ".log") }
func isManifest(name string) bool       { return strings.HasPrefix(name, "MANIFEST-") }
func isManifestMarker(name string) bool { return strings.HasPrefix(name, "marker.manifest.") }
func isOptions(path string) bool        { return strings.HasPrefix(filepath.Base(path), "OPTIONS-") }

// logNumber returns the number in a write-ahead log's name, or 0 for any other file.
func logNumber(name string) uint64 {
	number, err := strconv.ParseUint(strings.TrimSuffix(name, ".log"), 10, 64)
	if err != nil || !isLog(name) {
		return 0
	}
	return number
}

// Prepare checks that dir is a store that this build can read, and returns its
// canonical path. With create, a missing or empty folder becomes a store.
func Prepare(dir string, create bool) (string, error) {
	text, err := os.ReadFile(filepath.Join(dir, formatFile))
	switch {
	case err == nil:
		var version int
		if _, err := fmt.Sscanf(string(text), formatLine, &version); err != nil {
			return "", fault.New(fault.InvalidInput, "%s is not a Ramus store: its %s file is not ours", dir, formatFile)
		}
		if version > backend.FormatVersion {
			return "", fault.New(fault.InvalidInput,
				"%s has store format %d, and this Ramus reads up to format %d; upgrade Ramus", dir, version, backend.FormatVersion)
		}
	case create:
		if err := makeStore(dir); err != nil {
			return "", err
		}
	default:
		return "", notAStore(dir, err)
	}
	abs, err := filepath.Abs(dir)
	if err == nil {
		abs, err = filepath.EvalSymlinks(abs)
	}
	if err != nil {
		return "", storageError("open "+dir, err)
	}
	return abs, nil
}

// Exists reports whether a folder is a store.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, formatFile))
	return err == nil
}

func notAStore(dir string, cause error) error {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fault.New(fault.NotFound, "there is no store at %s; create one with `ramus init`", dir)
	case err == nil && !info.IsDir():
		return fault.New(fault.InvalidInput, "%s is a file, not a Ramus store", dir)
	case errors.Is(cause, fs.ErrNotExist):
		hint, usual := "", filepath.Join(dir, ".ramus")
		if Exists(usual) {
			hint = "; did you mean " + usual + "?"
		}
		return fault.New(fault.InvalidInput, "%s is not a Ramus store: it has no %s file%s", dir, formatFile, hint)
	}
	return storageError("open "+dir, cause)
}

// makeStore writes the format file last and by a rename, so that a crash or a
// racing creator leaves either a store or a folder that can still become one.
func makeStore(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return storageError("create "+dir, err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return storageError("create "+dir, err)
	}
	for _, e := range entries {
		if Exists(dir) {
			return nil
		}
		if !strings.HasPrefix(e.Name(), formatFile) {
			return fault.New(fault.InvalidInput, "cannot create a store in %s: the folder is not empty (it holds %q)", dir, e.Name())
		}
	}
	if err := writeFormat(dir); err != nil {
		return storageError("create "+dir, err)
	}
	if err := syncFolder(filepath.Dir(dir)); err != nil {
		return storageError("create "+dir, err)
	}
	return nil
}

func hasNewestFormat(dir string) bool {
	text, _ := os.ReadFile(filepath.Join(dir, formatFile))
	return string(text) == fmt.Sprintf(formatLine, backend.FormatVersion)
}

// writeFormat atomically and durably gives a folder the format file of this build.
func writeFormat(dir string) error {
	file, err := os.CreateTemp(dir, formatFile)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, formatLine, backend.FormatVersion)
	err = errors.Join(err, file.Chmod(0o644), file.Sync(), file.Close())
	if err == nil {
		err = errors.Join(os.Rename(file.Name(), filepath.Join(dir, formatFile)), syncFolder(dir))
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(file.Name()))
	}
	return nil
}

func syncFolder(dir string) error {
	folder, err := vfs.Default.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
