package local

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Opening Pebble to write replaces three files and takes five fsyncs, which a process
// that runs one query and leaves has no use for. So an owner may open it only to read,
// and open it again when it first has to write. It holds the lock throughout, so nobody
// else can tell.

// lazyLogBytes is the most write-ahead log that a lazy owner replays. Past that it opens
// Pebble to write, which moves the log into a table and spares the next process.
const lazyLogBytes = 64 << 10

// lazyFor is how long an owner stays lazy. One that lasts should do the compactions that
// are due. It is a variable so that tests need not race with it.
var lazyFor = time.Second

// lazyOpen settles, once, whether Pebble is opened again.
type lazyOpen struct {
	settle sync.Once
	timer  *time.Timer
}

// OpenLazily is Open, but changes no file until it has to. A failure to open the store
// for writing then stops the backend, as a failed write does.
func OpenLazily(lock *Lock, pins backend.Pins) (*Backend, error) {
	options, ok := readyToRead(lock.dir)
	if !ok {
		return Open(lock, pins)
	}
	d := &disk{FS: vfs.Default, dir: lock.dir, lock: lock, readOnly: true}
	d.optionsFile.Store(&options)
	b, err := open(d, pins)
	if err != nil {
		return nil, errors.Join(err, lock.Release())
	}
	b.lazy = &lazyOpen{}
	b.lazy.timer = time.AfterFunc(lazyFor, b.makeWritable)
	return b, nil
}

// readyToRead reports whether a folder can be read as it is, and returns its options file.
// It syncs the logs, since an owner that was killed may have left commits that a power
// cut could still undo.
func readyToRead(dir string) (options string, ok bool) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", false
	}
	var logs, optionFiles []string
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); {
		case isLog(path):
			logs = append(logs, path)
		case isOptions(path):
			optionFiles = append(optionFiles, path)
		}
	}
	// Anything else is a new store, or the work of an owner that did not finish.
	if len(optionFiles) != 1 || len(logs) > 1 {
		return "", false
	}
	return optionFiles[0], len(logs) == 0 || syncShortLog(logs[0])
}

// syncShortLog reports whether a log is within lazyLogBytes, and now durable.
func syncShortLog(path string) bool {
	// Windows syncs only a file that is open for writing.
	log, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return false
	}
	defer log.Close()
	info, err := log.Stat()
	return err == nil && info.Size() <= lazyLogBytes && log.Sync() == nil
}

// enterToWrite is enter for a call that writes, or that makes other calls while it is in.
func (b *Backend) enterToWrite() error {
	b.makeWritable()
	return b.enter()
}

// makeWritable returns once Pebble can write, or the backend refuses every call.
func (b *Backend) makeWritable() {
	if b.lazy != nil {
		b.lazy.settle.Do(b.reopen)
	}
}

func (b *Backend) reopen() {
	b.open.Lock()
	defer b.open.Unlock()
	b.disk.confirmLock()
	if b.refusal() != nil {
		return
	}
	b.disk.readOnly = false
	db, err := openPebble(b.disk, b.cache)
	if err != nil {
		b.disk.fail(fault.List(err)[0])
		return
	}
	_ = b.db.Close() // It has written nothing.
	b.db = db
	b.cache.fit(db)
}

// cancel waits for a reopening that has begun, and prevents any other.
func (l *lazyOpen) cancel() {
	if l != nil {
		l.timer.Stop()
		l.settle.Do(func() {})
	}
}
