package storage

import (
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/storage/internal/sst"
)

// ScanKeys visits the keys of rows lo up to hi, counted from 0, a leaf at a time. Only the keys
// of a Span may be read, and they are valid only during the visit.
//
// It is for a caller that keeps the keys in a form of its own. Most of the cost of reading
// a leaf is the memory that it is decoded into. So in a folder, a leaf that is not cached has only its
// keys decoded, into memory that is used again. If a later scan comes back for it, it is cached after all.
func (t *Tree) ScanKeys(ctx context.Context, lo, hi int64, visit func(Span) error) error {
	top, err := t.top(ctx)
	if top == nil {
		return err
	}
	s := keyScan{tree: t, visit: visit}
	return s.under(ctx, top, lo, hi)
}

type keyScan struct {
	tree  *Tree
	visit func(Span) error
	// leaf has the keys of the leaf that is being passed, and the rest is its memory.
	leaf      page
	keys      keyArrays
	canonical []byte
}

var errMiscounted = errors.New("it has fewer or more rows than its parent says")

// under visits those of the rows under p that are numbered, within p, from lo up to hi.
func (s *keyScan) under(ctx context.Context, p *page, lo, hi int64) error {
	lo, hi = max(lo, 0), min(hi, p.rows())
	if lo >= hi {
		return nil
	}
	if p.typ == leafPage {
		return s.visit(Span{page: p, Lo: int(lo), Hi: int(hi)})
	}
	first, _ := slices.BinarySearch(p.counts, lo+1)
	end, _ := slices.BinarySearch(p.counts, hi)
	first--
	passing := s.toPass(p, first, end)
	found := s.tree.store.tables.Search(passing)
	defer found.Close()
	if p.level > 1 {
		// A page that cannot be read gives its error when its turn comes.
		_ = s.tree.fetchAll(ctx, p.children[first:end])
	}
	for i, next := first, 0; i < end; i++ {
		var child *page
		var err error
		if next < len(passing) && passing[next] == p.children[i] {
			child = s.pass(found, next, passing[next])
			next++
		}
		if child == nil {
			child, err = s.tree.child(ctx, p, i)
		}
		if err != nil {
			return err
		}
		if child.rows() != p.counts[i+1]-p.counts[i] {
			return damaged(p.children[i], errMiscounted)
		}
		if err := s.under(ctx, child, lo-p.counts[i], hi-p.counts[i]); err != nil {
			return err
		}
	}
	return nil
}

// toPass returns those of p's children, from first up to end, that are leaves to be read past the cache.
func (s *keyScan) toPass(p *page, first, end int) (leaves []Hash) {
	if p.level != 1 || s.tree.store.tables == nil {
		return nil
	}
	// Each of the bits of passed stands for an equal share of the children.
	var bits uint32
	before := p.passed.Load()
	for i := first; i < end; i++ {
		bit := uint32(1) << (i * 32 / len(p.children))
		if before&bit == 0 && !s.tree.store.cache.has(p.children[i]) {
			bits, leaves = bits|bit, append(leaves, p.children[i])
		}
	}
	if bits != 0 {
		p.passed.Or(bits)
	}
	return leaves
}

// pass returns s.leaf with the keys of page i of a search. It returns nil, and leaves the
// page to the usual way of reading, unless what was found is a whole leaf with the address h.
func (s *keyScan) pass(found sst.Search, i int, h Hash) (leaf *page) {
	found.Read(i, func(stored []byte) {
		canonical, err := expand(s.canonical[:0], stored)
		if err != nil || hashOf(canonical) != h {
			return
		}
		s.canonical = canonical
		d := decoder{data: canonical}
		if pageType(d.take(1)[0]) != leafPage || !d.keyArrays(&s.keys) {
			return
		}
		s.tree.store.counters.pagesRead.Add(1)
		s.leaf.typ, s.leaf.keys = leafPage, keys{data: unsafeString(s.keys.data), offsets: s.keys.offsets}
		leaf = &s.leaf
	})
	return leaf
}
