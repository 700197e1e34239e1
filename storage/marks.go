package storage

import (
	"context"
	"encoding/binary"
)

// Marks is the set of pages that a collection keeps, or that a check has passed.
//
// A page is mostly stored as edits to its previous version. So marking is quickest
// if the versions of a tree come oldest first, when that page was read a moment ago.
type Marks struct {
	store *Store
	// listed has the pages that a collection found when it began, with their marks.
	// It is nil in a check. pages has the marked pages that it lacks.
	listed *pageList
	pages  map[Hash]struct{}
	count  int
	// lately answers for most of the marked pages that are asked about, since
	// nearly all of a page's children are those of its previous version.
	lately []Hash

	visitors visitors
}

// Verifier returns marks whose KeepTree reads each page from the backend, and
// so checks it against its address, however many trees share it.
func (s *Store) Verifier() *Marks { return &Marks{store: s, pages: map[Hash]struct{}{}} }

// Len returns the number of pages marked.
func (m *Marks) Len() int { return m.count }

// slot returns the one place in lately where a page can be.
func (m *Marks) slot(h Hash) *Hash {
	if m.lately == nil {
		m.lately = make([]Hash, 1<<16)
	}
	return &m.lately[binary.BigEndian.Uint16(h[:])]
}

// Has reports whether a page is marked.
func (m *Marks) Has(h Hash) bool {
	slot := m.slot(h)
	if *slot == h && !h.IsZero() {
		return true
	}
	_, marked := m.pages[h]
	if !marked && m.listed != nil {
		place, _, listed := m.listed.find(h)
		marked = listed && m.listed.isMarked(place)
	}
	if marked {
		*slot = h
	}
	return marked
}

// Listed reports, without asking the backend, whether a page was stored when the
// collection began. One that has been written since will be among the held.
func (m *Marks) Listed(h Hash) bool {
	_, _, listed := m.listed.find(h)
	return listed
}

// Keep marks one page, but not those that it links to.
func (m *Marks) Keep(h Hash) {
	*m.slot(h) = h
	place, _, listed := m.listed.find(h)
	if _, marked := m.pages[h]; marked || listed && m.listed.isMarked(place) {
		return
	}
	m.count++
	if listed {
		m.listed.mark(place)
	} else {
		m.pages[h] = struct{}{}
	}
}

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

// read gets a page, in a check only from the backend, and leaves it in the cache for a while.
func (m *Marks) read(ctx context.Context, h Hash) (p *page, err error) {
	s := m.store
	if m.listed != nil {
		if cached := s.cache.get(h); cached != nil {
			return cached, nil
		}
		if guess := s.tables.Page(h); guess != nil && m.Listed(h) {
			p = s.decodeGuess(ctx, h, guess)
		}
	}
	if p == nil {
		p, err = s.fetch(ctx, h)
	}
	if err == nil {
		m.visitors.admit(s.cache, p)
	}
	return p, err
}
