package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble"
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

func notAStore(dir string, cause error) error {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fault.New(fault.NotFound, "there is no store at %s; create one with `ramus init`", dir)
	case err == nil && !info.IsDir():
		return fault.New(fault.InvalidInput, "%s is a file, not a Ramus store", dir)
	case errors.Is(cause, fs.ErrNotExist):
		hint, usual := "", filepath.Join(dir, ".ramus")
		if _, err := os.Stat(filepath.Join(usual, formatFile)); err == nil {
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
		if _, err := os.Stat(filepath.Join(dir, formatFile)); err == nil {
			return nil
		}
		if !strings.HasPrefix(e.Name(), formatFile) {
			return fault.New(fault.InvalidInput, "cannot create a store in %s: the folder is not empty (it holds %q)", dir, e.Name())
		}
	}
	file, err := os.CreateTemp(dir, formatFile)
	if err != nil {
		return storageError("create "+dir, err)
	}
	_, err = fmt.Fprintf(file, formatLine, backend.FormatVersion)
	err = errors.Join(err, file.Chmod(0o644), file.Sync(), file.Close())
	if err == nil {
		err = errors.Join(os.Rename(file.Name(), filepath.Join(dir, formatFile)), syncFolder(dir), syncFolder(filepath.Dir(dir)))
	}
	if err != nil {
		return storageError("create "+dir, errors.Join(err, os.RemoveAll(file.Name())))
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

// Lock is the right to open a store's folder.
type Lock struct {
	dir  string
	info fs.FileInfo
	file *pebble.Lock
}

// locked holds the folders that this process has locked. An fcntl lock does
// not exclude its own process, and closing any handle on the file drops it.
// Folders are compared as files, since even a canonical path is not unique
// under a bind mount or on a file system that ignores case.
var locked struct {
	sync.Mutex
	folders []fs.FileInfo
}

// TryLock locks the store at a path that Prepare returned. It returns nil if
// this or another process holds the lock.
func TryLock(store string) (*Lock, error) {
	dir := filepath.Join(store, dataFolder)
	if err := os.Mkdir(dir, 0o777); err == nil {
		if err := syncFolder(store); err != nil {
			return nil, storageError("create "+dir, err)
		}
	} else if !errors.Is(err, fs.ErrExist) {
		return nil, storageError("create "+dir, err)
	}
	info, err := os.Stat(dir)
	if err != nil {
		return nil, storageError("lock the store", err)
	}
	locked.Lock()
	defer locked.Unlock()
	if slices.ContainsFunc(locked.folders, func(held fs.FileInfo) bool { return os.SameFile(held, info) }) {
		return nil, nil
	}
	file, err := pebble.LockDirectory(dir, vfs.Default)
	if err != nil {
		// Failing to open the lock file, or having no locks at all, is a fault.
		var pathError *fs.PathError
		if errors.As(err, &pathError) || errors.Is(err, syscall.ENOLCK) || errors.Is(err, errors.ErrUnsupported) {
			return nil, storageError("lock the store", err)
		}
		return nil, nil
	}
	locked.folders = append(locked.folders, info)
	return &Lock{dir: dir, info: info, file: file}, nil
}

// Release gives the lock up.
func (l *Lock) Release() error {
	locked.Lock()
	defer locked.Unlock()
	locked.folders = slices.DeleteFunc(locked.folders, func(held fs.FileInfo) bool { return held == l.info })
	return l.file.Close()
}
