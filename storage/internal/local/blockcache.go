package local

import (
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble"
)

// Pages have a cache of their own, so Pebble's is only for its tables' indexes
// and filters. It gets a share of the store's size, within these bounds. More
// would fill with copies of pages, in memory that is slow to touch for the first time.
const (
	leastBlockCache = 2 << 20
	mostBlockCache  = 96 << 20
	blockCacheShare = 16
)

// blockCache keeps Pebble's cache at that size. Pebble's own is fixed, and its
// memtables come out of it, so this reserves whatever is too much.
type blockCache struct {
	*pebble.Cache
	// stale is set when Pebble has started a memtable.
	stale atomic.Bool

	mu      sync.Mutex
	release func()
}

func newBlockCache() *blockCache {
	return &blockCache{Cache: pebble.NewCache(mostBlockCache + 2*memTableBytes), release: func() {}}
}

// fit is cheap unless the cache is stale.
func (c *blockCache) fit(db *pebble.DB) {
	if !c.stale.Load() || !c.stale.Swap(false) {
		return
	}
	m := db.Metrics()
	want := min(max(m.Total().Size/blockCacheShare, leastBlockCache), mostBlockCache) + int64(m.MemTable.Size+m.MemTable.ZombieSize)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.release()
	c.release = c.Reserve(int(max(0, c.MaxSize()-want)))
}
