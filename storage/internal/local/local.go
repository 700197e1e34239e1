// Package local owns a store's files: the backend on Pebble, on disk or in
// memory, and the lock that lets one process at a time write a folder. Any number
// of others can open the folder with a Reader. It knows nothing of sockets.
package local

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/bloom"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/internal/base/memo"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// ErrStopped is in the error of a call that did nothing, because the backend
// has been closed or has failed. Whoever opens the store next can take the call.
var ErrStopped = errors.New("the store is closed")

// These are variables so that a short test can reach flushes, and tables with
// several index blocks.
var (
	memTableBytes   int64 = 16 << 20
	indexBlockBytes       = 8 << 10
)

// Backend implements backend.Backend.
type Backend struct {
	db      *pebble.DB
	cache   *blockCache
	disk    *disk
	session string
	pins    backend.Pins

	// lazy is set if Pebble was at first opened only to read.
	lazy *lazyOpen

	// open is held shared by every call, and exclusively while db is closed or
	// replaced, because Pebble panics when it is used after Close.
	open      sync.RWMutex
	closing   atomic.Bool
	closeOnce sync.Once
	// written counts the bytes committed since the store was opened.
	written atomic.Int64
	// deep is set when level 0 may have grown, so that the next writer checks its depth.
	deep atomic.Bool

	refs refTable
	// state changes only while sweeping is held exclusively.
	state atomic.Pointer[backend.State]

	// sweeping is held shared by Write and Hold, and exclusively while a sweep
	// starts, deletes or ends.
	sweeping sync.RWMutex
	sweep    *sweep
	// held caches pages that are known to exist. A sweep clears it before it deletes any.
	held   memo.Cache[backend.Hash, bool]
	filter filtering
}

// Open opens the store in the folder that lock guards, and takes over the lock.
func Open(lock *Lock, pins backend.Pins) (*Backend, error) {
	b, err := open(&disk{FS: vfs.Default, dir: lock.dir, lock: lock}, pins)
	if err != nil {
		return nil, errors.Join(err, lock.Release())
	}
	return b, nil
}

// OpenOn opens a store on a virtual file system, which one Backend at a time may use.
func OpenOn(fs vfs.FS, dir string, pins backend.Pins) (*Backend, error) {
	return open(&disk{FS: fs, dir: dir}, pins)
}

func open(d *disk, pins backend.Pins) (*Backend, error) {
	files := d.FS
	d.FS, d.compactor, d.failed = withoutMarker{files}, &compactor{}, make(chan struct{})
	cache := newBlockCache()
	defer cache.Unref()
	db, err := openPebble(d, cache)
	if err != nil {
		return nil, err
	}
	b := &Backend{db: db, cache: cache, disk: d, session: rand.Text()[:12], pins: pins}
	b.held.Size, b.refs.slots, b.refs.moving = 512, map[string]*refSlot{}, map[string]struct{}{}
	if err := b.loadState(files); err != nil {
		_ = db.Close()
		return nil, err
	}
	cache.fit(db)
	return b, nil
}

func openPebble(d *disk, cache *blockCache) (_ *pebble.DB, err error) {
	options := &pebble.Options{
		FS:                       d,
		ReadOnly:                 d.readOnly,
		Cache:                    cache.Cache,
		Comparer:                 &wholeKeys,
		Logger:                   logger{d},
		EventListener:            d.compactor.listener(d.checkInputs),
		MaxConcurrentCompactions: d.compactor.allowed,
		FormatMajorVersion:       pebble.FormatVirtualSSTables,
		MemTableSize:             uint64(memTableBytes),
		// Keys are hashes, so every flush overlaps all the others. Compacting
		// later and in larger steps rewrites each page fewer times.
		L0CompactionThreshold: 8,
		L0StopWritesThreshold: math.MaxInt32, // awaitCompactions does this job.
		// Each short run leaves a tiny table, and merging those rewrites all of the
		// level below them. So that level is kept small.
		LBaseMaxBytes: 2 << 20,
		Levels: []pebble.LevelOptions{{
			FilterPolicy:   bloom.FilterPolicy(10),
			IndexBlockSize: indexBlockBytes,
			TargetFileSize: 16 << 20,
		}},
	}
	options.EventListener.WALCreated = func(pebble.WALCreateInfo) { cache.stale.Store(true) }
	defer func() {
		if r := recover(); r != nil {
			err = fault.New(fault.Corrupt, "cannot open the store: %v", r)
		}
	}()
	if err := checkManifest(d.FS, d.dir); err != nil {
		return nil, openError(err)
	}
	db, err := pebble.Open(d.dir, options)
	if failure := d.failure.Load(); failure != nil {
		if err == nil {
			_ = db.Close()
		}
		if failure == errLockGone {
			return nil, fault.New(failure.Code, "%s; %w", failure.Message, ErrStopped)
		}
		return nil, failure
	}
	if err != nil {
		return nil, openError(err)
	}
	return db, nil
}

// wholeKeys is Pebble's own order. Saying that a key is all prefix lets an
// iterator use the tables' filters, as a single lookup does.
var wholeKeys = func() pebble.Comparer {
	c := *pebble.DefaultComparer
	c.Split = func(key []byte) int { return len(key) }
	return c
}()

// logger silences Pebble, and keeps it from ending the process.
type logger struct{ disk *disk }

func (logger) Infof(string, ...any) {}

// Fatalf fails the disk, so nothing more is written. Pebble is never told of a failed
// write, so the cause must be a missing file or a broken invariant.
func (l logger) Fatalf(format string, args ...any) {
	l.disk.fail(fault.New(fault.Corrupt, "the store's files are damaged: %s", fmt.Sprintf(format, args...)))
}

func storageError(action string, err error) error {
	if errors.Is(err, pebble.ErrCorruption) || pebble.IsCorruptionError(err) {
		return fault.New(fault.Corrupt, "cannot %s: %w", action, err)
	}
	return fault.New(fault.Unavailable, "cannot %s: %w", action, err)
}

// readError is storageError, unless the read met a table that the failed disk dropped.
func (b *Backend) readError(action string, err error) error {
	if b.disk.failure.Load() != nil {
		return b.refusal()
	}
	return storageError(action, err)
}

// Failed is closed when the backend can no longer write. From then on it
// refuses every call, and the store must be opened again.
func (b *Backend) Failed() <-chan struct{} { return b.disk.failed }

// refusal returns why the backend takes no more calls, or nil.
func (b *Backend) refusal() error {
	if failure := b.disk.failure.Load(); failure != nil {
		return fault.New(failure.Code, "%s; %w until it is opened again", failure.Message, ErrStopped)
	}
	if b.closing.Load() {
		return fault.New(fault.Unavailable, "%w", ErrStopped)
	}
	return nil
}

// enter admits a call. If it returns nil, the caller must call b.leave.
func (b *Backend) enter() error {
	if !b.open.TryRLock() {
		// Close sets closing before it takes the lock. Only makeWritable is waited for.
		if b.closing.Load() {
			return b.refusal()
		}
		b.open.RLock()
	}
	err := b.refusal()
	if err != nil {
		b.leave()
	}
	return err
}

func (b *Backend) leave() { b.open.RUnlock() }

// Session implements backend.Backend.
func (b *Backend) Session() string { return b.session }

// Alive implements backend.Backend. No other session can have the store open.
func (b *Backend) Alive(_ context.Context, session string) (bool, error) {
	return session == b.session, nil
}

// Close waits for calls in progress, and releases the store. Even if it fails,
// each write that was acknowledged is safe.
func (b *Backend) Close() (err error) {
	b.closeOnce.Do(func() { err = b.close() })
	return err
}

func (b *Backend) close() error {
	b.closing.Store(true)
	b.lazy.cancel()
	b.disk.confirmLock()
	failedBefore := b.disk.failure.Load() != nil
	finishCompactions := b.limitCompactions()
	b.open.Lock()
	defer b.open.Unlock()

	// Whatever is not flushed now, the next Open replays from the log.
	flush := b.written.Load() > memTableBytes/64
	var err error
	if flush {
		err = b.db.Flush()
	}
	finishCompactions()
	err = errors.Join(err, b.db.Close())
	if err == nil && flush {
		b.removeLogs()
	}
	if b.disk.lock != nil {
		err = errors.Join(err, b.disk.lock.Release())
	}
	if failure := b.disk.failure.Load(); failure != nil && !failedBefore {
		return failure
	}
	if err != nil {
		return storageError("close the store", err)
	}
	return nil
}

// removeLogs removes the logs that Pebble keeps for reuse. All that they hold
// must be in tables. Any that stay are removed by the next Open.
func (b *Backend) removeLogs() {
	names, _ := b.disk.List(b.disk.dir)
	for _, name := range names {
		if isLog(name) {
			_ = b.disk.Remove(b.disk.PathJoin(b.disk.dir, name))
		}
	}
}
