package local

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Only one process may write a folder. Two rules keep that so.
//
// First, the lock is on the data folder itself as well as on Pebble's LOCK file,
// and belongs to the descriptors that took it. So neither closing another
// descriptor nor removing a file gives it up.
//
// Second, older builds lock only the LOCK file, and get in if it is removed. So
// the owner confirms that it still has the folder before it changes the set of
// files, and after each fsync that it is about to acknowledge. If it cannot, it
// stops as it does after a failed write.

const lockFile = "LOCK"

// ErrLockLost is in the error of a write during which the lock was lost. Made,
// asked of the next owner, tells whether the write happened.
var ErrLockLost = fmt.Errorf("the store's lock was lost during a write; %w", backend.ErrInDoubt)

var errLockGone = fault.New(fault.Unavailable, "the store's lock file was removed or replaced")

// Lock is the right to write a store's folder.
type Lock struct {
	dir, path string
	// file identifies the file that was at path when it was locked. It is nil on
	// a system where the lock cannot be lost.
	file    fs.FileInfo
	handles []io.Closer
	leases  leases
}

// TryLock locks the store at a path that Prepare returned. It returns nil if
// this or another process holds the lock.
func TryLock(store string) (*Lock, error) {
	dir := filepath.Join(store, dataFolder)
	// A store that has been removed must not come back empty.
	if !Exists(store) {
		return nil, notAStore(store, fs.ErrNotExist)
	}
	err := os.Mkdir(dir, 0o777)
	if err == nil {
		err = syncFolder(store)
	}
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, storageError("create "+dir, err)
	}
	l := &Lock{dir: dir, path: filepath.Join(dir, lockFile)}
	locked, err := l.acquire()
	if locked && !hasWriter(dir) {
		return l, nil
	}
	if err := errors.Join(err, l.Release()); err != nil {
		return nil, storageError("lock the store", err)
	}
	return nil, nil
}

// Release gives the lock up.
func (l *Lock) Release() (err error) {
	for _, handle := range l.handles {
		err = errors.Join(err, handle.Close())
	}
	return err
}

// noLock is what Pebble gets for a lock that is already held, or not needed.
var noLock io.Closer = io.NopCloser(nil)

func (d *disk) Lock(name string) (io.Closer, error) {
	if d.lock == nil {
		return d.FS.Lock(name)
	}
	return noLock, nil
}

// confirmLock fails the disk if another process can have opened the folder. The
// options file shows that even if LOCK has been put back, since whoever opens
// the folder removes the options file of the owner before. If nobody can have come
// in, it is enough to see that the folder is still in its place.
func (d *disk) confirmLock() {
	if d.lock == nil || d.lock.file == nil {
		return
	}
	began := time.Since(processStart)
	file, err := os.Stat(d.lock.path)
	if options := d.optionsFile.Load(); err == nil && options != nil && !d.exclusive.Load() {
		_, err = os.Stat(*options)
	}
	if err != nil || !os.SameFile(file, d.lock.file) {
		d.fail(errLockGone)
		return
	}
	d.confirmed.Store(int64(began))
}

// processStart is the origin of disk.confirmed, on the monotonic clock.
var processStart = time.Now()

// trustLock is how long reads rely on one confirmation. Another process needs
// longer than this to open the folder and commit.
const trustLock = time.Millisecond

// confirmLockLately is confirmLock for calls that are too frequent to pay for it each time.
func (d *disk) confirmLockLately() {
	if d.lock != nil && time.Since(processStart)-time.Duration(d.confirmed.Load()) > trustLock {
		d.confirmLock()
	}
}

// ConfirmLock stops the backend if it has lost the folder, and reports whether it still runs.
func (b *Backend) ConfirmLock() bool {
	b.disk.confirmLock()
	return b.refusal() == nil
}
