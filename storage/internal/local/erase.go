package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

func (s *sweep) Erase(ctx context.Context, fence uint64, dead []backend.Hash, rewritten []backend.Page) error {
	b := s.b
	if err := b.enter(); err != nil {
		return err
	}
	defer b.leave()
	batch, err := b.sweepBatch(dead, rewritten)
	if err != nil {
		return err
	}
	if done, err := s.commit(batch, func() bool { return b.State().Fence == fence }); err != nil {
		return err
	} else if !done {
		return backend.ErrFenced
	}
	return b.scrub(ctx)
}

// scrub leaves no file with a value that has been deleted or overwritten. Such
// values are in the write-ahead logs, also those that Pebble keeps for reuse, and
// in tables until a compaction meets them. A MANIFEST has only keys.
func (b *Backend) scrub(ctx context.Context) error {
	d := b.disk
	d.scrubbing.Store(true)
	defer d.scrubbing.Store(false)
	before, err := d.List(d.dir)
	if err == nil {
		// This also starts a new log, so every log that was listed is obsolete.
		err = b.db.Flush()
	}
	if err != nil {
		return storageError("erase the store's old files", err)
	}
	if err := errors.Join(b.compact(), b.refusal()); err != nil {
		return err
	}
	err = b.removeObsolete(ctx, slices.DeleteFunc(before, func(name string) bool { return !isLog(name) }))
	if err != nil {
		return storageError("erase the store's old files", err)
	}
	return b.refusal()
}

// removeObsolete removes some logs, and every table that the store no longer
// uses. Pebble removes the tables itself, once no reader is in them.
func (b *Backend) removeObsolete(ctx context.Context, logs []string) error {
	d := b.disk
	for _, name := range logs {
		if err := d.Remove(d.PathJoin(d.dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for deadline := time.Now().Add(scrubWait); ctx.Err() == nil; time.Sleep(time.Millisecond) {
		table, err := b.obsoleteTable()
		switch {
		case err != nil:
			return err
		case table == "":
			return d.syncFolder()
		case time.Now().After(deadline):
			return fault.New(fault.Unavailable, "%s is still there", table)
		}
	}
	return ctx.Err()
}

const scrubWait = 10 * time.Second

// obsoleteTable returns the name of a table that is on disk and not in use, or "".
func (b *Backend) obsoleteTable() (string, error) {
	names, listErr := b.disk.List(b.disk.dir)
	levels, err := b.db.SSTables()
	live := map[string]bool{}
	for _, table := range slices.Concat(levels...) {
		live[fmt.Sprintf("%s.sst", table.FileNum)] = true
	}
	for _, name := range names {
		if isTable(name) && !live[name] {
			return name, errors.Join(listErr, err, b.refusal())
		}
	}
	return "", errors.Join(listErr, err)
}
