package storage

import (
	"context"
	"errors"
	"slices"

	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// Tree is an immutable ordered map from keys to rows. Its shape depends only
// on its rows, so equal rows give equal roots whatever their history.
type Tree struct {
	store *Store
	batch *Batch
	root  Hash
}

// Tree returns the stored tree with a root.
func (s *Store) Tree(root Hash) Tree { return Tree{store: s, root: root} }

// Root returns the tree's address.
func (t Tree) Root() Hash { return t.root }

// Linked returns the tree that a Link cell of t refers to. Any other cell
// gives an empty tree.
func (t Tree) Linked(c Cell) Tree {
	t.root = Hash{}
	if c.Kind == Link {
		copy(t.root[:], c.Data)
	}
	return t
}

func (t *Tree) page(ctx context.Context, h Hash) (*page, error) {
	if p := t.store.cache.get(h); p != nil {
		return p, nil
	}
	if p := t.pending(h); p != nil {
		return p, nil
	}
	return t.store.page(ctx, h)
}

// pending returns a page of the tree's batch, or nil.
func (t *Tree) pending(h Hash) *page {
	if t.batch == nil {
		return nil
	}
	return t.batch.get(h)
}

var errMisplaced = errors.New("it is not the kind of page that belongs here")

// top returns the root page, or nil if the tree is empty.
func (t *Tree) top(ctx context.Context) (*page, error) {
	if t.root.IsZero() {
		return nil, nil
	}
	p, err := t.page(ctx, t.root)
	if err == nil && p.typ > innerPage {
		return nil, damaged(t.root, errMisplaced)
	}
	return p, err
}

func (t *Tree) child(ctx context.Context, parent *page, i int) (p *page, err error) {
	p = t.store.cache.get(parent.children[i])
	if p == nil {
		p, err = t.missedChild(ctx, parent, i)
	}
	if err == nil && (p.typ > innerPage || p.level != parent.level-1) {
		return nil, damaged(p.hash, errMisplaced)
	}
	return p, err
}

// Load returns c with its value in Data, if it is large.
func (t *Tree) Load(ctx context.Context, c Cell) (Cell, error) {
	if !c.Large() {
		return c, nil
	}
	h := Hash(unsafeBytes(c.Data))
	p := t.store.cache.get(h)
	if p == nil {
		p = t.pending(h)
	}
	if p == nil {
		var err error
		p, err = t.store.linkedPage(ctx, h)
		if err != nil {
			return c, err
		}
	}
	c.Kind, c.Data = c.Kind&^large, p.payload
	return c, nil
}

// Get returns the row with a key, or else the zero Row.
func (t *Tree) Get(ctx context.Context, key string) (Row, error) {
	p, err := t.top(ctx)
	for p != nil {
		prefetch.Slice(p.columns)
		i, found := p.keys.find(key, p.typ == leafPage)
		if p.typ == leafPage && found {
			return Row{page: p, i: i}, nil
		}
		if p.typ == leafPage || i == p.keys.len() {
			break
		}
		p, err = t.child(ctx, p, i)
	}
	return Row{}, err
}

// scanColumns visits the rows in r, in order, a leaf at a time. It stops at the
// first error that visit returns.
func (t *Tree) scanColumns(ctx context.Context, r Range, columns []uint32, visit func(Span) error) error {
	p, err := t.top(ctx)
	if p == nil {
		return err
	}
	_, err = t.scan(ctx, p, r, columns, visit)
	return err
}

// scan reports whether r may go on past p.
func (t *Tree) scan(ctx context.Context, p *page, r Range, columns []uint32, visit func(Span) error) (bool, error) {
	lo, n := 0, p.keys.len()
	if r.From != "" {
		lo = p.keys.search(r.From)
	}
	if p.typ == leafPage {
		hi := n
		if r.Through != "" {
			hi = p.keys.end(lo, r)
		}
		if lo == hi {
			return hi == n, nil
		}
		if hi-lo == 1 && len(columns) > 0 {
			p.prefetchCells(lo, columns)
		}
		return hi == n, visit(Span{page: p, Lo: lo, Hi: hi})
	}
	for i, fetched := lo, lo+1; i < n; i++ {
		if len(columns) > 0 && p.level == 1 && i > lo && fetched <= i+1 && fetched < n {
			fetched = t.store.cache.prefetchChildren(p, fetched, columns)
		}
		child, err := t.child(ctx, p, i)
		if err != nil {
			return false, err
		}
		// A bound that lies outside a child is not looked for there.
		within := r
		if i > lo {
			within.From = ""
			if !r.endsBefore(p.keys.at(i)) {
				within.Through = ""
			}
		}
		if more, err := t.scan(ctx, child, within, columns, visit); !more || err != nil {
			return false, err
		}
	}
	return true, nil
}

// Count returns the number of rows in r, reading only the pages at its ends.
func (t *Tree) Count(ctx context.Context, r Range) (int64, error) {
	top, err := t.top(ctx)
	if top == nil {
		return 0, err
	}
	before, through := int64(0), top.rows()
	if r.From != "" {
		before, err = t.rank(ctx, top, func(k *keys) int { return k.search(r.From) })
	}
	if r.Through != "" && err == nil {
		through, err = t.rank(ctx, top, func(k *keys) int { return k.end(0, r) })
	}
	if err != nil {
		return 0, err
	}
	return max(0, through-before), nil
}

// rank returns the number of rows before the place that find gives in each page.
func (t *Tree) rank(ctx context.Context, p *page, find func(*keys) int) (rows int64, err error) {
	for p.typ == innerPage {
		i := find(&p.keys)
		rows += p.counts[i]
		if i == len(p.children) {
			return rows, nil
		}
		p, err = t.child(ctx, p, i)
		if err != nil {
			return 0, err
		}
	}
	return rows + int64(find(&p.keys)), nil
}

// At returns the row with n rows before it, or the zero Row if there is none.
func (t *Tree) At(ctx context.Context, n int64) (Row, error) {
	leaf, before, err := t.LeafAt(ctx, n)
	if leaf.page == nil {
		return Row{}, err
	}
	return leaf.Row(int(n - before)), nil
}

// LeafAt returns the leaf that has the row with n rows before it, and the number of
// rows before that leaf. The Span is zero if there is no such row.
func (t *Tree) LeafAt(ctx context.Context, n int64) (leaf Span, before int64, err error) {
	p, err := t.top(ctx)
	if p == nil || n < 0 || n >= p.rows() {
		return Span{}, 0, err
	}
	for p.typ == innerPage && n-before < p.rows() {
		next, _ := slices.BinarySearch(p.counts, n-before+1)
		before += p.counts[next-1]
		p, err = t.child(ctx, p, next-1)
		if err != nil {
			return Span{}, 0, err
		}
	}
	if n-before >= p.rows() {
		return Span{}, 0, damaged(p.hash, errors.New("it has fewer rows than its parent says"))
	}
	return Span{page: p, Hi: p.keys.len()}, before, nil
}

// Derived returns the store's cache for what is worked out from trees. It shares the memory for pages.
func (t *Tree) Derived() *derived.Cache { return t.store.cache.derived }
