package local

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/cockroachdb/pebble"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// The first byte of a Pebble key says what it holds.
const (
	spaceLog     = 'l' // name, 0, time: a log entry
	spacePage    = 'p' // hash: a stored page
	spaceRef     = 'r' // name: a ref
	spaceVersion = 'v' // name, 0, version: the time of its newest log entry
)

func pageKey(h backend.Hash) []byte { return append([]byte{spacePage}, h[:]...) }

// read passes the value at key, if there is one, to use.
func (b *Backend) read(key []byte, use func([]byte)) (bool, error) {
	value, closer, err := b.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return false, nil
	}
	if err != nil {
		return false, storageError("read the store", err)
	}
	use(value)
	return true, closer.Close()
}

func (b *Backend) exists(h backend.Hash) (bool, error) {
	return b.read(pageKey(h), func([]byte) {})
}

// each visits the keys that start with prefix, in order, until visit returns false.
func (b *Backend) each(prefix []byte, visit func(key, value []byte) bool) error {
	it, err := b.db.NewIter(&pebble.IterOptions{LowerBound: prefix, UpperBound: successor(prefix)})
	if err != nil {
		return storageError("read the store", err)
	}
	for ok := it.First(); ok && visit(it.Key(), it.Value()); {
		ok = it.Next()
	}
	if err := it.Close(); err != nil {
		return storageError("read the store", err)
	}
	return nil
}

// successor returns the least key above all that start with prefix.
func successor(prefix []byte) []byte {
	next := bytes.Clone(prefix)
	for next[len(next)-1] == 0xFF {
		next = next[:len(next)-1]
	}
	next[len(next)-1]++
	return next
}

// Page implements backend.Backend.
func (b *Backend) Page(_ context.Context, h backend.Hash) (stored []byte, err error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	found, err := b.read(pageKey(h), func(value []byte) { stored = bytes.Clone(value) })
	if err == nil && !found {
		err = backend.ErrNoPage
	}
	return stored, err
}

// Find implements backend.Backend.
func (b *Backend) Find(_ context.Context, prefix string, limit int) ([]backend.Hash, error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	start, err := hex.AppendDecode([]byte{spacePage}, []byte(prefix[:len(prefix)&^1]))
	if err != nil {
		return nil, err
	}
	var found []backend.Hash
	err = b.each(start, func(key, _ []byte) bool {
		if h := backend.Hash(key[1:]); strings.HasPrefix(h.String(), prefix) {
			found = append(found, h)
		}
		return len(found) < limit
	})
	return found, err
}

// Write implements backend.Backend. It is one Pebble batch with one fsync,
// which Pebble shares between concurrent writes.
func (b *Backend) Write(ctx context.Context, w backend.Write) ([]bool, error) {
	if err := b.enter(); err != nil {
		return nil, err
	}
	defer b.leave()
	var slot *refSlot
	if w.Move != nil {
		var err error
		if slot, err = b.claim(w.Move.Name); err != nil {
			return nil, err
		}
		defer b.release(w.Move.Name, slot)
		if slot.ref.Load().Hash != w.Move.Old {
			return nil, backend.ErrMoved
		}
	}
	b.sweeping.RLock()
	defer b.sweeping.RUnlock()

	size := 512
	for _, p := range w.Pages {
		size += len(p.Stored) + 32
	}
	batch := b.db.NewBatchWithSize(size)
	existed, err := b.addPages(batch, w.Pages)
	if err != nil {
		return nil, err
	}
	options := pebble.Sync
	var next backend.Ref
	if m := w.Move; m != nil {
		b.sweep.note(m.Old, m.New)
		if next, err = b.addMove(batch, *slot.ref.Load(), m); err != nil {
			return nil, err
		}
		if m.Volatile && len(w.Pages) == 0 {
			options = pebble.NoSync
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := b.commit(batch, options); err != nil {
		return nil, err
	}
	if slot != nil {
		slot.ref.Store(&next)
	}
	return existed, nil
}

func (b *Backend) addPages(batch *pebble.Batch, pages []backend.Page) ([]bool, error) {
	existed := make([]bool, len(pages))
	for i, p := range pages {
		b.sweep.note(p.Hash)
		var err error
		if existed[i], err = b.exists(p.Hash); err == nil && !existed[i] {
			err = batch.Set(pageKey(p.Hash), p.Stored, nil)
		}
		if err != nil {
			return nil, err
		}
	}
	return existed, nil
}
