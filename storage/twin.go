package storage

// Resemble tells m of a stored tree that has had many of the same edits, as the
// source of a merge has. Flush then takes over those of its leaves that it would
// only make again. The caller must keep that tree from garbage collection until
// the new one is stored.
func (m *Map) Resemble(t Tree) { m.like = t.root }

// twin returns the leaf under root that has exactly the rows of spans, if there
// is one and it is in the cache.
func (c *cache) twin(root Hash, spans []Span) *page {
	p := c.get(root)
	if p == nil || p.typ > innerPage {
		return nil
	}
	key := spans[0].Key(spans[0].Lo)
	if p = c.lowest(p, key, key); p.typ != leafPage {
		return nil
	}
	theirs := place{page: p}
	for _, s := range spans {
		if theirs.i+s.Hi-s.Lo > p.keys.len() {
			return nil
		}
		for ours := (place{page: s.page, i: s.Lo}); ours.i < s.Hi; {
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
