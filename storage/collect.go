package storage

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Marks is the set of pages that a collection keeps, or that a check has passed.
type Marks struct {
	store *Store
	// read gets a page, from the cache or only from the backend.
	read  func(context.Context, Hash) (*page, error)
	pages map[Hash]struct{}
	// listed holds, by address, the pages that a collection found when it began.
	listed []storedPage
}

// Keep marks one page, but not those that it links to.
func (m *Marks) Keep(h Hash) { m.pages[h] = struct{}{} }

// KeepTree marks a tree and every page that it reaches. If that fails, the
// pages above the fault stay unmarked.
func (m *Marks) KeepTree(ctx context.Context, root Hash) error {
	if m.Has(root) || root.IsZero() {
		return nil
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	p, err := m.read(ctx, root)
	if err != nil {
		return err
	}
	if p.typ != recordPage {
		p.links(func(h Hash) {
			if err == nil {
				err = m.KeepTree(ctx, h)
			}
		})
	}
	if err == nil {
		m.Keep(root)
	}
	return err
}

// Verifier returns marks whose KeepTree reads each page from the backend, and
// so checks it against its address, however many trees share it.
func (s *Store) Verifier() *Marks {
	return &Marks{store: s, read: s.fetch, pages: map[Hash]struct{}{}}
}

// Len returns the number of pages marked.
func (m *Marks) Len() int { return len(m.pages) }

// Collected reports what a collection did.
type Collected struct {
	PagesKept, PagesFreed int64
	BytesKept, BytesFreed int64
}

// Collect deletes the pages that mark leaves unmarked, while others read and
// write. mark is called once with no held pages, to mark what the refs reach,
// and then with the pages that readers and writers are using, until none of
// those is about to be deleted.
//
// Within [Store.Exclude] it is an erasure: mark is called only once, pages are
// deleted even if they are in use, and no file or object keeps their bytes.
func (s *Store) Collect(ctx context.Context, mark func(m *Marks, held []Hash) error) (c Collected, err error) {
	held, erasing := s.heldBy(ctx)
	if !erasing {
		if _, err := s.awaitRelease(ctx); err != nil {
			return c, err
		}
	}
	sweep, err := s.backend.Sweep(ctx)
	if err != nil {
		return c, err
	}
	defer func() { err = errors.Join(err, sweep.Close()) }()
	if state, err := s.backend.ReadState(ctx); err != nil {
		return c, err
	} else if state.Holder != held.Holder {
		return c, fault.New(fault.TransactionConflict, "a purge is running")
	}
	var stored []storedPage
	err = sweep.Pages(ctx, func(p backend.Page) error {
		stored = append(stored, storedPage{p.Hash, baseOf(p.Stored), int64(len(p.Stored))})
		return nil
	})
	slices.SortFunc(stored, func(a, b storedPage) int { return a.compare(b.hash) })
	marks := &Marks{store: s, read: s.peek, pages: map[Hash]struct{}{}, listed: stored}
	if err == nil {
		err = mark(marks, nil)
	}
	if err == nil && erasing {
		c, dead, rewritten, err := marks.plan(ctx)
		if err == nil {
			err = sweep.Erase(ctx, held.Fence, dead, rewritten)
		}
		return c, err
	}
	const attempts = 20
	for attempt := 0; err == nil && attempt < attempts; attempt++ {
		var done bool
		c, done, err = sweepOnce(ctx, sweep, marks, mark)
		if done {
			return c, err
		}
	}
	if errors.Is(err, fault.Corrupt) {
		// If the store's owner has left, this sweep is over, and a later one may have deleted the page.
		if _, ended := sweep.Held(ctx); errors.Is(ended, fault.TransactionConflict) {
			err = ended
		}
	}
	if err == nil {
		err = fault.New(fault.TransactionConflict, "others keep reading the versions that gc would remove; nothing was removed")
	}
	return Collected{}, err
}

type storedPage struct {
	hash, base Hash
	size       int64
}

func (p storedPage) compare(h Hash) int { return bytes.Compare(p.hash[:], h[:]) }

// Listed reports, without asking the backend, whether a page was stored when the
// collection began. One that has been written since will be among the held.
func (m *Marks) Listed(h Hash) bool {
	_, found := slices.BinarySearchFunc(m.listed, h, storedPage.compare)
	return found
}

// keepBase marks the tree under the page that h is stored as edits to, if h has
// been written since the collection began. Its writer may have let go of that page.
func (m *Marks) keepBase(ctx context.Context, h Hash) error {
	if !m.Has(h) || m.Listed(h) {
		return nil
	}
	stored, err := m.store.backend.Page(ctx, h)
	if errors.Is(err, backend.ErrNoPage) {
		// The write is still on its way, and holds what it builds on.
		return nil
	} else if err != nil {
		return err
	}
	return m.KeepTree(ctx, baseOf(stored))
}

func sweepOnce(ctx context.Context, sweep backend.Sweep, marks *Marks, mark func(*Marks, []Hash) error) (c Collected, done bool, err error) {
	held, err := sweep.Held(ctx)
	if err == nil && len(held) > 0 {
		err = mark(marks, held)
	}
	for i := 0; err == nil && i < len(held); i++ {
		err = marks.keepBase(ctx, held[i])
	}
	if err != nil {
		return c, false, err
	}
	c, dead, rewritten, err := marks.plan(ctx)
	if err != nil {
		return c, false, err
	}
	done, err = sweep.Finish(ctx, dead, rewritten)
	return c, done, err
}

// plan returns what a sweep must do to leave only the marked pages.
func (m *Marks) plan(ctx context.Context) (c Collected, dead []Hash, rewritten []backend.Page, err error) {
	rewritten, growth, err := m.reencodeOrphans(ctx)
	c.BytesKept, c.BytesFreed = growth, -growth
	for _, p := range m.listed {
		if m.Has(p.hash) {
			c.PagesKept, c.BytesKept = c.PagesKept+1, c.BytesKept+p.size
		} else {
			dead = append(dead, p.hash)
			c.PagesFreed, c.BytesFreed = c.PagesFreed+1, c.BytesFreed+p.size
		}
	}
	return c, dead, rewritten, err
}

// Has reports whether a page is marked.
func (m *Marks) Has(h Hash) bool {
	_, marked := m.pages[h]
	return marked
}
