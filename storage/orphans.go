package storage

import (
	"cmp"
	"context"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// orphan is a page that a collection keeps, stored as edits to one that it does not.
// That base cannot be kept for its sake, since the base's children may be deleted.
type orphan struct {
	storedPage
	// ancestor is the nearest kept page on its chain of edits, or else the end of the chain.
	ancestor Hash
	distance int
}

// orphans returns the orphans among the listed pages. Those with one ancestor
// are together, the nearest first.
func (m *Marks) orphans() (found []orphan) {
	for p, marked := range m.listed.all {
		if !marked || p.base.IsZero() || m.Has(p.base) {
			continue
		}
		o := orphan{storedPage: p, ancestor: p.base}
		for ; !m.Has(o.ancestor) && o.distance < maxReadChain; o.distance++ {
			_, ancestor, _ := m.listed.find(o.ancestor)
			if ancestor.base.IsZero() {
				break
			}
			o.ancestor = ancestor.base
		}
		found = append(found, o)
	}
	slices.SortStableFunc(found, func(a, b orphan) int {
		return cmp.Or(slices.Compare(a.ancestor[:], b.ancestor[:]), a.distance-b.distance)
	})
	return found
}

// reencodeOrphans returns a new stored form for each orphan, and how many bytes those add.
// An orphan becomes edits to its ancestor if that is kept, and otherwise to a
// relative that is stored whole. Neither can lengthen a chain or make it circular.
// If all were stored whole, they could take more space than the collection frees.
func (m *Marks) reencodeOrphans(ctx context.Context) (rewritten []backend.Page, growth int64, err error) {
	var ancestor Hash
	var kept, whole *page
	for _, o := range m.orphans() {
		if o.ancestor != ancestor {
			ancestor, kept, whole = o.ancestor, nil, nil
			if m.Has(ancestor) {
				kept, err = m.store.fetch(ctx, ancestor)
				if err != nil {
					return nil, 0, err
				}
			}
		}
		p, err := m.store.fetch(ctx, o.hash)
		if err != nil {
			return nil, 0, err
		}
		var stored []byte
		p.withCanonical(func(canonical []byte) {
			for _, base := range []*page{kept, whole} {
				if base != nil && stored == nil {
					stored = editsTo(base, canonical)
				}
			}
			if stored == nil {
				stored, whole = wholeForm(canonical), p
			}
		})
		rewritten = append(rewritten, backend.Page{Hash: o.hash, Stored: stored})
		growth += int64(len(stored)) - o.size
	}
	return rewritten, growth, nil
}
