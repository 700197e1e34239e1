package storage

import (
	"slices"

	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// One lookup in a large tree waits for memory a dozen times in a row. The
// functions here take several through each of those steps together, so that the
// waits overlap. They use only pages that are in the cache, and leave a zero
// result wherever that is not enough.

// MaxSeek is the most keys that are looked up together.
const MaxSeek = 16

// SeekRows puts in rows the row with each key, and starts loading its cells in
// some columns.
func (m *Map) SeekRows(keys []string, columns []uint32, rows []Row) {
	var leaves [MaxSeek]*page
	m.leaves(keys, leaves[:len(keys)], true)
	var texts [2 * MaxSeek]struct {
		*Column
		row int
	}
	n := 0
	for i, p := range leaves[:len(keys)] {
		rows[i] = (Row{})
		if p == nil {
			continue
		}
		at, found := p.keys.find(keys[i], true)
		if !found {
			continue
		}
		rows[i] = Row{page: p, i: at}
		for j := range p.columns {
			switch c := &p.columns[j]; {
			case !slices.Contains(columns, c.ID):
			case c.Kind.numeric():
				prefetch.Value(&c.Nums[at])
			case n < len(texts):
				prefetch.Slice(c.Offsets[at : at+2])
				texts[n].Column, texts[n].row, n = c, at, n+1
			}
		}
	}
	for _, text := range texts[:n] {
		prefetch.Text(text.Text(text.row))
	}
}

// SeekSpans puts in spans the rows whose keys start with each prefix, where one
// leaf has them all, and starts loading those keys.
func (m *Map) SeekSpans(prefixes []string, spans []Span) {
	var leaves [MaxSeek]*page
	m.leaves(prefixes, leaves[:len(prefixes)], false)
	for i, p := range leaves[:len(prefixes)] {
		spans[i] = (Span{})
		if p == nil {
			continue
		}
		lo := p.keys.search(prefixes[i])
		if hi := p.keys.end(lo, Prefix(prefixes[i])); hi < p.keys.len() {
			spans[i] = Span{page: p, Lo: lo, Hi: hi}
			prefetch.Slice(p.keys.offsets[lo : hi+1])
		}
	}
	const mostBytes = 512
	for _, s := range spans[:len(prefixes)] {
		if s.page != nil {
			k := &s.page.keys
			prefetch.Text(k.data[k.offsets[s.Lo]:min(k.offsets[s.Hi], k.offsets[s.Lo]+mostBytes)])
		}
	}
}

// Found reports whether SeekSpans has filled s in. It may still have no rows.
func (s Span) Found() bool { return s.page != nil }

// leaves finds the leaf where each key belongs, and starts loading what a
// search of it needs, and if asked the list of its columns.
func (m *Map) leaves(keys []string, pages []*page, columns bool) {
	cache := m.tree.store.cache
	top := cache.get(m.tree.root)
	if top == nil || top.typ > innerPage || m.Edited() {
		return
	}
	if slices.IsSorted(keys) {
		top = cache.lowest(top, keys[0], keys[len(keys)-1])
	}
	for i := range pages {
		pages[i] = top
	}
	var children [MaxSeek]*Hash
	for level := top.level - 1; level >= 0; level-- {
		for i, p := range pages {
			children[i] = nil
			if p != nil {
				if at := p.keys.search(keys[i]); at < len(p.children) {
					children[i] = &p.children[at]
					prefetch.Value(children[i])
				}
			}
		}
		cache.getAll(children[:len(keys)], pages)
		for i, p := range pages {
			if p != nil && (p.typ > innerPage || p.level != level) {
				pages[i] = nil
			} else if p != nil {
				p.keys.prefetch(keys[i])
				if columns {
					prefetch.Slice(p.columns)
				}
			}
		}
	}
}

// lowest descends from p for as long as two keys belong under the same child.
func (c *cache) lowest(p *page, first, last string) *page {
	for p.typ == innerPage {
		at := p.keys.search(first)
		if at == len(p.children) || last > p.keys.at(at) {
			break
		}
		child := c.get(p.children[at])
		if child == nil || child.typ > innerPage || child.level != p.level-1 {
			break
		}
		p = child
	}
	return p
}

// getAll is get for several addresses, some of which may be nil. It can miss a
// page that is in the cache.
func (c *cache) getAll(addresses []*Hash, pages []*page) {
	for _, h := range addresses {
		if h != nil {
			prefetch.Value(c.table.home(h))
		}
	}
	for i, h := range addresses {
		pages[i] = nil
		if h != nil {
			pages[i] = c.table.likely(h)
		}
		if pages[i] != nil {
			prefetch.Value(pages[i])
		}
	}
	for i, p := range pages {
		if p != nil && p.hash != *addresses[i] {
			pages[i] = nil
		} else if p != nil {
			p.use()
		}
	}
}

// getLeaves is getAll, and starts loading each page's list of columns.
func (c *cache) getLeaves(addresses []*Hash, leaves []*page) {
	c.getAll(addresses, leaves)
	for _, p := range leaves {
		if p != nil {
			prefetch.Slice(p.columns)
		}
	}
}

func (c *Column) prefetch() {
	prefetch.Slice(c.Nums)
	prefetch.Slice(c.Offsets)
}

// prefetchChildren starts loading some columns of the cached leaves that an
// inner page has from lo on, and returns where it stopped.
func (c *cache) prefetchChildren(parent *page, lo int, columns []uint32) int {
	const atOnce = 4
	var addresses [atOnce]*Hash
	var leaves [atOnce]*page
	n := min(atOnce, len(parent.children)-lo)
	for i := range n {
		addresses[i] = &parent.children[lo+i]
	}
	c.getLeaves(addresses[:n], leaves[:n])
	for _, p := range leaves {
		for i := 0; p != nil && i < len(p.columns); i++ {
			if column := &p.columns[i]; slices.Contains(columns, column.ID) {
				column.prefetch()
			}
		}
	}
	return lo + n
}

// prefetchCells starts loading the cells that row i of a leaf has in some columns.
func (p *page) prefetchCells(i int, columns []uint32) {
	for j := range p.columns {
		switch c := &p.columns[j]; {
		case !slices.Contains(columns, c.ID):
		case c.Kind.numeric():
			prefetch.Value(&c.Nums[i])
		default:
			prefetch.Slice(c.Offsets[i : i+2])
		}
	}
}
