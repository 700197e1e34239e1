package storage

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"
)

// workspace is where a leaf's arrays are put together.
type workspace struct {
	keys, text, canonical []byte
	offsets               []int32
	nums                  []int64
}

// gatherKeys puts the keys of spans in w.keys and w.offsets.
func (w *workspace) gatherKeys(spans []Span) {
	w.keys, w.offsets = w.keys[:0], append(w.offsets[:0], 0)
	for _, s := range spans {
		w.keys, w.offsets = appendTexts(w.keys, w.offsets, s.page.keys.data, s.page.keys.offsets[s.Lo:s.Hi+1])
	}
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

// concat returns the leaf that holds the rows of spans. It shares each array
// that comes out the same as in base, which may be nil. After an update, most do.
func concat(spans []Span, base *page) *page {
	w := workspaces.Get().(*workspace)
	defer workspaces.Put(w)
	w.text = w.text[:0]
	p := &page{typ: leafPage, columns: columnsOf(spans)}
	inPlace := base != nil && base.hasKeysOf(spans)
	if inPlace {
		p.keys, p.start = base.keys, base.start
	} else {
		w.gatherKeys(spans)
		p.keys = newKeys(slices.Clone(w.keys), w.offsets)
	}
	for i := range p.columns {
		c, old := &p.columns[i], &Column{}
		if base != nil {
			if at, found := findColumn(base.columns, c.order()); found {
				old = &base.columns[at]
			}
		}
		if inPlace && old.Kind != Null && old.hasValuesOf(spans, base) {
			*c = *old
			continue
		}
		w.fill(c, spans, p.keys.len())
		if c.Kind.numeric() {
			w.nums, c.Nums = c.Nums, sameOrCopy(c.Nums, old.Nums)
		} else {
			w.offsets, c.Offsets = c.Offsets, sameOrCopy(c.Offsets, old.Offsets)
		}
	}
	// finish moves the text out of the workspace.
	return p.finish()
}

// hasKeysOf reports whether spans are the rows of p, with some replaced.
func (p *page) hasKeysOf(spans []Span) bool {
	at := 0
	for _, s := range spans {
		n := s.Hi - s.Lo
		if at+n > p.keys.len() || s.page == p && s.Lo != at ||
			s.page != p && equalTexts(s.page.keys.data, p.keys.data, s.page.keys.offsets[s.Lo:s.Hi+1], p.keys.offsets[at:at+n+1]) < n {
			return false
		}
		at += n
	}
	return at == p.keys.len()
}

// hasValuesOf reports whether spans, which have the keys of p, leave its column c unchanged.
func (c *Column) hasValuesOf(spans []Span, p *page) bool {
	at := 0
	for _, s := range spans {
		n := s.Hi - s.Lo
		if s.page != p {
			i, found := findColumn(s.page.columns, c.order())
			if found && equalValues(&s.page.columns[i], c, s.Lo, at, n) < n || !found && c.count(at, at+n) > 0 {
				return false
			}
		}
		at += n
	}
	return true
}

// newInner returns the inner page with some entries. It shares what it can with base, which may be nil.
func newInner(level int, in *entries, base *page) *page {
	p := &page{typ: innerPage, level: level, children: slices.Clone(in.children)}
	if base != nil && base.level == level && base.keys.data == unsafeString(in.keys) && sameMemory(base.keys.offsets, in.offsets) {
		p.keys, p.start, p.counts = base.keys, base.start, sameOrCopy(in.counts, base.counts)
	} else {
		p.keys, p.counts = newKeys(slices.Clone(in.keys), in.offsets), slices.Clone(in.counts)
	}
	return p.finish()
}

func sameOrCopy[T int32 | int64](made, old []T) []T {
	if sameMemory(made, old) {
		return old
	}
	return slices.Clone(made)
}

// appendTexts appends to data and offsets the texts that bounds marks in from.
func appendTexts(data []byte, offsets []int32, from string, bounds []int32) ([]byte, []int32) {
	shift := offsets[len(offsets)-1] - bounds[0]
	for _, end := range bounds[1:] {
		offsets = append(offsets, end+shift)
	}
	return append(data, from[bounds[0]:bounds[len(bounds)-1]]...), offsets
}

// columnsOf returns, in order and still empty, the columns in which some row
// of spans has a value.
func columnsOf(spans []Span) []Column {
	columns := make([]Column, 0, len(spans[0].page.columns))
	for _, s := range spans {
		for i := range s.page.columns {
			c := &s.page.columns[i]
			if at, found := findColumn(columns, c.order()); !found && c.count(s.Lo, s.Hi) > 0 {
				columns = slices.Insert(columns, at, Column{ID: c.ID, Kind: c.Kind})
			}
		}
	}
	return columns
}

func findColumn(columns []Column, order uint64) (int, bool) {
	lo, hi := 0, len(columns)
	for lo < hi {
		switch mid := (lo + hi) / 2; cmp.Compare(columns[mid].order(), order) {
		case 0:
			return mid, true
		case -1:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, false
}

// fill gives c the values of the n rows of spans, in the workspace's arrays.
func (w *workspace) fill(c *Column, spans []Span, n int) {
	if c.Kind.numeric() {
		c.Nums = slices.Grow(w.nums[:0], n)[:n]
		clear(c.Nums)
	} else {
		c.Offsets = append(w.offsets[:0], 0)
	}
	start, at := len(w.text), 0
	for _, s := range spans {
		rows := s.Hi - s.Lo
		var from *Column
		if i, found := findColumn(s.page.columns, c.order()); found {
			from = &s.page.columns[i]
		}
		c.copyValidity(from, s, at, n)
		switch {
		case from != nil && c.Kind.numeric():
			copy(c.Nums[at:], from.Nums[s.Lo:s.Hi])
		case from != nil:
			w.text, c.Offsets = appendTexts(w.text, c.Offsets, from.Data, from.Offsets[s.Lo:s.Hi+1])
		case !c.Kind.numeric():
			for range rows {
				c.Offsets = append(c.Offsets, c.Offsets[at])
			}
		}
		at += rows
	}
	if len(w.text) > start {
		c.Data = unsafeString(w.text[start:])
	}
}

// copyValidity marks the rows of c from at on as those of s are in from, which
// is nil if s lacks the column. c has n rows in all.
func (c *Column) copyValidity(from *Column, s Span, at, n int) {
	if c.Valid == nil {
		if from != nil && from.count(s.Lo, s.Hi) == s.Hi-s.Lo {
			return
		}
		c.Valid = make([]byte, (n+7)/8)
		setBits(c.Valid, 0, at)
	}
	for i := s.Lo; from != nil && i < s.Hi; i, at = i+1, at+1 {
		if from.Has(i) {
			c.Valid[at>>3] |= 1 << (at & 7)
		}
	}
}

// count returns how many of rows lo up to hi have a value.
func (c *Column) count(lo, hi int) int {
	if c.Valid == nil {
		return hi - lo
	}
	n := 0
	for lo < hi {
		width := min(8-lo&7, hi-lo)
		n += bits.OnesCount8(c.Valid[lo>>3] >> (lo & 7) & (1<<width - 1))
		lo += width
	}
	return n
}

// equalLeaf returns the leaf under root that has exactly the rows of spans, if there
// is one and it is in the cache.
func (c *cache) equalLeaf(root Hash, spans []Span) *page {
	p := c.get(root)
	if p == nil || p.typ > innerPage {
		return nil
	}
	key := spans[0].Key(spans[0].Lo)
	p = c.lowest(p, key, key)
	if p.typ != leafPage {
		return nil
	}
	theirs := position{page: p}
	for _, s := range spans {
		if theirs.i+s.Hi-s.Lo > p.keys.len() {
			return nil
		}
		for ours := (position{page: s.page, i: s.Lo}); ours.i < s.Hi; {
			n := equalRows(&ours, &theirs, s.Hi-ours.i)
			if n == 0 {
				return nil
			}
			ours.i, theirs.i = ours.i+n, theirs.i+n
		}
	}
	if theirs.i < p.keys.len() {
		return nil
	}
	return p
}

// equalInner returns the inner page under root that has exactly the children of in, if
// there is one and it is in the cache. The children decide all the rest of a page.
func (c *cache) equalInner(root Hash, level int, in *entries) *page {
	if root.IsZero() {
		return nil
	}
	key := unsafeString(in.keys[:in.offsets[1]])
	p := c.get(root)
	for p != nil && p.typ == innerPage && p.level > level {
		p = c.get(p.children[min(p.keys.search(key), len(p.children)-1)])
	}
	if p == nil || p.typ != innerPage || !slices.Equal(p.children, in.children) {
		return nil
	}
	return p
}
