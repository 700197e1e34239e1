package s3

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/s3/bucket"
)

// commit is a write that moves a ref in its head.
type commit struct {
	*Backend
	pages []backend.Page
	move  *backend.Move
	// restated and fence are the write's Log and Fence.
	restated []backend.LogEntry
	fence    uint64
	existed  []bool
	// earlier is the log, oldest first, that a new ref brings from another store.
	earlier []backend.LogEntry
	// bulk pages go into the index before the move. storedUnder is the root that was current when they did.
	bulk        bool
	storedUnder *root
}

func (b *Backend) commit(ctx context.Context, w backend.Write, earlier []backend.LogEntry) (existed []bool, err error) {
	pages, m := w.Pages, w.Move
	c := commit{Backend: b, pages: pages, move: m, restated: w.Log, fence: w.Fence, earlier: earlier, existed: make([]bool, len(pages))}
	c.bulk = countToFill(pages, b.bulkBytes) < len(pages) || len(pages) > b.loosePages ||
		len(pages) > 0 && len(pages[len(pages)-1].Stored) >= b.bulkBytes
	h := b.heads.get(m.Name)
	if h == nil || h.ref.Hash != m.Old || h.absent() || c.bulk {
		h, err = b.loadHead(ctx, m.Name)
	}
	for attempt := 0; err == nil; attempt++ {
		if h.ref.Hash != m.Old {
			return nil, backend.ErrMoved
		}
		if h.absent() && m.Unlogged && m.New.IsZero() {
			existed, _, err := b.storePages(ctx, pages, w.Fence)
			return existed, err
		}
		h, err = c.try(ctx, h)
		if err == nil && h == nil {
			return c.existed, nil
		}
		if err == nil && h.ref.Hash == m.Old {
			err = b.backOff(ctx, attempt, headKey(m.Name))
		}
	}
	return nil, err
}

// try returns nil if the move was made, and otherwise the head to try next.
func (c *commit) try(ctx context.Context, h *head) (_ *head, err error) {
	r := c.root()
	if h.generation == 0 {
		// A sweep cannot fence a head that does not exist. So it is made empty
		// first: then either the sweep lists it, or the root below shows the sweep.
		h = h.successor(r)
		if _, err := c.swapHead(ctx, h); errors.Is(err, bucket.ErrChanged) {
			return c.loadHead(ctx, c.move.Name)
		} else if err != nil {
			return nil, err
		}
	}
	if h.absent() || c.bulk {
		r, err = c.refreshRoot(ctx)
	}
	if err == nil {
		r, err = c.protectWrite(ctx, r, append(addresses(c.pages), c.move.Old, c.move.New))
	}
	if err != nil {
		return nil, err
	}
	if r.Fence != c.fence {
		return nil, backend.ErrFenced
	}
	next := h.successor(r)
	if err := c.prepare(ctx, r, next); err != nil {
		if err := c.unlessSwept(ctx, r, err); err != nil {
			return nil, err
		}
		return c.loadHead(ctx, c.move.Name)
	}
	ambiguous, err := c.swapHead(ctx, next)
	switch {
	case err == nil:
		return nil, nil
	case errors.Is(err, bucket.ErrChanged):
		return c.resolveConflict(ctx, next, ambiguous)
	case ambiguous:
		return nil, c.inDoubt(err)
	}
	return nil, err
}

// prepare makes next the head after the write.
func (c *commit) prepare(ctx context.Context, r *root, next *head) error {
	m := c.move
	if !m.New.IsZero() && !slices.ContainsFunc(c.pages, func(p backend.Page) bool { return p.Hash == m.New }) {
		if stored, err := c.stored(ctx, m.New); err != nil {
			return err
		} else if !stored {
			return fault.New(fault.NotFound, "cannot point %s at %s: that page is not stored", m.Name, m.New)
		}
	}
	if err := c.addPages(ctx, r, next); err != nil {
		return err
	}
	if err := c.inheritPages(ctx, r, next); err != nil {
		return err
	}
	if len(c.restated) > 0 {
		next.ref.Hash = m.New
		return c.replaceLog(ctx, next, c.restated)
	}
	next.ref = moved(next.ref, m)
	var err error
	switch {
	case next.absent():
		next.segments, next.log, next.logReset = nil, nil, next.serial
	case m.LogFrom != "":
		err = c.copyLog(ctx, next, m.LogFrom)
	case len(c.earlier) > 0:
		err = c.importLog(ctx, next, c.earlier)
	}
	if err != nil {
		return err
	}
	if !m.Unlogged {
		next.log = append(next.log, c.entry(next))
	}
	return c.compactHead(ctx, r, next)
}

func (c *commit) entry(next *head) backend.LogEntry {
	m := c.move
	return backend.LogEntry{Hash: m.New, Version: m.Version, Time: next.ref.Time, Reason: m.Reason, ID: m.ID}
}

func (c *commit) addPages(ctx context.Context, r *root, next *head) error {
	if !c.bulk {
		for i, p := range c.pages {
			stored := bytes.Clone(p.Stored)
			c.existed[i] = !next.add(loosePage{entry: entry{hash: p.Hash}, epoch: r.Epoch, stored: stored})
			c.bases.Put(p.Hash, stored)
		}
		return nil
	}
	if c.storedUnder != nil && c.storedUnder.Epoch == r.Epoch {
		return nil
	}
	found, err := c.indexed(ctx, r.Runs, setOf(addresses(c.pages)))
	if err != nil {
		return err
	}
	existed, err := c.storeIndexed(ctx, r, c.pages, found)
	if err == nil {
		c.existed, c.storedUnder = existed, r
	}
	return err
}

// resolveConflict reads the head after a PUT of next was refused. It returns nil if an
// earlier attempt of that PUT succeeded, as the head's tokens or its log show.
func (c *commit) resolveConflict(ctx context.Context, next *head, ambiguous bool) (*head, error) {
	// Even a first attempt may have been repeated by a proxy, so
	// the caller's deadline must not cut this short.
	ctx = context.WithoutCancel(ctx)
	h, err := c.loadHead(ctx, c.move.Name)
	if err != nil && ambiguous {
		return nil, c.inDoubt(err)
	} else if err != nil {
		return nil, err
	}
	made, known := false, false
	switch since := h.serial - next.serial; {
	case h.generation != next.generation || h.serial < next.serial:
	case since < uint64(len(h.tokens)):
		made, known = h.tokens[len(h.tokens)-1-int(since)] == next.tokens[len(next.tokens)-1], true
	case ambiguous && !c.move.Unlogged && h.logReset <= next.serial:
		entries, err := c.Log(ctx, c.move.Name, next.ref.Time, 1)
		if err == nil {
			h, err = c.loadHead(ctx, c.move.Name)
		}
		if err != nil {
			return nil, c.inDoubt(err)
		}
		made, known = slices.Contains(entries, c.entry(next)), h.generation == next.generation && h.logReset <= next.serial
	}
	switch {
	case made:
		return nil, nil
	case ambiguous && !known:
		return nil, c.inDoubt(errors.New("the reply was lost, and the ref no longer has a record of that time"))
	}
	return h, nil
}

// inDoubt does not wrap its cause, because a caller could take that to mean that nothing was written.
func (c *commit) inDoubt(cause error) error {
	return fault.New(fault.Unavailable, "%v; %w, so look at the log of %s before you repeat it", cause, backend.ErrInDoubt, c.move.Name)
}
