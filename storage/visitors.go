package storage

// visitors holds, oldest first, the pages that a pass over history has put in the cache. Each stays
// long enough for the next version of it, which is stored as edits to it, to be read without
// its whole chain. Then it goes, so that the pass does not push out what others are using.
type visitors struct {
	pages []*page
	bytes int64
}

const mostVisitorBytes = 64 << 20

// admit puts a page in the cache for a while, unless it is there already.
func (v *visitors) admit(c *cache, p *page) {
	if p.typ == blobPage || c.get(p.hash) != nil {
		return
	}
	c.add(p)
	v.pages, v.bytes = append(v.pages, p), v.bytes+p.footprint()
	for v.bytes > min(mostVisitorBytes, c.budget/4) {
		oldest := v.pages[0]
		v.pages[0], v.pages, v.bytes = nil, v.pages[1:], v.bytes-oldest.footprint()
		c.drop(oldest)
	}
}

// drop removes a page from the cache, if it is there.
func (c *cache) drop(p *page) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.table.find(&p.hash) == p {
		c.remove(p)
	}
}
