package storage

import (
	"encoding/binary"
	"sync"
	"sync/atomic"
)

// cache keeps decoded pages within a budget of bytes. Pages never change, so
// nothing is ever invalidated. A page that has not been used since the last
// pass of the clock makes room.
type cache struct {
	// front answers most reads without a lock. An address picks one slot, and
	// pages that collide take turns in it.
	front []atomic.Pointer[page]

	mu     sync.Mutex
	pages  map[Hash]*page
	clock  []*page
	hand   int
	size   int64
	budget int64
	// replaced holds, oldest first, pages that a write has made new versions of.
	replaced     []*page
	replacedSize int64
}

// replacedBudget is how much of those is kept before the unused ones go. A busy
// writer would otherwise fill the whole cache with versions that no one reads.
const replacedBudget = 2 << 20

// replace notes that a write has taken p's place, at least on one branch.
func (c *cache) replace(p *page) {
	c.mu.Lock()
	defer c.mu.Unlock()
	p.used.Store(false)
	c.replaced, c.replacedSize = append(c.replaced, p), c.replacedSize+p.footprint()
	for c.replacedSize > replacedBudget {
		old := c.replaced[0]
		c.replaced[0], c.replaced, c.replacedSize = nil, c.replaced[1:], c.replacedSize-old.footprint()
		if !old.used.Load() && c.pages[old.hash] == old {
			c.remove(old)
		}
	}
}

func newCache(budget int64) *cache {
	slots := 1 << 10
	for int64(slots) < budget>>12 && slots < 1<<20 {
		slots *= 2
	}
	return &cache{front: make([]atomic.Pointer[page], slots), pages: map[Hash]*page{}, budget: budget}
}

func (c *cache) slot(h *Hash) *atomic.Pointer[page] {
	return &c.front[binary.LittleEndian.Uint32(h[:])&uint32(len(c.front)-1)]
}

func (c *cache) get(h Hash) *page {
	slot := c.slot(&h)
	p := slot.Load()
	if p == nil || p.hash != h {
		c.mu.Lock()
		if p = c.pages[h]; p != nil {
			slot.Store(p)
		}
		c.mu.Unlock()
	}
	if p != nil && !p.used.Load() {
		p.used.Store(true)
	}
	return p
}

func (c *cache) add(p *page) {
	size := p.footprint()
	if size > c.budget/2 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pages[p.hash] != nil {
		return
	}
	for c.size+size > c.budget {
		c.evict()
	}
	c.pages[p.hash], p.place = p, int32(len(c.clock))
	c.clock = append(c.clock, p)
	c.size += size
	c.slot(&p.hash).Store(p)
}

func (c *cache) evict() {
	for ; ; c.hand++ {
		if c.hand >= len(c.clock) {
			c.hand = 0
		}
		if !c.clock[c.hand].used.Swap(false) {
			break
		}
	}
	c.remove(c.clock[c.hand])
	c.hand++
}

func (c *cache) remove(p *page) {
	last := len(c.clock) - 1
	c.clock[last].place = p.place
	c.clock[p.place], c.clock[last] = c.clock[last], nil
	c.clock = c.clock[:last]
	delete(c.pages, p.hash)
	c.slot(&p.hash).CompareAndSwap(p, nil)
	c.size -= p.footprint()
}
