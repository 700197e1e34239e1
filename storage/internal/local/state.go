package local

import (
	"context"
	"encoding/binary"
	"errors"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// A process reads the format file only when it opens a store, so one of format 1
// that was already there could still take the store over. This empty file stops it.
// Pebble looks for such a name before it changes anything, fails to read a number
// from it, and quotes the rest in its error. This build hides the file from Pebble.
// A store has format 2 from the moment that the file exists.
const formatMarker = "marker.format-version.999999.this-store-now-has-format-2--upgrade-Ramus"

// withoutMarker is a file system whose listings leave out the marker.
type withoutMarker struct{ vfs.FS }

func (w withoutMarker) List(dir string) ([]string, error) {
	names, err := w.FS.List(dir)
	return slices.DeleteFunc(names, func(name string) bool { return name == formatMarker }), err
}

var stateKey = []byte{spaceState}

// loadState reads the state of a store that has just been opened on files.
func (b *Backend) loadState(files vfs.FS) error {
	names, err := files.List(b.disk.dir)
	if err != nil {
		return storageError("open the store", err)
	}
	state := backend.State{Format: 1}
	b.state.Store(&state)
	if !slices.Contains(names, formatMarker) {
		return nil
	}
	state.Format = 2
	b.disk.exclusive.Store(b.disk.lock != nil && b.disk.lock.leases.folder != nil)
	var damage error
	_, err = b.read(stateKey, func(data []byte) {
		if len(data) < 8 {
			damage = fault.New(fault.Corrupt, "the record of the store's state is damaged")
			return
		}
		state.Fence, state.Holder = binary.BigEndian.Uint64(data), string(data[8:])
	})
	return errors.Join(err, damage)
}

// State implements backend.Backend.
func (b *Backend) State() backend.State { return *b.state.Load() }

// ReadState implements backend.Backend.
func (b *Backend) ReadState(context.Context) (backend.State, error) { return b.State(), b.refusal() }

// SwapState implements backend.Backend. No write is in progress meanwhile.
func (b *Backend) SwapState(_ context.Context, old, next backend.State) (bool, error) {
	if err := b.enterToWrite(); err != nil {
		return false, err
	}
	defer b.leave()
	b.sweeping.Lock()
	defer b.sweeping.Unlock()
	if current := b.State(); current != old {
		return current == next, nil
	}
	var err error
	if next.Format != old.Format {
		err = b.markFormat()
	}
	if err == nil && next.Fence != old.Fence {
		change := batch{b.db.NewBatch()}
		change.set(stateKey, append(binary.BigEndian.AppendUint64(nil, next.Fence), next.Holder...))
		err = b.commit(change, onDisk)
	}
	if err == nil {
		err = b.show(onEverything, func() { b.state.Store(&next) })
	}
	return err == nil, err
}

// markFormat rewrites the format file, and then makes the marker. After a crash
// between the two, the store has nothing new in it, and both are done again.
func (b *Backend) markFormat() error {
	d := b.disk
	if d.lock != nil && !hasNewestFormat(filepath.Dir(d.dir)) {
		if err := writeFormat(filepath.Dir(d.dir)); err != nil {
			return storageError("move the store to format 2", err)
		}
	}
	marker, err := d.FS.Create(d.PathJoin(d.dir, formatMarker))
	if err == nil {
		err = errors.Join(marker.Sync(), marker.Close(), d.syncFolder())
	}
	if err != nil {
		return storageError("move the store to format 2", err)
	}
	return nil
}

func (d *disk) syncFolder() error {
	folder, err := d.FS.OpenDir(d.dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
