package s3

import (
	"context"
	"errors"
	"maps"
	"sync"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// pinTable records, for each page that the session may have pinned, the last sweep
// that is known to keep it. Sweeps learn of pins from leases, and a lease can be late
// or revoked, so a writer checks this table before it builds on its pins.
type pinTable struct {
	mu    sync.Mutex
	pages map[backend.Hash]pinState
	// round counts the calls of retain.
	round uint64
}

type pinState struct {
	safeThrough epoch
	// round is the table's round when the page was last marked.
	round uint64
}

// markSafe records that no sweep up to through deletes pages, or anything that they reach.
func (t *pinTable) markSafe(through epoch, pages ...backend.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.pages) == 0 {
		// A map that a large load has grown never shrinks.
		t.pages = map[backend.Hash]pinState{}
	}
	for h := range setOf(pages) {
		t.pages[h] = pinState{max(t.pages[h].safeThrough, through), t.round}
	}
}

// extend is markSafe for those of the pages that are already safe through the epoch from.
func (t *pinTable) extend(pages []backend.Hash, from, through epoch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, h := range pages {
		if p, ok := t.pages[h]; ok && p.safeThrough >= from {
			t.pages[h] = pinState{max(p.safeThrough, through), p.round}
		}
	}
}

// behind returns the pages that are not known to be safe through e. Unless among
// is nil, it considers only the pages in it.
func (t *pinTable) behind(among hashSet, e epoch) (found []backend.Hash) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for h, p := range t.pages {
		if p.safeThrough < e && (among == nil || among[h]) {
			found = append(found, h)
		}
	}
	return found
}

// retain forgets all pages but those that list returns, or that are marked while it runs.
func (t *pinTable) retain(list func() hashSet) hashSet {
	t.mu.Lock()
	t.round++
	round := t.round
	t.mu.Unlock()
	pins := list()
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.pages, func(h backend.Hash, p pinState) bool { return p.round < round && !pins[h] })
	return pins
}

// checkPins returns r or a later root, through whose epoch all the session's pins are
// safe. It fails if a sweep may have deleted one. It makes requests only once in an epoch.
func (b *Backend) checkPins(ctx context.Context, r *root) (*root, error) {
	if len(b.pinned.behind(nil, r.Epoch)) == 0 {
		return r, nil
	}
	b.lease.mu.Lock()
	defer b.lease.mu.Unlock()
	c := b.inUse()
	if len(b.pinned.behind(c.pins, r.Epoch)) == 0 {
		return r, nil
	}
	r, err := b.renew(ctx, c)
	if err != nil {
		return nil, err
	}
	// A pin may have been released, or read again, meanwhile.
	for _, lost := range b.pinned.behind(b.inUse().pins, r.Swept) {
		if c.pins[lost] {
			return nil, fault.New(fault.TransactionConflict, "gc ran while this process was out of touch, and may have removed "+
				"version %.7s, which it has open; nothing was written, so close it and try again", lost)
		}
	}
	return r, nil
}

// Hold implements backend.Backend. With read-only credentials it cannot keep a sweep from the pages.
func (b *Backend) Hold(ctx context.Context, pages []backend.Hash) (bool, error) {
	if err := b.checkOpen(ctx); err != nil || len(pages) == 0 {
		return err == nil, err
	}
	through, err := b.protectPages(ctx, pages)
	if err != nil {
		return false, err
	}
	stored, err := b.stored(ctx, pages...)
	if stored {
		b.pinned.markSafe(through, pages...)
	}
	return stored, err
}

// HoldEach is Hold with an answer for each page. It lists the heads only once.
func (b *Backend) HoldEach(ctx context.Context, pages []backend.Hash) ([]bool, error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	through, err := b.protectPages(ctx, pages)
	if err != nil {
		return nil, err
	}
	found, err := b.storedAnywhere(ctx, setOf(pages))
	if err != nil {
		return nil, err
	}
	b.pinned.markSafe(through, found.sorted()...)
	stored := make([]bool, len(pages))
	for i, h := range pages {
		stored[i] = found[h]
	}
	return stored, nil
}

// protectPages tells a running sweep of pages. Those that the caller then finds
// stored are safe through the epoch that it returns.
func (b *Backend) protectPages(ctx context.Context, pages []backend.Hash) (epoch, error) {
	r, err := b.recentRoot(ctx)
	if err != nil {
		return 0, err
	}
	for through := r.Swept; r.sweeping() && through != r.Epoch; {
		after, err := b.writeNote(ctx, r, note{pages: pages})
		if errors.Is(err, fault.Forbidden) {
			return through, nil
		} else if err != nil {
			return 0, err
		}
		through, r = r.Epoch, after
	}
	return r.Epoch, nil
}
