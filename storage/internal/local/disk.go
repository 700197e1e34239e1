package local

import (
	"errors"
	"os"
	"sync/atomic"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// disk is the file system as Pebble sees it. Told that a write has failed,
// Pebble panics with its locks held, or retries for ever. So it is never told.
// The first failure is recorded, and from then on changes are dropped and said
// to have worked. The files stay as a crash would have left them, which Pebble
// recovers from, and Pebble runs on until it is closed.
//
// Whoever takes a result from Pebble must therefore look at failure afterwards.
type disk struct {
	vfs.FS
	dir       string
	compactor *compactor
	readOnly  bool

	// lock is nil unless this is a real folder that may be written. optionsFile is
	// the one that Pebble wrote there, and confirmed is when both were last seen.
	lock        *Lock
	optionsFile atomic.Pointer[string]
	confirmed   atomic.Int64
	// exclusive is set if the folder itself is locked, and had format 2 when it was opened.
	// Older builds ignore that lock, but stop at the format.
	exclusive atomic.Bool

	failure atomic.Pointer[fault.Error]
	failed  chan struct{}
	log     logSyncer
	// durable counts the commits in progress that need an fsync. Only those gain from padding.
	durable atomic.Int32
	// smallCommits counts the small commits to all logs, which decides their padding.
	smallCommits atomic.Int64
	// scrubbing is set while no old log may be used again.
	scrubbing atomic.Bool
}

func (d *disk) fail(failure *fault.Error) {
	if d.failure.CompareAndSwap(nil, failure) {
		close(d.failed)
	}
}

// change runs an operation on a file, unless the disk has failed. It returns an
// error only to a compaction, which can give up and remove what it wrote.
func (d *disk) change(name string, op func() error) error {
	// Adding to a log or a table that is already open cannot harm another owner.
	if !isLog(name) && !isTable(name) {
		d.confirmLock()
	}
	failure := d.failure.Load()
	switch compacting := d.compactor.writes(name); {
	case compacting && failure != nil:
		return failure
	case compacting:
		if err := d.compactor.abortCause(); err != nil {
			return err
		}
		return op()
	// After a lost lock the open log still takes its buffered end, which has the volatile moves.
	case failure == nil, failure == errLockGone && isLog(name):
		if err := op(); err != nil {
			d.fail(fault.New(fault.Unavailable, "cannot write to the store: %w", err))
		}
	}
	return nil
}

func (d *disk) create(name string, op func() (vfs.File, error)) (vfs.File, error) {
	d.confirmLock()
	f := &file{File: vfs.NewMemFile(nil), disk: d, name: name}
	err := d.change(name, func() error {
		if d.failure.Load() != nil {
			return nil
		}
		created, err := op()
		if err == nil {
			f.File = created
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if isLog(name) {
		d.log.replace(f)
	}
	return f, nil
}

func (d *disk) Create(name string) (vfs.File, error) {
	return d.create(name, func() (vfs.File, error) { return d.FS.Create(name) })
}

func (d *disk) ReuseForWrite(from, to string) (vfs.File, error) {
	return d.create(to, func() (vfs.File, error) {
		// A log that is used again keeps its old end. So scrub removes those that Pebble has set aside.
		if _, err := d.Stat(from); d.scrubbing.Load() || errors.Is(err, os.ErrNotExist) {
			return d.FS.Create(to)
		}
		return d.FS.ReuseForWrite(from, to)
	})
}

func (d *disk) OpenDir(name string) (vfs.File, error) {
	dir, err := d.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return &file{File: dir, disk: d}, nil
}

func (d *disk) Rename(from, to string) error {
	err := d.change(to, func() error { return d.FS.Rename(from, to) })
	if isOptions(to) {
		d.optionsFile.Store(&to)
	}
	return err
}

// Remove may fail, since Pebble then leaves the file for the next Open.
func (d *disk) Remove(name string) error {
	d.confirmLock()
	if d.failure.Load() != nil {
		return nil
	}
	return d.FS.Remove(name)
}

// file is a folder, or a file that is being written.
type file struct {
	vfs.File
	disk    *disk
	name    string
	padding logPadding
}

func (f *file) Write(p []byte) (int, error) {
	err := f.disk.change(f.name, func() error {
		n, err := f.File.Write(p)
		f.padding.written += int64(n)
		return err
	})
	if isLog(f.name) {
		f.disk.log.written.Add(1)
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

// Preallocate does nothing. Pebble would reserve 18 MB for even the shortest log.
func (f *file) Preallocate(_, _ int64) error { return nil }

func (f *file) Sync() error { return f.disk.change(f.name, f.File.Sync) }

// SyncData leaves a log's fsync to the logSyncer.
func (f *file) SyncData() error {
	if !isLog(f.name) {
		return f.disk.change(f.name, f.File.SyncData)
	}
	return f.disk.change(f.name, func() error {
		if f.disk.durable.Load() > 0 {
			f.padding.extend(f.File, &f.disk.smallCommits)
		}
		return nil
	})
}

func (f *file) SyncTo(length int64) (full bool, err error) {
	err = f.disk.change(f.name, func() (err error) {
		full, err = f.File.SyncTo(length)
		return err
	})
	return full, err
}

func (f *file) Stat() (os.FileInfo, error) {
	info, err := f.File.Stat()
	if err == nil {
		return info, nil
	}
	if err := f.disk.change(f.name, func() error { return err }); err != nil {
		return nil, err
	}
	return vfs.NewMemFile(nil).Stat()
}

func (f *file) Close() error {
	if isLog(f.name) {
		// Pebble closes a log before it starts the next.
		f.disk.log.replace(nil)
	}
	err := f.File.Close()
	return f.disk.change(f.name, func() error { return err })
}
