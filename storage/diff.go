package storage

import (
	"context"
	"slices"
	"unsafe"
)

// Diff visits, in order, each key whose row differs between two trees. The
// row on the side that lacks the key is the zero Row. Subtrees that the trees
// share are skipped without being read.
func Diff(ctx context.Context, from, to Tree, visit func(before, after Row) error) error {
	if from.root == to.root {
		return nil
	}
	a, b := cursor{tree: from}, cursor{tree: to}
	for _, c := range []*cursor{&a, &b} {
		top, err := c.tree.top(ctx)
		if err != nil {
			return err
		}
		if top != nil {
			c.path = append(c.path, position{page: top})
		}
	}
	for {
		x, y := a.current(), b.current()
		var err error
		switch xLevel, yLevel := x.level(), y.level(); {
		case x == nil && y == nil:
			return nil
		case xLevel > 0 && xLevel == yLevel && x.page.children[x.i] == y.page.children[y.i]:
			x.i, y.i = x.i+1, y.i+1
		case xLevel > 0 && xLevel == yLevel:
			if xLevel == 1 && x.i >= x.fetched {
				from.store.cache.prefetchPairs(x, y)
			}
			err = a.descend(ctx)
			if err == nil {
				err = b.descend(ctx)
			}
		case xLevel > max(yLevel, 0):
			err = a.descend(ctx)
		case yLevel > 0:
			err = b.descend(ctx)
		default:
			err = diffLeaves(x, y, visit)
		}
		if err != nil {
			return err
		}
	}
}

// prefetchPairs starts loading the next few pairs of leaves that differ, from x
// and y on, and the columns that those do not share.
func (c *cache) prefetchPairs(x, y *position) {
	var addresses [8]*Hash
	var leaves [len(addresses)]*page
	n, j := 0, y.i
	for x.fetched = x.i; n < len(leaves) && x.fetched < len(x.page.children) && j < len(y.page.children); x.fetched, j = x.fetched+1, j+1 {
		if a, b := &x.page.children[x.fetched], &y.page.children[j]; *a != *b {
			addresses[n], addresses[n+1], n = a, b, n+2
		}
	}
	c.getLeaves(addresses[:n], leaves[:n])
	for i, p := range leaves[:n] {
		q := leaves[i^1]
		for k := 0; p != nil && q != nil && k < min(len(p.columns), len(q.columns)); k++ {
			if column := &p.columns[k]; !column.shares(&q.columns[k]) {
				column.prefetch()
			}
		}
	}
}

// cursor is a place in a tree: at a row, or before a subtree not yet entered.
type cursor struct {
	tree Tree
	path []position
}

// position is an entry of a page.
type position struct {
	page *page
	i    int
	// fetched is how far the children have been prefetched.
	fetched int
}

// level returns the level of the page, or -1 at the end of the tree.
func (p *position) level() int {
	if p == nil {
		return -1
	}
	return p.page.level
}

func (p *position) row() Row { return Row{page: p.page, i: p.i} }

// current returns the entry that the cursor is at, or nil at the end.
func (c *cursor) current() *position {
	for len(c.path) > 0 {
		p := &c.path[len(c.path)-1]
		if p.i < p.page.keys.len() {
			return p
		}
		c.path = c.path[:len(c.path)-1]
		if len(c.path) > 0 {
			c.path[len(c.path)-1].i++
		}
	}
	return nil
}

func (c *cursor) descend(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	at := c.path[len(c.path)-1]
	next, err := c.tree.child(ctx, at.page, at.i)
	c.path = append(c.path, position{page: next})
	return err
}

// diffLeaves compares rows until either leaf ends. A nil position has no rows.
func diffLeaves(x, y *position, visit func(before, after Row) error) error {
	more := func(p *position) bool { return p == nil || p.i < p.page.keys.len() }
	if x != nil && y != nil && x.i == 0 && y.i == 0 && sameShape(x.page, y.page) {
		x.i, y.i = x.page.keys.len(), y.page.keys.len()
		return diffAligned(x.page, y.page, visit)
	}
	for more(x) && more(y) {
		if x != nil && y != nil {
			if n := equalRows(x, y, maxPageRows); n > 0 {
				x.i, y.i = x.i+n, y.i+n
				continue
			}
		}
		var before, after Row
		if x != nil {
			before = x.row()
		}
		if y != nil {
			after = y.row()
		}
		switch {
		case y == nil || x != nil && before.Key() < after.Key():
			after = Row{}
			x.i++
		case x == nil || before.Key() > after.Key():
			before = Row{}
			y.i++
		default:
			x.i, y.i = x.i+1, y.i+1
		}
		if err := visit(before, after); err != nil {
			return err
		}
	}
	return nil
}

// sameShape reports whether two leaves have the same keys, and values in the same cells.
func sameShape(p, q *page) bool {
	same := p.start == q.start && sameColumns(p, q)
	for i := 0; same && i < len(p.columns); i++ {
		same = sameMemory(p.columns[i].Valid, q.columns[i].Valid)
	}
	return same
}

// sameColumns reports whether two leaves have columns for the same attributes and kinds.
func sameColumns(p, q *page) bool {
	same := len(p.columns) == len(q.columns)
	for i := 0; same && i < len(p.columns); i++ {
		same = p.columns[i].order() == q.columns[i].order()
	}
	return same
}

// sameMemory is slices.Equal, many values at a time.
func sameMemory[T byte | int32 | int64](a, b []T) bool {
	bytes := func(s []T) string {
		return unsafe.String((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(s[0])))
	}
	return bytes(a) == bytes(b)
}

// diffAligned compares leaves of the same shape, as updates leave them. Most of
// their columns are equal as a whole.
func diffAligned(p, q *page, visit func(before, after Row) error) error {
	var buffer [8]int
	differing := buffer[:0]
	for i := range p.columns {
		if c, d := &p.columns[i], &q.columns[i]; c.Data != d.Data || !sameMemory(c.Nums, d.Nums) || !sameMemory(c.Offsets, d.Offsets) {
			differing = append(differing, i)
		}
	}
	for at, rows := 0, p.keys.len(); ; at++ {
		n := rows - at
		for _, i := range differing {
			n = equalValues(&p.columns[i], &q.columns[i], at, at, n)
		}
		at += n
		if at == rows {
			return nil
		}
		if err := visit(Row{page: p, i: at}, Row{page: q, i: at}); err != nil {
			return err
		}
	}
}

// equalRows returns how many rows, up to most, are equal from x and y on. If the two
// leaves have different columns, it compares only one row.
func equalRows(x, y *position, most int) int {
	p, q := x.page, y.page
	n := min(p.keys.len()-x.i, q.keys.len()-y.i, most)
	alike := sameColumns(p, q)
	if !alike {
		n = 1
	}
	if x.i != y.i || !shared(p.start, q.start) {
		n = equalTexts(p.keys.data, q.keys.data, p.keys.offsets[x.i:x.i+n+1], q.keys.offsets[y.i:y.i+n+1])
	}
	if !alike {
		var buffer [2][8]Cell
		if n > 0 && slices.Equal(x.row().AppendCells(buffer[0][:0]), y.row().AppendCells(buffer[1][:0])) {
			return 1
		}
		return 0
	}
	for i := 0; i < len(p.columns) && n > 0; i++ {
		n = equalValues(&p.columns[i], &q.columns[i], x.i, y.i, n)
	}
	return n
}

// shared reports, without reading them, whether two encodings are the same one.
func shared(a, b string) bool {
	return a != "" && len(a) == len(b) && unsafe.StringData(a) == unsafe.StringData(b)
}

// shares reports, without reading their values, whether two columns are the same one.
func (c *Column) shares(d *Column) bool {
	if len(c.Nums) == 0 {
		return shared(c.encoded, d.encoded)
	}
	return len(d.Nums) > 0 && &c.Nums[0] == &d.Nums[0] && sameMemory(c.Valid, d.Valid)
}

// equalValues returns how many of n values are equal, from row i of c and row j of d.
func equalValues(c, d *Column, i, j, n int) int {
	if i == j && c.shares(d) {
		return n
	}
	if c.Valid != nil || d.Valid != nil {
		for k := range n {
			if c.Has(i+k) != d.Has(j+k) {
				n = k
				break
			}
		}
	}
	if !c.Kind.numeric() {
		return equalTexts(c.Data, d.Data, c.Offsets[i:i+n+1], d.Offsets[j:j+n+1])
	}
	others := d.Nums[j : j+n]
	for k, v := range c.Nums[i : i+n] {
		if v != others[k] {
			return k
		}
	}
	return n
}

// equalTexts returns how many texts are equal at the start of two lists.
func equalTexts(a, b string, aBounds, bBounds []int32) int {
	n := len(aBounds) - 1
	same := aBounds[0] + int32(commonPrefix(a[aBounds[0]:aBounds[n]], b[bBounds[0]:bBounds[n]]))
	shift := bBounds[0] - aBounds[0]
	for k, end := range aBounds[1:] {
		if end > same || end+shift != bBounds[k+1] {
			return k
		}
	}
	return n
}
