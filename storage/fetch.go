package storage

import (
	"context"
	"slices"
)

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
				if h := p.children[at]; !slices.Contains(missing, h) && !m.tree.pending(h) {
					missing = append(missing, h)
				}
			}
		}
		if len(missing) < 2 {
			return
		}
		read := func(i int) {
			if ctx.Err() == nil {
				_, _ = s.page(ctx, missing[i])
			}
		}
		if s.remote {
			shareOut(len(missing), min(len(missing), mostRequests), read)
		} else {
			inParallel(len(missing), read)
		}
	}
}

const mostRequests = 16

// pending reports whether a page is in the tree's batch, and so not stored yet.
func (t *Tree) pending(h Hash) bool { return t.batch != nil && t.batch.get(h) != nil }
