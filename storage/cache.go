package storage

import (
	"sync"

	"github.com/ramusdb/ramus/internal/base/derived"
	"github.com/ramusdb/ramus/internal/base/prefetch"
)

// cache keeps decoded pages within a budget of bytes. Pages never change, so
// only an erasure invalidates any. Eviction uses the clock algorithm: it takes a
// page that has not been used since the hand last passed it.
type cache struct {
	// table answers most reads without the lock, which guards all changes.
	table pageTable

	mu     sync.Mutex
	clock  []*page
	hand   int
	size   int64
	budget int64
	// derived may take up to half of the budget from the pages.
	derived *derived.Cache
	// replaced holds, oldest first, pages that a write has made new versions of.
	replaced     []*page
	replacedSize int64
}

// replacedBudget is how many bytes of replaced pages stay cached unused. A busy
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
		if !old.used.Load() && c.table.find(&old.hash) == old {
			c.remove(old)
		}
	}
}

func newCache(budget int64) *cache {
	c := &cache{budget: budget}
	c.table.slots.Store(new(make([]pageSlot, 256)))
	c.derived = derived.New(budget/2, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.makeRoom(0)
	})
	return c
}

func (c *cache) get(h Hash) *page {
	p := c.table.likely(&h)
	if p != nil {
		prefetch.Value(p)
	}
	if p == nil || p.hash != h {
		c.mu.Lock()
		p = c.table.find(&h)
		c.mu.Unlock()
	}
	if p != nil {
		p.use()
	}
	return p
}

// use sets the used bit. It writes only if it must, so that cores can share the cache line.
func (p *page) use() {
	if !p.used.Load() {
		p.used.Store(true)
	}
}

func (c *cache) add(p *page) {
	size := p.footprint()
	if size > c.budget/2 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.table.find(&p.hash) != nil {
		return
	}
	c.makeRoom(size)
	p.clockIndex = int32(len(c.clock))
	c.clock = append(c.clock, p)
	c.size += size
	c.table.addLast(c.clock)
}

// makeRoom evicts pages until so many more bytes fit. Those must be at most half of the budget.
func (c *cache) makeRoom(size int64) {
	for c.size+c.derived.Size()+size > c.budget {
		c.evict()
	}
}

func (c *cache) clear() {
	c.derived.Clear()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.table.slots.Store(new(make([]pageSlot, 256)))
	c.clock, c.size, c.replaced, c.replacedSize = nil, 0, nil, 0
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
	c.clock[last].clockIndex = p.clockIndex
	c.clock[p.clockIndex], c.clock[last] = c.clock[last], nil
	c.clock = c.clock[:last]
	c.table.remove(p)
	c.size -= p.footprint()
}
