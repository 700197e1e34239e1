package storage

import (
	"context"
	"slices"
	"sync"
)

// chunker cuts a sorted stream of rows, and of whole subtrees, into pages.
type chunker struct {
	batch *Batch
	// limit is where the batch spills.
	limit int64
	// similar is the root of a stored tree that may have some of the same pages.
	similar Hash
	// rows and weight describe the leaf being filled.
	rows   []Span
	weight int
	// levels[i] is the inner page being filled with children of level i.
	levels []innerChunk
	// cut holds the pages that have ended and are not made yet, children first.
	// Cutting is cheap, and making leaves can use every core.
	cut []*cutPage
}

// cutPage is the content of a page, then the page, and at last only its address. It is a leaf if it has rows.
type cutPage struct {
	rows  []Span
	inner *entries
	level int
	// base is the old page that this one has most from, or nil.
	base, made *page
	// stored is set if made was found, and not built.
	stored bool
	// packed takes the place of made, if it has a stored form.
	packed packedLeaf
	hash   Hash
}

// pagesAtOnce is how many pages are made at a time.
const pagesAtOnce = 256

// entries is the content of an inner page.
type entries struct {
	keys     []byte
	offsets  []int32
	children []Hash
	counts   []int64
	// unmade lists the children whose addresses are not known yet.
	unmade []unmadeChild
}

var innerEntries = sync.Pool{New: func() any { return new(entries) }}

type innerChunk struct {
	// entries is nil until there is one.
	*entries
	weight int
	// base is the old page that most recently gave this one a child.
	base *page
}

type unmadeChild struct {
	place int
	*cutPage
}

// child is an inner page's entry: a page's address, or else a page that is cut.
type child struct {
	lastKey string
	hash    Hash
	rows    int64
	cut     *cutPage
}

// idle reports whether no page is being filled at or below level. An unedited page
// of that level would then be cut exactly as it is, so it can be reused unread.
func (c *chunker) idle(level int) bool {
	for i := range min(level, len(c.levels)) {
		if c.levels[i].entries != nil {
			return false
		}
	}
	return len(c.rows) == 0
}

// addRows adds rows lo up to hi of a leaf.
func (c *chunker) addRows(ctx context.Context, p *page, lo, hi int) error {
	for lo < hi {
		// No row before the least weight can end the page, so those are
		// weighed together.
		end := lo
		for step := hi - lo; step > 0; step /= 2 {
			for end+step <= hi && c.weight+p.weigh(lo, end+step) < minLeafWeight {
				end += step
			}
		}
		c.weight += p.weigh(lo, end)
		full := false
		for ; end < hi && !full; end++ {
			weight := p.weigh(end, end+1)
			c.weight += weight
			full = endsPage(0, p.keys.at(end), weight, c.weight)
		}
		c.addSpan(p, lo, end)
		lo = end
		if full {
			if err := c.cutLeaf(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *chunker) addSpan(p *page, lo, hi int) {
	if c.rows == nil {
		c.rows = make([]Span, 0, 3)
	}
	if lo < hi {
		c.rows = append(c.rows, Span{page: p, Lo: lo, Hi: hi})
	}
}

// cutLeaf ends the leaf being filled, and keeps the memory of what has been cut in bounds.
func (c *chunker) cutLeaf(ctx context.Context) error {
	c.endLeaf()
	if len(c.cut) < pagesAtOnce {
		return nil
	}
	c.makePages()
	if c.batch.Size() < c.limit {
		return nil
	}
	c.batch.bulk.Store(!c.batch.store.remote && !c.batch.keepFormat)
	return c.batch.spill(ctx, c.limit)
}

func (c *chunker) endLeaf() {
	leaf, last, rows, most := &cutPage{rows: c.rows}, c.rows[len(c.rows)-1], 0, 0
	for _, s := range c.rows {
		rows += s.Hi - s.Lo
		if s.page.start != "" && s.Hi-s.Lo > most {
			leaf.base, most = s.page, s.Hi-s.Lo
		}
	}
	c.rows, c.weight, c.cut = nil, 0, append(c.cut, leaf)
	c.addChild(0, child{lastKey: last.Key(last.Hi - 1), rows: int64(rows), cut: leaf})
}

// makePages turns what has been cut into pages of the batch.
func (c *chunker) makePages() {
	inParallel(len(c.cut), func(i int) {
		leaf := c.cut[i]
		if leaf.rows != nil && !c.similar.IsZero() {
			leaf.made = c.batch.store.cache.equalLeaf(c.similar, leaf.rows)
			leaf.stored = leaf.made != nil
		}
		if leaf.rows != nil && leaf.made == nil && leaf.base == nil && c.batch.bulk.Load() {
			leaf.packed = pack(leaf.rows)
		}
		if leaf.rows != nil && leaf.made == nil && leaf.packed.stored == nil {
			leaf.made = concat(leaf.rows, leaf.base)
		}
	})
	for _, p := range c.cut {
		if p.packed.stored != nil {
			c.batch.addPacked(p.packed)
			*p = cutPage{hash: p.packed.hash}
			continue
		}
		if in := p.inner; in != nil {
			in.resolve()
			p.made = c.batch.store.cache.equalInner(c.similar, p.level, in)
			p.stored = p.made != nil
			if !p.stored {
				p.made = newInner(p.level, in, p.base)
			}
			innerEntries.Put(in)
		}
		if !p.stored {
			c.batch.add(p.made, p.base)
		}
		*p = cutPage{hash: p.made.hash}
	}
	clear(c.cut)
	c.cut = c.cut[:0]
}

// resolve fills in the addresses of children that have been made.
func (in *entries) resolve() {
	for _, ch := range in.unmade {
		in.children[ch.place] = ch.hash
	}
	clear(in.unmade)
	in.unmade = in.unmade[:0]
}

func (c *chunker) level(i int) *innerChunk {
	for len(c.levels) <= i {
		c.levels = append(c.levels, innerChunk{})
	}
	return &c.levels[i]
}

func (in *innerChunk) start() {
	if in.entries == nil {
		in.entries = innerEntries.Get().(*entries)
		in.keys, in.children = in.keys[:0], in.children[:0]
		in.offsets, in.counts = append(in.offsets[:0], 0), append(in.counts[:0], 0)
	}
}

// addChild adds a finished page of the given level.
func (c *chunker) addChild(level int, ch child) {
	in := c.level(level)
	in.start()
	in.keys = append(in.keys, ch.lastKey...)
	in.offsets = append(in.offsets, int32(len(in.keys)))
	in.counts = append(in.counts, in.counts[len(in.children)]+ch.rows)
	in.children = append(in.children, ch.hash)
	if ch.cut != nil {
		in.unmade = append(in.unmade, unmadeChild{len(in.children) - 1, ch.cut})
	}
	weight := childWeight + len(ch.lastKey)
	in.weight += weight
	// With one child to a page, the tree would never stop growing upwards.
	if len(in.children) > 1 && endsPage(level+1, ch.lastKey, weight, in.weight) {
		c.endInner(level)
	}
}

// addChildren copies children lo up to hi of an old page, which must not include its
// last, and returns hi. That is safe only if the page being filled has the count and
// weight that p had at lo, so that none of them ends it. Otherwise it returns lo.
func (c *chunker) addChildren(p *page, lo, hi int) int {
	in := c.level(p.level - 1)
	weigh := func(lo, hi int) int { return childWeight*(hi-lo) + int(p.keys.offsets[hi]-p.keys.offsets[lo]) }
	have := 0
	if in.entries != nil {
		have = len(in.children)
	}
	if lo >= hi || have != lo || in.weight != weigh(0, lo) {
		return lo
	}
	in.start()
	in.keys, in.offsets = appendTexts(in.keys, in.offsets, p.keys.data, p.keys.offsets[lo:hi+1])
	shift := in.counts[have] - p.counts[lo]
	for _, count := range p.counts[lo+1 : hi+1] {
		in.counts = append(in.counts, count+shift)
	}
	in.children, in.weight = append(in.children, p.children[lo:hi]...), in.weight+weigh(lo, hi)
	return hi
}

func (c *chunker) endInner(level int) {
	in := c.levels[level]
	c.levels[level] = innerChunk{base: in.base}
	p, n := &cutPage{inner: in.entries, level: level + 1, base: in.base}, len(in.children)
	c.cut = append(c.cut, p)
	c.addChild(level+1, child{lastKey: unsafeString(in.keys[in.offsets[n-1]:]), rows: in.counts[n], cut: p})
}

// finish ends the pages being filled, and returns the topmost.
func (c *chunker) finish() Hash {
	if len(c.rows) > 0 {
		c.endLeaf()
	}
	for level := 0; level < len(c.levels); level++ {
		in := c.levels[level].entries
		if in == nil {
			continue
		}
		if len(in.children) == 1 && !slices.ContainsFunc(c.levels[level+1:], func(above innerChunk) bool { return above.entries != nil }) {
			c.makePages()
			in.resolve()
			defer innerEntries.Put(in)
			return in.children[0]
		}
		c.endInner(level)
	}
	return Hash{}
}
