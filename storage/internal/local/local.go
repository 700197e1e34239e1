// Package local is the backend on Pebble, on disk or in memory. One process at
// a time has a folder open through it.
package local

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/bloom"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Backend implements backend.Backend.
type Backend struct {
	db      *pebble.DB
	lock    *Lock
	session string
	pins    backend.Pins

	// open is held shared by every call, and exclusively by Close, because
	// Pebble panics when it is used after Close.
	open   sync.RWMutex
	closed bool
	// failure is set when Pebble reports that it cannot write. Nothing is
	// acknowledged after that.
	failure atomic.Pointer[fault.Error]
	// unflushed counts the bytes written since the store was opened.
	unflushed atomic.Int64

	refs refTable

	// sweeping is held shared by Write and Hold, and exclusively while a sweep
	// starts, deletes or ends.
	sweeping sync.RWMutex
	sweep    *sweep
}

// Memory opens an empty store that lasts until it is closed.
func Memory(pins backend.Pins) (*Backend, error) {
	return OpenOn(vfs.NewMem(), "", pins)
}

// Open opens the store in the folder that lock guards, and takes over the lock.
func Open(lock *Lock, pins backend.Pins) (*Backend, error) {
	b, err := open(vfs.Default, lock.dir, lock, pins)
	if err != nil {
		return nil, errors.Join(err, lock.Release())
	}
	return b, nil
}

// OpenOn opens a store on any file system, such as one that injects faults.
func OpenOn(fs vfs.FS, dir string, pins backend.Pins) (*Backend, error) {
	return open(fs, dir, nil, pins)
}

func open(fs vfs.FS, dir string, lock *Lock, pins backend.Pins) (*Backend, error) {
	b := &Backend{lock: lock, session: rand.Text()[:12], pins: pins}
	cache := pebble.NewCache(32 << 20)
	defer cache.Unref()
	options := &pebble.Options{
		FS:                 fs,
		Cache:              cache,
		Logger:             logger{b},
		FormatMajorVersion: pebble.FormatVirtualSSTables,
		MemTableSize:       16 << 20,
		// Keys are hashes, so every flush overlaps all the others. Compacting
		// later and in larger steps rewrites each page fewer times.
		L0CompactionThreshold: 8,
		L0StopWritesThreshold: 64,
		Levels: []pebble.LevelOptions{{
			FilterPolicy:   bloom.FilterPolicy(10),
			IndexBlockSize: 32 << 10,
			TargetFileSize: 16 << 20,
		}},
	}
	if lock != nil {
		options.Lock = lock.file
	}
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, storageError("open the store", err)
	}
	b.db = db
	return b, nil
}

// logger silences Pebble, and keeps it from ending the process.
type logger struct{ b *Backend }

func (logger) Infof(string, ...any) {}

// Fatalf returns, so Pebble carries on as if the write had worked. Every write
// therefore checks b.failure before it acknowledges anything.
func (l logger) Fatalf(format string, args ...any) {
	l.b.fail(fmt.Errorf(format, args...))
}

func (b *Backend) fail(cause error) {
	b.failure.CompareAndSwap(nil, fault.New(fault.Unavailable,
		"the store could not write (%w); fix the cause and open it again", cause))
}

func storageError(action string, err error) error {
	if errors.Is(err, pebble.ErrCorruption) || pebble.IsCorruptionError(err) {
		return fault.New(fault.Corrupt, "cannot %s: %w", action, err)
	}
	return fault.New(fault.Unavailable, "cannot %s: %w", action, err)
}

// enter admits a call. If it returns nil, the caller must call b.leave.
func (b *Backend) enter() error {
	b.open.RLock()
	if b.closed {
		b.open.RUnlock()
		return fault.New(fault.Unavailable, "the store is closed")
	}
	return nil
}

func (b *Backend) leave() { b.open.RUnlock() }

// commit applies a batch, and closes it.
func (b *Backend) commit(batch *pebble.Batch, options *pebble.WriteOptions) (err error) {
	if failure := b.failure.Load(); failure != nil {
		return failure
	}
	defer func() {
		// Pebble panics when it cannot start a new log file.
		if r := recover(); r != nil {
			b.fail(fmt.Errorf("%v", r))
		}
		if failure := b.failure.Load(); failure != nil {
			err = failure
		}
	}()
	b.unflushed.Add(int64(batch.Len()))
	if err := b.db.Apply(batch, options); err != nil {
		return storageError("write to the store", err)
	}
	return batch.Close()
}

// Session implements backend.Backend.
func (b *Backend) Session() string { return b.session }

// Alive implements backend.Backend. No other session can have the store open.
func (b *Backend) Alive(_ context.Context, session string) (bool, error) {
	return session == b.session, nil
}

// Close waits for calls in progress, and releases the store.
func (b *Backend) Close() error {
	b.open.Lock()
	defer b.open.Unlock()
	if b.closed {
		return nil
	}
	b.closed = true
	var errs []error
	// Whatever is not flushed now, the next Open replays from the log.
	const worthFlushing = 256 << 10
	if b.failure.Load() == nil {
		if b.unflushed.Load() > worthFlushing {
			errs = append(errs, b.db.Flush())
		}
		errs = append(errs, b.db.Close())
	} else {
		// A failed commit may have left Pebble's own locks held.
		go func() { _ = b.db.Close() }()
	}
	if b.lock != nil {
		errs = append(errs, b.lock.Release())
	}
	if err := errors.Join(errs...); err != nil {
		return storageError("close the store", err)
	}
	return nil
}
