package storage

import (
	"cmp"
	"context"
	"errors"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
)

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
	listed, err := s.list(ctx, sweep)
	if err != nil {
		return c, err
	}
	defer listed.close()
	marks := &Marks{store: s, listed: listed, pages: map[Hash]struct{}{}}
	err = mark(marks, nil)
	if err == nil && erasing {
		return marks.erase(ctx, sweep, held.Fence)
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
	c, plan, err := marks.plan(ctx, sweep)
	if err != nil {
		return c, false, err
	}
	if bulk, ok := sweep.(bulkSweep); ok {
		done, err = bulk.FinishWhere(ctx, marks.isDead, plan.rewritten)
	} else {
		done, err = sweep.Finish(ctx, plan.dead, plan.rewritten)
	}
	return c, done, err
}

func (m *Marks) erase(ctx context.Context, sweep backend.Sweep, fence uint64) (Collected, error) {
	c, plan, err := m.plan(ctx, sweep)
	if err != nil {
		return c, err
	}
	if bulk, ok := sweep.(bulkSweep); ok {
		return c, bulk.EraseWhere(ctx, fence, m.isDead, plan.rewritten)
	}
	return c, sweep.Erase(ctx, fence, plan.dead, plan.rewritten)
}

// bulkSweep is a sweep that may cover more pages than memory could list. It asks which of them are dead.
type bulkSweep interface {
	FinishWhere(ctx context.Context, dead func(Hash) (bool, error), rewritten []backend.Page) (bool, error)
	EraseWhere(ctx context.Context, fence uint64, dead func(Hash) (bool, error), rewritten []backend.Page) error
}

func (m *Marks) isDead(h Hash) (bool, error) {
	place, _, listed := m.listed.find(h)
	return listed && !m.listed.isMarked(place), m.listed.err
}

// sweepPlan is what a sweep must do to leave only the marked pages. For a bulkSweep it lists none as dead.
type sweepPlan struct {
	dead      []Hash
	rewritten []backend.Page
}

func (m *Marks) plan(ctx context.Context, sweep backend.Sweep) (c Collected, plan sweepPlan, err error) {
	plan.rewritten, c.BytesKept, err = m.reencodeOrphans(ctx)
	c.BytesFreed = -c.BytesKept
	_, bulk := sweep.(bulkSweep)
	for p, marked := range m.listed.all {
		if marked {
			c.PagesKept, c.BytesKept = c.PagesKept+1, c.BytesKept+p.size
			continue
		}
		c.PagesFreed, c.BytesFreed = c.PagesFreed+1, c.BytesFreed+p.size
		if !bulk {
			plan.dead = append(plan.dead, p.hash)
		}
	}
	// If the list could not be read at any point, a page may have missed its mark.
	return c, plan, cmp.Or(m.listed.err, err)
}
