// Package memo is a small cache for values that can be made again.
package memo

import "sync"

// Cache keeps about the Size entries that were used last, and at most twice as
// many. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	Size int

	mu sync.RWMutex
	// When young is full it becomes old. A hit in old is copied to young.
	young, old map[K]V
}

// Get returns the value for a key, and whether there is one.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.RLock()
	v, young := c.young[key]
	old := false
	if !young {
		v, old = c.old[key]
	}
	c.mu.RUnlock()
	if old {
		c.Put(key, v)
	}
	return v, young || old
}

// Put sets the value for a key.
func (c *Cache[K, V]) Put(key K, v V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.young == nil || len(c.young) >= c.Size {
		c.young, c.old = map[K]V{}, c.young
	}
	c.young[key] = v
}

// Clear removes every entry.
func (c *Cache[K, V]) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.young, c.old = nil, nil
}
