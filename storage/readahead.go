package storage

import (
	"context"
	"sync/atomic"
)

// Whoever misses the cache at one leaf after another is probably going through the
// tree, be it by a scan, a diff or lookups in order of key. Each miss notes the leaves
// that come next. A miss on one of those lengthens the streak, and the longer the
// streak, the more leaves are read together.

// windows is how many leaves are read at each miss of a streak. It starts slowly,
// since many reads end within a few leaves.
var windows = [...]int{1, 1, 1, 4, 16, 64, 128}

// expectedLeaves is how many leaves each miss notes, so that a streak can skip one.
const expectedLeaves = 2

// streaks remembers, for some leaves, the length of the streak that would reach them.
// A slot has the start of an address, with the length in place of its first byte.
type streaks [64]atomic.Uint64

func (s *streaks) slot(h *Hash) *atomic.Uint64 { return &s[int(h[0])%len(s)] }

// take returns the length of the streak that has reached a leaf, and forgets it.
func (s *streaks) take(h *Hash) int {
	slot := s.slot(h)
	noted := slot.Load()
	if noted>>8 != tagOf(h)>>8 {
		return 0
	}
	slot.Store(0)
	return int(byte(noted))
}

// expect notes that a streak would go on at the first of some leaves.
func (s *streaks) expect(leaves []Hash, streak int) {
	for i := range min(len(leaves), expectedLeaves) {
		s.slot(&leaves[i]).Store(tagOf(&leaves[i])&^0xFF | uint64(min(streak, len(windows)-1)))
	}
}

// missedChild returns a child that was not in the cache.
func (t *Tree) missedChild(ctx context.Context, parent *page, i int) (*page, error) {
	h := parent.children[i]
	if p := t.pending(h); p != nil {
		return p, nil
	}
	if parent.level == 1 {
		if err := t.readAhead(ctx, parent, i); err != nil {
			return nil, err
		}
	}
	return t.store.linkedPage(ctx, h)
}

// readAhead notes a miss of leaf i of parent. If the streak is long enough, it reads
// that leaf together with some after it. Its only error is that leaf's.
func (t *Tree) readAhead(ctx context.Context, parent *page, i int) error {
	s := t.store
	streak := s.streaks.take(&parent.children[i])
	// The leaves of several readers must fit in the cache together, or they would be gone before their turn.
	const budgetPerLeaf = 128 << 10
	window := int(min(int64(windows[streak]), s.cache.budget/budgetPerLeaf))
	if window <= 1 {
		s.streaks.expect(parent.children[i+1:], streak+1)
		return nil
	}
	leaves := parent.children[i:]
	if wanted := window + expectedLeaves; len(leaves) < wanted {
		rows := int64(wanted) * (parent.rows()/int64(len(parent.children)) + 1)
		if more := t.leavesFrom(ctx, parent.keys.at(i), wanted, rows); len(more) > 0 && more[0] == leaves[0] {
			leaves = more
		}
	}
	window = min(window, len(leaves))
	s.streaks.expect(leaves[window:], streak+1)
	return t.fetchAll(ctx, leaves[:window])
}

// leavesFrom returns the addresses of the leaves from the one with a key on: at most n,
// and no more than it takes to hold some rows after the first. It reads the pages
// above them a level at a time, and stops short at any that it cannot read.
func (t *Tree) leavesFrom(ctx context.Context, key string, n int, rows int64) []Hash {
	for pages := []Hash{t.root}; len(pages) > 0; {
		var children []Hash
		level, left := 0, rows
		for _, h := range pages {
			p := t.store.cache.get(h)
			if p == nil {
				p = t.pending(h)
			}
			if p == nil || p.typ != innerPage {
				break
			}
			level = p.level
			for i := p.keys.search(key); i < len(p.children) && len(children) < n && left > 0; i++ {
				if len(children) > 0 {
					left -= p.counts[i+1] - p.counts[i]
				}
				children = append(children, p.children[i])
			}
		}
		if level == 1 {
			return children
		}
		_ = t.fetchAll(ctx, children)
		pages = children
	}
	return nil
}

// fetchAll is [Store.fetchAll] for pages of which some may be in the tree's batch.
func (t *Tree) fetchAll(ctx context.Context, pages []Hash) error {
	if t.batch == nil {
		return t.store.fetchAll(ctx, pages)
	}
	var stored []Hash
	for _, h := range pages {
		if t.pending(h) == nil {
			stored = append(stored, h)
		}
	}
	return t.store.fetchAll(ctx, stored)
}
