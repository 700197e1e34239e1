package storage

import (
	"cmp"
	"context"
	"slices"

	"github.com/tidwall/btree"
)

// Map is a tree with edits on top that are not pages yet. Reads see both. It
// may be read concurrently, but not while it is written.
type Map struct {
	tree  Tree
	edits *btree.Map[string, *edit]
	// added is the number of rows that the edits add, less those they remove.
	added int64
	// similar is the root that Resemble gave.
	similar Hash
}

// edit is the new state of one key. It never changes.
type edit struct {
	key   string
	cells []Cell
	// stored and present say whether the key has a row in the tree and in the Map.
	stored, present bool
}

// NewMap returns a Map with the rows of t.
func NewMap(t Tree) *Map { return &Map{tree: t} }

// Tree returns the tree under the edits.
func (m *Map) Tree() *Tree { return &m.tree }

// Resemble tells m of a stored tree that has had many of the same edits, as the
// source of a merge has. Flush then takes over those of its pages that it would
// only make again. The caller must keep that tree from garbage collection until
// the new one is stored.
func (m *Map) Resemble(t Tree) { m.similar = t.root }

// Edited reports whether the Map has edits.
func (m *Map) Edited() bool { return m.edits != nil && m.edits.Len() > 0 }

// Clone returns an independent copy, in constant time. If m has edits, this
// counts as writing it.
func (m *Map) Clone() *Map {
	c := Map{tree: m.tree}
	if m.Edited() {
		c.edits, c.added = m.edits.Copy(), m.added
	}
	return &c
}

// Len returns the number of rows.
func (m *Map) Len(ctx context.Context) (int64, error) {
	n, err := m.tree.Count(ctx, Range{})
	return n + m.added, err
}

// Get returns the row with a key, or else the zero Row.
func (m *Map) Get(ctx context.Context, key string) (Row, error) {
	if m.edits != nil {
		if e, ok := m.edits.Get(key); ok && e.present {
			return Row{edit: e}, nil
		} else if ok {
			return Row{}, nil
		}
	}
	return m.tree.Get(ctx, key)
}

// Put sets the row with a key, and returns it. The Map keeps cells.
func (m *Map) Put(ctx context.Context, key string, cells []Cell) (Row, error) {
	cells = slices.DeleteFunc(cells, func(c Cell) bool { return c.Kind == Null })
	slices.SortFunc(cells, func(a, b Cell) int { return cmp.Compare(a.Column, b.Column) })
	e := &edit{key: key, cells: cells, present: true}
	return Row{edit: e}, m.set(ctx, e)
}

// Delete removes the row with a key, if there is one.
func (m *Map) Delete(ctx context.Context, key string) error {
	return m.set(ctx, &edit{key: key})
}

func (m *Map) set(ctx context.Context, e *edit) error {
	if m.edits == nil {
		m.edits = new(btree.Map[string, *edit])
	}
	if old, ok := m.edits.Get(e.key); ok {
		e.stored = old.stored
		m.added -= old.effect()
	} else {
		row, err := m.tree.Get(ctx, e.key)
		if err != nil {
			return err
		}
		e.stored = row.Exists()
	}
	m.added += e.effect()
	if e.stored || e.present {
		m.edits.Set(e.key, e)
	} else {
		m.edits.Delete(e.key)
	}
	return nil
}

// effect returns what e adds to the number of rows.
func (e *edit) effect() int64 {
	switch {
	case e.present == e.stored:
		return 0
	case e.present:
		return 1
	}
	return -1
}

// Count returns the number of rows in r.
func (m *Map) Count(ctx context.Context, r Range) (int64, error) {
	if r == (Range{}) {
		return m.Len(ctx)
	}
	n, err := m.tree.Count(ctx, r)
	if m.edits != nil {
		m.edits.Ascend(r.From, func(key string, e *edit) bool {
			if r.endsBefore(key) {
				return false
			}
			n += e.effect()
			return true
		})
	}
	return n, err
}

// Scan visits the rows in r, in order. visit must not change the Map.
func (m *Map) Scan(ctx context.Context, r Range, visit func(Span) error) error {
	return m.ScanColumns(ctx, r, nil, visit)
}

// ScanColumns is Scan for a caller that reads some columns. It has those of the
// coming leaves loaded meanwhile, and the cells of a lone row loaded together.
func (m *Map) ScanColumns(ctx context.Context, r Range, columns []uint32, visit func(Span) error) error {
	if !m.Edited() {
		return m.tree.scanColumns(ctx, r, columns, visit)
	}
	it := m.edits.Iter()
	more := it.Seek(r.From) && !r.endsBefore(it.Key())
	visitEdit := func() error {
		e := it.Value()
		more = it.Next() && !r.endsBefore(it.Key())
		if e.present {
			return visit(Span{edit: e, Hi: 1})
		}
		return nil
	}
	err := m.tree.scanColumns(ctx, r, columns, func(s Span) error {
		for more && s.Lo < s.Hi && it.Key() <= s.Key(s.Hi-1) {
			place := s.page.keys.search(it.Key())
			if place > s.Lo {
				if err := visit(Span{page: s.page, Lo: s.Lo, Hi: place}); err != nil {
					return err
				}
			}
			s.Lo = place
			if it.Value().stored {
				s.Lo++
			}
			if err := visitEdit(); err != nil {
				return err
			}
		}
		if s.Lo < s.Hi {
			return visit(s)
		}
		return nil
	})
	for err == nil && more {
		err = visitEdit()
	}
	return err
}

// Flush turns the edits into pages in b, and returns the tree that now holds
// all the Map's rows.
func (m *Map) Flush(ctx context.Context, b *Batch) (Tree, error) {
	if !m.Edited() {
		return m.tree, nil
	}
	it := m.edits.Iter()
	var next Edit
	tree, err := m.tree.apply(ctx, chunker{batch: b, limit: spillBytes, similar: m.similar}, func() (*Edit, error) {
		if !it.Next() {
			return nil, nil
		}
		e := it.Value()
		next = Edit{Key: e.key, Cells: e.cells, Delete: !e.present}
		return &next, nil
	})
	if err == nil {
		*m = Map{tree: tree}
	}
	return tree, err
}

// In returns a copy of m that can also read the pages in b. m's own pages must
// be stored, or in b.
func (m *Map) In(b *Batch) *Map {
	c := m.Clone()
	c.tree.batch = b
	return c
}

// Fetch brings into the cache the leaves where some keys belong, reading several
// pages at a time. It only saves time: whoever needs a page that it could not
// read will meet the error.
func (m *Map) Fetch(ctx context.Context, keys []string) {
	s := m.tree.store
	top := s.cache.get(m.tree.root)
	if top == nil || top.typ != innerPage {
		return
	}
	for range top.level {
		var missing []Hash
		for _, key := range keys {
			if p := s.cache.lowest(top, key, key); p.typ == innerPage {
				at := min(p.keys.search(key), len(p.children)-1)
				if h := p.children[at]; !slices.Contains(missing, h) && m.tree.pending(h) == nil {
					missing = append(missing, h)
				}
			}
		}
		if len(missing) < 2 {
			return
		}
		_ = s.fetchAll(ctx, missing)
	}
}
