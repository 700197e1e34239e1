package local

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// durability is how far a commit has got when it returns.
type durability int

const (
	inProcess durability = iota
	inSystem
	onDisk
)

// Write implements backend.Backend. It is one Pebble batch with one fsync,
// which concurrent writes share.
func (b *Backend) Write(ctx context.Context, w backend.Write) ([]bool, error) {
	return b.write(ctx, w, inProcess)
}

// WriteForPeer is Write for a caller that may outlive this process. A volatile
// move still costs no fsync, but only a crash of the machine can lose it.
func (b *Backend) WriteForPeer(ctx context.Context, w backend.Write) ([]bool, error) {
	return b.write(ctx, w, inSystem)
}

func (b *Backend) write(ctx context.Context, w backend.Write, volatile durability) ([]bool, error) {
	b.disk.confirmLockLately()
	if err := b.enterToWrite(); err != nil {
		return nil, err
	}
	defer b.leave()
	if err := b.awaitCompactions(ctx); err != nil {
		return nil, err
	}
	var slot *refSlot
	if w.Move != nil {
		var err error
		slot, err = b.lockRef(w.Move.Name)
		if err != nil {
			return nil, err
		}
		defer b.unlockRef(w.Move.Name, slot)
		if slot.ref.Load().Hash != w.Move.Old {
			return nil, backend.ErrMoved
		}
	}
	b.sweeping.RLock()
	defer b.sweeping.RUnlock()
	if w.Fence != b.state.Load().Fence {
		return nil, backend.ErrFenced
	}

	batch, err := b.newBatch(w.Pages, 0)
	if err != nil {
		return nil, err
	}
	existed, err := b.addPages(batch, w.Pages)
	if err != nil {
		return nil, err
	}
	until := onDisk
	var next backend.Ref
	if m := w.Move; m != nil {
		b.sweep.note(m.Old, m.New)
		if len(w.Log) > 0 {
			next, err = b.addRestatement(batch, *slot.ref.Load(), w)
		} else {
			next, err = b.addMove(batch, *slot.ref.Load(), m)
		}
		if err != nil {
			return nil, err
		}
		if m.Volatile && len(w.Pages) == 0 {
			until = volatile
		} else if strings.HasPrefix(m.Name, backend.CachePrefix) && !m.New.IsZero() {
			// Others may build on these pages at once, so the death of this process must not lose them.
			until = inSystem
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := b.commit(batch, until); err != nil {
		return nil, err
	}
	if slot != nil {
		if err := b.show(w.Move.Name, func() { slot.ref.Store(&next) }); err != nil {
			return nil, err
		}
		// The last pages are the new version's own, which the next reader will hold.
		for _, p := range w.Pages[max(0, len(w.Pages)-2):] {
			b.held.Put(p.Hash, true)
		}
	}
	return existed, nil
}

// batch is a Pebble batch with no index. Adding to such a batch cannot fail.
type batch struct{ *pebble.Batch }

func (b batch) set(key, value []byte) { _ = b.Set(key, value, nil) }
func (b batch) remove(key []byte)     { _ = b.Delete(key, nil) }

// newBatch returns a batch that is sized for some pages and some more keys.
func (b *Backend) newBatch(pages []backend.Page, keys int) (batch, error) {
	const keyBytes = 32
	size := 512 + int64(keys)*keyBytes
	for _, p := range pages {
		size += int64(len(p.Stored)) + keyBytes
	}
	// Pebble panics at twice this.
	if size > math.MaxInt32 {
		return batch{}, fault.New(fault.LimitExceeded, "one write to the store takes %d bytes, and the limit is 2 GiB", size)
	}
	return batch{b.db.NewBatchWithSize(int(size))}, nil
}

func (b *Backend) addPages(batch batch, pages []backend.Page) ([]bool, error) {
	existed, err := b.findPages(pages)
	if err != nil {
		return nil, err
	}
	// Pebble takes keys fastest in order.
	order := make([]int, 0, len(pages))
	for i := range pages {
		if !existed[i] {
			order = append(order, i)
		}
	}
	slices.SortFunc(order, func(i, j int) int { return bytes.Compare(pages[i].Hash[:], pages[j].Hash[:]) })
	for _, i := range order {
		batch.set(pageKey(pages[i].Hash), pages[i].Stored)
	}
	if len(pages) > 0 && batch.Empty() {
		// Another write of these pages may still await its fsync, and Pebble does
		// not sync for an empty batch.
		return existed, batch.LogData(nil, nil)
	}
	return existed, nil
}

// commit applies a batch, and closes it.
func (b *Backend) commit(batch batch, until durability) error {
	if err := b.refusal(); err != nil {
		return err
	}
	if until == onDisk {
		b.disk.durable.Add(1)
		defer b.disk.durable.Add(-1)
	}
	options := pebble.Sync
	if until == inProcess {
		options = pebble.NoSync
	}
	size := int64(batch.Len())
	if total := b.written.Add(size); total/memTableBytes != (total-size)/memTableBytes {
		b.deep.Store(true)
	}
	err := b.db.Apply(batch.Batch, options)
	if until == onDisk {
		b.disk.log.sync()
		// Whoever opens the folder after this confirmation will replay the batch.
		b.disk.confirmLock()
	}
	if failure := b.disk.failure.Load(); failure == errLockGone {
		return fault.New(failure.Code, "%w", ErrLockLost)
	} else if failure != nil {
		return fault.New(failure.Code, "%s; %w", failure.Message, backend.ErrInDoubt)
	}
	if err != nil {
		return storageError("write to the store", err)
	}
	b.cache.fit(b.db)
	return batch.Close()
}

// Made reports whether a move that is no longer in progress was made. A logged
// move is known by its entry. An unlogged one is known only until the ref moves again.
func (b *Backend) Made(m *backend.Move) (bool, error) {
	if err := b.enter(); err != nil {
		return false, err
	}
	defer b.leave()
	if !m.Unlogged {
		// An entry's time is never below that of its move.
		for until := int64(math.MaxInt64); until >= m.Time; {
			entries, err := b.log(m.Name, until, 64)
			if err != nil || len(entries) == 0 {
				return false, err
			}
			if slices.ContainsFunc(entries, func(e backend.LogEntry) bool { return e.ID == m.ID }) {
				return true, nil
			}
			until = entries[len(entries)-1].Time - 1
		}
		return false, nil
	}
	// While no writer has the ref, all that Pebble shows of it is durable.
	slot, err := b.lockRef(m.Name)
	if err != nil {
		return false, err
	}
	defer b.unlockRef(m.Name, slot)
	var last bool
	found, err := b.read(refKey(m.Name), func(record []byte) {
		last = len(record) >= refBytes+8 && binary.BigEndian.Uint64(record[refBytes:]) == m.ID
	})
	if err == nil {
		err = b.refusal()
	}
	return err == nil && (last || !found && m.New.IsZero()), err
}
