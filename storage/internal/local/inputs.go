package local

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/sstable"
	"github.com/cockroachdb/pebble/vfs"
)

// When a compaction in Pebble v1.1.5 cannot read a block, it may skip that block
// and many sound ones after it, report success, and delete its input. So one
// flipped bit or failed read would silently lose data. Two things stop that: the
// inputs are checked first, and a failed read aborts the compaction in progress.
// An aborted compaction cannot write its output.

// checkInputs verifies the checksums of some tables.
func (d *disk) checkInputs(tables []pebble.FileNum) error {
	for _, number := range tables {
		name := fmt.Sprintf("%s.sst", number)
		if err := d.checkTable(d.PathJoin(d.dir, name)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (d *disk) checkTable(path string) error {
	f, err := d.FS.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(checkedTable{f, d.compactor})
	if err != nil {
		return errors.Join(err, f.Close())
	}
	reader, err := sstable.NewReader(readable, sstable.ReaderOptions{})
	if err != nil {
		return err // NewReader has closed the file.
	}
	return errors.Join(reader.ValidateBlockChecksums(), reader.Close())
}

// checkedTable cuts a check short when its compaction is no longer wanted.
type checkedTable struct {
	vfs.File
	compactor *compactor
}

func (t checkedTable) ReadAt(p []byte, offset int64) (int, error) {
	if err := t.compactor.abortCause(); err != nil {
		return 0, err
	}
	return t.File.ReadAt(p, offset)
}

func (d *disk) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	f, err := d.FS.Open(name, options...)
	if err != nil || !isTable(name) {
		return f, err
	}
	return watchedTable{f, d.compactor}, nil
}

// watchedTable aborts the compaction in progress when a read fails.
type watchedTable struct {
	vfs.File
	compactor *compactor
}

func (t watchedTable) ReadAt(p []byte, offset int64) (int, error) {
	n, err := t.File.ReadAt(p, offset)
	if err != nil {
		t.compactor.abort(err)
	}
	return n, err
}
