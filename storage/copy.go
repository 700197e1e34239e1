package storage

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

const (
	// copyBatch is how many pages a store is asked about at once.
	copyBatch = 4096
	// copyBytes bounds the pages that wait to be written, those that wait for
	// their children at each level, and those kept as bases for edits.
	copyBytes = 32 << 20
)

// bulkBackend is a backend whose calls are network requests, so it takes many pages
// or log entries at a time. It stores every page whole, never as edits.
type bulkBackend interface {
	// HoldEach is Hold with an answer for each page.
	HoldEach(ctx context.Context, pages []Hash) ([]bool, error)
	// Adopt makes a move that creates a ref, whose log starts with earlier.
	Adopt(ctx context.Context, move Move, earlier []LogEntry) error
}

// PinEach is Pin for many pages: it pins those that are stored, and reports which they are.
func (s *Store) PinEach(ctx context.Context, pages []Hash) (stored []bool, err error) {
	for _, h := range pages {
		s.pins.add(h, 1)
	}
	if bulk, ok := s.backend.(bulkBackend); ok {
		stored, err = bulk.HoldEach(ctx, pages)
	} else {
		stored = make([]bool, len(pages))
		for i := 0; i < len(pages) && err == nil; i++ {
			stored[i], err = s.backend.Hold(ctx, pages[i:i+1])
		}
	}
	for i, h := range pages {
		if err != nil || !stored[i] {
			s.Unpin(h)
		}
	}
	return stored, err
}

// Copier gives one store the pages of another that it lacks. Each is checked
// against its address on the way.
//
// A page of a tree is written no sooner than all that it reaches, and garbage
// collection keeps that true. So a copy skips whatever lies under a page that
// the target has, and one that is cut short leaves only whole trees behind.
//
// What a Copier has written or found in the target is safe from garbage
// collection there until Close. It is not safe for concurrent use.
type Copier struct {
	// Pages and Bytes count what has been written to the target.
	Pages, Bytes int64

	source, target *Store
	// fence is the target's when the copy began.
	fence uint64
	// have holds the pages that are in the target or in queue. Those marked true
	// are pinned, and the others lie under one that is.
	have map[Hash]bool

	queue      []backend.Page
	queueBytes int
	// covered holds the children of the tree pages in queue.
	covered []Hash
	bases   copyBases

	// visitors keeps the pages that were last read in the source's cache.
	visitors visitors
	// wholeRun counts the pages that have been read since the last that was stored as edits.
	wholeRun int
}

// NewCopier returns a Copier, which must be closed.
func NewCopier(source, target *Store) *Copier {
	return &Copier{source: source, target: target, fence: target.observe().Fence, have: map[Hash]bool{}}
}

// Close drops what has not been flushed, and the pins in the target.
func (c *Copier) Close() {
	for h, pinned := range c.have {
		if pinned {
			c.target.Unpin(h)
		}
	}
	c.have, c.queue = nil, nil
}

func (c *Copier) has(h Hash) bool {
	_, ok := c.have[h]
	return ok || h.IsZero()
}

// Missing returns, in order and without repeats, the pages that the target lacks.
func (c *Copier) Missing(ctx context.Context, pages []Hash) (missing []Hash, err error) {
	var unknown []Hash
	asked := map[Hash]bool{}
	for _, h := range pages {
		if !c.has(h) && !asked[h] {
			unknown, asked[h] = append(unknown, h), true
		}
	}
	for some := range slices.Chunk(unknown, copyBatch) {
		stored, err := c.target.PinEach(ctx, some)
		if err != nil {
			return nil, err
		}
		for i, h := range some {
			if stored[i] {
				c.have[h] = true
			} else {
				missing = append(missing, h)
			}
		}
	}
	return missing, nil
}

// Trees copies trees, and passes over those that the source does not have. For
// the target to store versions of a tree as edits, give them in order of age.
func (c *Copier) Trees(ctx context.Context, roots []Hash) error {
	missing, err := c.Missing(ctx, roots)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(missing, copyBatch) {
		stored, err := c.source.PinEach(ctx, some)
		if err != nil {
			return err
		}
		var pinned []Hash
		for i, h := range some {
			if stored[i] {
				pinned = append(pinned, h)
			}
		}
		err = c.copy(ctx, pinned)
		for _, h := range pinned {
			c.source.Unpin(h)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Records copies records, in order, but not the pages that they link to. The
// caller must keep the source from collecting them.
func (c *Copier) Records(ctx context.Context, records []Hash) error {
	missing, err := c.Missing(ctx, records)
	if err != nil {
		return err
	}
	return c.copy(ctx, missing)
}

// copy queues missing pages, each after its children. It takes many at a time,
// so that the target is asked once for each level and not for each page.
func (c *Copier) copy(ctx context.Context, missing []Hash) error {
	for len(missing) > 0 {
		pages, rest, err := c.read(ctx, missing)
		if err != nil {
			return err
		}
		var children []Hash
		for _, p := range pages {
			children = appendChildren(children, p, func(h Hash) bool { return !c.has(h) })
		}
		children, err = c.Missing(ctx, children)
		if err == nil {
			err = c.copy(ctx, children)
		}
		for i := 0; i < len(pages) && err == nil; i++ {
			err = c.enqueue(ctx, pages[i])
		}
		if err != nil {
			return err
		}
		missing = rest
	}
	return nil
}

func appendChildren(children []Hash, p *page, wanted func(Hash) bool) []Hash {
	if p.typ != recordPage {
		p.links(func(h Hash) {
			if wanted(h) {
				children = append(children, h)
			}
		})
	}
	return children
}

// read returns the first of the pages, as many as fit in copyBytes, and the rest.
func (c *Copier) read(ctx context.Context, wanted []Hash) (pages []*page, rest []Hash, err error) {
	const atOnce = 16
	for size := int64(0); len(wanted) > 0 && size < copyBytes; {
		n := min(atOnce, len(wanted))
		if !c.source.remote {
			// Among edits, a page's base is often the page before it, which is worth waiting for.
			n = min(n, 1+c.wholeRun/2)
		}
		some, failures := make([]*page, n), make([]error, n)
		onWorkers(n, n, func(i int) { some[i], failures[i] = c.source.peek(ctx, wanted[i]) })
		if err := cmp.Or(failures...); err != nil {
			return nil, nil, err
		}
		for _, p := range some {
			size += p.footprint()
			c.noteRead(p)
		}
		pages, wanted = append(pages, some...), wanted[len(some):]
	}
	return pages, wanted, ctx.Err()
}

func (c *Copier) noteRead(p *page) {
	if c.source.remote {
		return
	}
	c.visitors.admit(c.source.cache, p)
	c.wholeRun++
	if p.chain.Load() > 0 {
		c.wholeRun = 0
	}
}

func (c *Copier) enqueue(ctx context.Context, p *page) error {
	// The root of one tree can lie inside another that was read with it.
	if c.has(p.hash) {
		return nil
	}
	var stored []byte
	if _, whole := c.target.backend.(bulkBackend); whole || p.typ > innerPage {
		stored, _ = storedForm(p, nil)
	} else {
		stored = c.bases.storedForm(p)
	}
	c.target.pins.add(p.hash, 1)
	c.have[p.hash] = true
	c.queue = append(c.queue, backend.Page{Hash: p.hash, Stored: stored})
	c.covered = appendChildren(c.covered, p, func(h Hash) bool { return c.have[h] })
	c.queueBytes += len(stored) + len(Hash{})*len(p.children)
	if c.queueBytes < copyBytes {
		return nil
	}
	return c.Flush(ctx)
}

// Flush makes all that has been copied durable in the target.
func (c *Copier) Flush(ctx context.Context) error {
	if len(c.queue) == 0 {
		return nil
	}
	existed, err := c.target.send(ctx, backend.Write{Pages: c.queue}, c.fence, false)
	if err != nil {
		return err
	}
	counters := &c.target.counters
	counters.writes.Add(1)
	for i, p := range c.queue {
		if !existed[i] {
			c.Pages, c.Bytes = c.Pages+1, c.Bytes+int64(len(p.Stored))
			counters.pagesWritten.Add(1)
			counters.bytesWritten.Add(int64(len(p.Stored)))
		}
	}
	// A stored parent protects its children. Unpinning them shortens the list of pins that S3 keeps.
	for _, h := range c.covered {
		if c.have[h] {
			c.have[h] = false
			c.target.Unpin(h)
		}
	}
	c.queue, c.queueBytes, c.covered = nil, 0, nil
	return nil
}
