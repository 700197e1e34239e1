package local

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/cockroachdb/pebble"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

func logPrefix(space byte, name string) []byte {
	key := make([]byte, 0, len(name)+10)
	return append(append(append(key, space), name...), 0)
}

func logKey(space byte, name string, n uint64) []byte {
	return binary.BigEndian.AppendUint64(logPrefix(space, name), n)
}

func addEntry(batch batch, name string, e backend.LogEntry) {
	value := binary.BigEndian.AppendUint64(e.Hash[:], e.ID)
	value = append(binary.AppendUvarint(value, e.Version), e.Reason...)
	batch.set(logKey(spaceLog, name, uint64(e.Time)), value)
	if !e.Hash.IsZero() {
		batch.set(logKey(spaceVersion, name, e.Version), binary.BigEndian.AppendUint64(nil, uint64(e.Time)))
	}
}

func decodeEntry(name string, key, value []byte) (backend.LogEntry, error) {
	version, n := binary.Uvarint(value[min(28, len(value)):])
	if n <= 0 {
		return backend.LogEntry{}, fault.New(fault.Corrupt, "the log of ref %s is damaged", name)
	}
	return backend.LogEntry{
		Hash:    backend.Hash(value),
		ID:      binary.BigEndian.Uint64(value[20:]),
		Version: version,
		Reason:  string(value[28+n:]),
		Time:    int64(binary.BigEndian.Uint64(key[len(key)-8:])),
	}, nil
}

// Log implements backend.Backend.
func (b *Backend) Log(_ context.Context, name string, until int64, limit int) ([]backend.LogEntry, error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	return b.log(name, until, limit)
}

func (b *Backend) log(name string, until int64, limit int) ([]backend.LogEntry, error) {
	ref, err := b.ref(name)
	if err != nil || until < 0 {
		return nil, err
	}
	// An entry after the ref's own time belongs to a write that is not durable yet.
	it, err := b.db.NewIter(&pebble.IterOptions{
		LowerBound: logPrefix(spaceLog, name),
		UpperBound: logKey(spaceLog, name, uint64(min(until, ref.Time))+1),
	})
	if err != nil {
		return nil, b.readError("read the log of "+name, err)
	}
	var entries []backend.LogEntry
	for ok := it.Last(); ok && len(entries) < limit; ok = it.Prev() {
		entry, err := decodeEntry(name, it.Key(), it.Value())
		if err != nil {
			return nil, errors.Join(err, it.Close())
		}
		entries = append(entries, entry)
	}
	if err := it.Close(); err != nil {
		return nil, b.readError("read the log of "+name, err)
	}
	return entries, nil
}

// LogAt implements backend.Backend.
func (b *Backend) LogAt(_ context.Context, name string, version uint64) (backend.LogEntry, error) {
	if err := b.enter(); err != nil {
		return backend.LogEntry{}, err
	}
	defer b.leave()
	time := int64(-1)
	_, err := b.read(logKey(spaceVersion, name, version), func(value []byte) {
		if len(value) == 8 {
			time = int64(binary.BigEndian.Uint64(value))
		}
	})
	if err != nil {
		return backend.LogEntry{}, err
	}
	entries, err := b.log(name, time, 1)
	if err != nil || len(entries) == 0 || entries[0].Version != version {
		return backend.LogEntry{}, err
	}
	return entries[0], nil
}

// forgetLog adds to batch the removal of a ref's log. It deletes key by key,
// because range deletions slow every later read until they are compacted.
func (b *Backend) forgetLog(batch batch, name string) error {
	remove := func(key, _ []byte) bool {
		batch.remove(key)
		return true
	}
	return errors.Join(b.each(logPrefix(spaceLog, name), remove), b.each(logPrefix(spaceVersion, name), remove))
}

// copyLog adds to batch a copy of one ref's log in place of another's, and
// returns the ref that it copied from.
func (b *Backend) copyLog(batch batch, from, to string) (backend.Ref, error) {
	source, err := b.ref(from)
	if err != nil {
		return source, err
	}
	entries, err := b.log(from, source.Time, math.MaxInt)
	err = errors.Join(err, b.forgetLog(batch, to))
	for _, e := range slices.Backward(entries) {
		addEntry(batch, to, e)
	}
	return source, err
}
