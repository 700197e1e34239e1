package s3

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// Page implements backend.Backend.
func (b *Backend) Page(ctx context.Context, h backend.Hash) (stored []byte, err error) {
	if err := b.checkOpen(ctx); err != nil {
		return nil, err
	}
	err = b.retryAfterSweep(ctx, func() error {
		p, err := b.search(ctx, h)
		switch {
		case err != nil:
			return err
		case p == nil:
			return backend.ErrNoPage
		case p.state == inline:
			stored = bytes.Clone(p.stored)
			b.bases.Put(h, stored)
			return nil
		}
		block, err := b.readBlock(ctx, p.blockRef)
		if err != nil {
			return err
		}
		page, err := b.pageIn(block, p.entry)
		stored = bytes.Clone(page.Stored)
		return err
	})
	return stored, err
}

// search returns where a page is, or nil if it is not stored. It tries what the
// session has cached, then a fresh root, and only then every head.
func (b *Backend) search(ctx context.Context, h backend.Hash) (*loosePage, error) {
	if p, err := b.locate(ctx, b.root(), h); p != nil || err != nil {
		return p, err
	}
	if p, err := b.locateAfresh(ctx, h); p != nil || err != nil {
		return p, err
	}
	var found *head
	err := b.scanHeads(ctx, "", func(candidate *head) {
		if _, ok := candidate.find(h, b.root()); ok {
			found = candidate
		}
	})
	if err != nil {
		return nil, err
	}
	if found != nil {
		b.heads.remember(found)
		if p, ok := found.find(h, b.root()); ok {
			return &p, nil
		}
	}
	return b.locateAfresh(ctx, h)
}

func (b *Backend) locateAfresh(ctx context.Context, h backend.Hash) (*loosePage, error) {
	r, err := b.refreshRoot(ctx)
	if err != nil {
		return nil, err
	}
	return b.locate(ctx, r, h)
}

// locate looks for a page in r's index, and in the heads that the session has seen.
func (b *Backend) locate(ctx context.Context, r *root, h backend.Hash) (*loosePage, error) {
	if p, ok := b.heads.find(h, r); ok {
		return &p, nil
	}
	if e, err := b.lookUp(ctx, r.Runs, h, false); err != nil {
		return nil, err
	} else if e != nil {
		return &loosePage{entry: *e, state: compacted}, nil
	}
	s := b.heads.holderOf(h)
	if s == nil {
		return nil, nil
	}
	holder, err := b.loadVersion(ctx, *s)
	if err != nil {
		return nil, err
	}
	if p, ok := holder.find(h, r); ok {
		b.heads.remember(holder)
		return &p, nil
	}
	return nil, nil
}

// stored reports whether all the pages are stored.
func (b *Backend) stored(ctx context.Context, pages ...backend.Hash) (all bool, err error) {
	err = b.retryAfterSweep(ctx, func() error {
		all = false
		for _, h := range pages {
			if p, err := b.search(ctx, h); p == nil {
				return err
			}
		}
		all = true
		return nil
	})
	return all, err
}

// looseAnywhere returns the wanted pages that are loose in any head, and a root
// whose index has all the others that are stored.
func (b *Backend) looseAnywhere(ctx context.Context, wanted func(backend.Hash) bool) (hashSet, *root, error) {
	written := map[backend.Hash]epoch{}
	err := b.scanHeads(ctx, "", func(h *head) {
		for _, p := range h.loose {
			if wanted(p.hash) {
				written[p.hash] = max(written[p.hash], p.epoch)
			}
		}
	})
	if err != nil {
		return nil, nil, err
	}
	r, err := b.refreshRoot(ctx)
	if err != nil {
		return nil, nil, err
	}
	maps.DeleteFunc(written, func(_ backend.Hash, e epoch) bool { return e < r.Swept })
	return setOf(slices.Collect(maps.Keys(written))), r, nil
}

// hashSet is a set of pages. It never holds the zero Hash.
type hashSet map[backend.Hash]bool

func setOf(pages []backend.Hash) hashSet {
	s := make(hashSet, len(pages))
	s.add(pages...)
	return s
}

func (s hashSet) add(pages ...backend.Hash) {
	for _, h := range pages {
		if !h.IsZero() {
			s[h] = true
		}
	}
}

func (s hashSet) sorted() []backend.Hash {
	return slices.SortedFunc(maps.Keys(s), func(a, b backend.Hash) int { return bytes.Compare(a[:], b[:]) })
}

// indexed returns those of the pages that the runs have.
func (b *Backend) indexed(ctx context.Context, runs []run, pages hashSet) (hashSet, error) {
	const manyLookups = 64
	found := hashSet{}
	for _, h := range pages.sorted() {
		if e, err := b.lookUp(ctx, runs, h, len(pages) > manyLookups); err != nil {
			return nil, err
		} else if e != nil {
			found.add(h)
		}
	}
	return found, nil
}

// storedAnywhere returns those of many pages that are stored.
func (b *Backend) storedAnywhere(ctx context.Context, pages hashSet) (found hashSet, err error) {
	err = b.retryAfterSweep(ctx, func() error {
		loose, r, err := b.looseAnywhere(ctx, func(h backend.Hash) bool { return pages[h] })
		if err != nil {
			return err
		}
		indexed, err := b.indexed(ctx, r.Runs, pages)
		found = loose
		maps.Copy(found, indexed)
		return err
	})
	return found, err
}
