package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/record"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
)

// view is a data folder as it was at one moment, opened without changing it.
// Pebble replays the write-ahead logs into memory, and the tables are held open,
// so an owner can go on writing, and remove any file.
type view struct {
	*Backend
	dir    string
	tables heldTables
	// opened, layout and logEnd were all taken before any of the data was read. So
	// the view has at least what they describe.
	opened time.Time
	layout layout
	logEnd int64
}

// layout changes whenever an owner opens the folder, starts a log, flushes or
// compacts. Between those, commits only add records to the newest log.
type layout struct {
	// manifests has the name, size and time of each MANIFEST.
	manifests string
	// marker is the file whose name says which MANIFEST is in use.
	marker    string
	newestLog uint64
}

func readLayout(dir string) (l layout, err error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		switch name := e.Name(); {
		case isLog(name):
			l.newestLog = max(l.newestLog, logNumber(name))
		case isManifest(name):
			// One that has just been removed is left out, as it will be next time.
			if info, err := e.Info(); err == nil {
				l.manifests += fmt.Sprintln(name, info.Size(), info.ModTime().UnixNano())
			}
		case isManifestMarker(name):
			l.marker = name
		}
	}
	return l, err
}

// openView tries until the layout stays the same for as long as it takes to open it.
func openView(ctx context.Context, dir string, wait time.Duration) (*view, error) {
	for deadline := time.Now().Add(wait); ctx.Err() == nil; {
		v := &view{dir: dir, opened: time.Now(), tables: heldTables{vfs.Default, map[string]vfs.File{}}}
		err := v.open()
		now, _ := readLayout(dir)
		if err == nil && now == v.layout {
			return v, nil
		}
		_ = v.Close()
		if now == v.layout {
			return nil, openError(err)
		}
		if time.Now().After(deadline) {
			return nil, fault.New(fault.Timeout, "cannot read the store at %s: another process has kept rewriting its files for %s", filepath.Dir(dir), wait)
		}
	}
	return nil, ctx.Err()
}

func (v *view) open() (err error) {
	v.layout, err = readLayout(v.dir)
	if err != nil {
		return err
	}
	v.logEnd, err = v.scanLog(0)
	if err != nil {
		return err
	}
	if err := v.tables.hold(v.dir); err != nil {
		return err
	}
	v.Backend, err = open(&disk{FS: v.tables, dir: v.dir, readOnly: true}, nil)
	if err != nil {
		return err
	}
	// The last commits that were replayed may still await their owner's fsync, and
	// must not be shown if a power cut can undo them. Read-only media refuse this.
	if log, err := os.Open(v.logPath()); err == nil {
		_, _ = log.Sync(), log.Close()
	}
	return nil
}

func (v *view) logPath() string {
	return filepath.Join(v.dir, fmt.Sprintf("%s.log", pebble.FileNum(v.layout.newestLog)))
}

// scanLog returns where the last whole record of the newest log ends, given that
// one ends at from. The file's size does not tell, since logs are padded and reused.
func (v *view) scanLog(from int64) (end int64, err error) {
	if v.layout.newestLog == 0 {
		return 0, nil
	}
	log, err := os.Open(v.logPath())
	if err != nil {
		return 0, err
	}
	defer log.Close()
	// A log can be read from the start of any block.
	const blockBytes = 32 << 10
	start := from - from%blockBytes
	records := record.NewReader(io.NewSectionReader(log, start, math.MaxInt64-start), pebble.FileNum(v.layout.newestLog))
	for end = from; ; end = start + records.Offset() {
		r, err := records.Next()
		if err == nil {
			_, err = io.Copy(io.Discard, r)
		}
		if errors.Is(err, io.EOF) || record.IsInvalidRecord(err) {
			return end, nil
		} else if err != nil {
			return 0, err
		}
	}
}

// upToDate reports whether nothing has been committed since the view was opened.
// The layout is read last, since it shows whether the log was still the newest.
func (v *view) upToDate() bool {
	if end, err := v.scanLog(v.logEnd); err != nil || end != v.logEnd {
		return false
	}
	now, err := readLayout(v.dir)
	return err == nil && now == v.layout
}

// Close waits for calls in progress.
func (v *view) Close() (err error) {
	if v.Backend != nil {
		err = v.Backend.Close()
	}
	for _, table := range v.tables.files {
		err = errors.Join(err, table.Close())
	}
	return err
}

// heldTables is a file system whose tables stay readable after they are removed.
type heldTables struct {
	vfs.FS
	files map[string]vfs.File
}

func (t heldTables) hold(dir string) error {
	names, err := t.List(dir)
	for _, name := range names {
		if !isTable(name) {
			continue
		}
		path := t.PathJoin(dir, name)
		// A table that has gone was no longer in use, or else the layout has changed.
		if table, err := t.FS.Open(path); err == nil {
			t.files[path] = table
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return err
}

func (t heldTables) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	if table := t.files[name]; table != nil {
		return keptOpen{table}, nil
	}
	return t.FS.Open(name, options...)
}

func (heldTables) Lock(string) (io.Closer, error) { return noLock, nil }

// keptOpen is a file that its view will close.
type keptOpen struct{ vfs.File }

func (keptOpen) Close() error { return nil }
