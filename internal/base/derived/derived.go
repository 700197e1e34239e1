// Package derived keeps in memory what is worked out from immutable data and is
// costly to work out again. A key names that data by its content, so nothing here
// is ever out of date, and losing an entry changes no answer.
package derived

import (
	"context"
	"sync"
	"sync/atomic"
)

// mostEntries bounds the entries, and separately the keys for which work is counted.
const mostEntries = 1024

// Cache holds values within a budget of bytes, and drops the least recently used.
// It is safe for concurrent use.
type Cache struct {
	budget int64
	size   atomic.Int64
	grown  func()

	mu      sync.Mutex
	entries map[string]*entry
	// latest has the most recently used entry of each family.
	latest   map[string]*entry
	building map[string]chan struct{}
	spent    map[string]*int64
	clock    uint64

	// jobs is the work in the background, which may go on until running ends.
	jobs    sync.WaitGroup
	running context.Context
	stop    context.CancelFunc
}

type entry struct {
	value  any
	family string
	bytes  int64
	used   uint64
}

// New returns an empty cache, which calls grown whenever it has taken more memory.
func New(budget int64, grown func()) *Cache {
	c := &Cache{budget: budget, grown: grown, entries: map[string]*entry{}, latest: map[string]*entry{}, building: map[string]chan struct{}{}, spent: map[string]*int64{}}
	c.running, c.stop = context.WithCancel(context.Background())
	return c
}

// Later runs a job in the background, for a caller that would lose more by waiting for
// a value than it gains from it. If the job fails or panics, the value is just not there.
func (c *Cache) Later(job func(context.Context)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.running.Err() != nil {
		return
	}
	c.jobs.Go(func() {
		defer func() { _ = recover() }()
		job(c.running)
	})
}

// StopJobs cancels the jobs in the background, and waits for them. Later then starts no more.
func (c *Cache) StopJobs() {
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	c.jobs.Wait()
}

// Budget returns the most bytes that the cache holds.
func (c *Cache) Budget() int64 { return c.budget }

// Size returns the bytes that the cache holds now.
func (c *Cache) Size() int64 { return c.size.Load() }

// Clear drops everything.
func (c *Cache) Clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.entries)
	clear(c.latest)
	clear(c.spent)
	c.size.Store(0)
}

// Get returns the value with a key, or nil.
func Get[T any](c *Cache, key []byte) *T {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[string(key)]
	if e == nil {
		return nil
	}
	c.use(e)
	return e.value.(*T)
}

func (c *Cache) use(e *entry) {
	c.clock++
	e.used = c.clock
	if e.family != "" {
		c.latest[e.family] = e
	}
}

// Relative returns the value of a family that was used last, or nil. It is about to
// have a successor, so it goes first unless it is used again.
func Relative[T any](c *Cache, family []byte) *T {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.latest[string(family)]
	if e == nil {
		return nil
	}
	e.used = 0
	return e.value.(*T)
}

// Build returns the value with a key. If there is none, it calls build, which returns
// the value and its size. Callers that want the same key meanwhile wait for that.
//
// A family, which may be nil, is the values that are worked out in one way from versions
// of the same data. build is given one of those to start from, or nil.
func Build[T any](ctx context.Context, c *Cache, key, family []byte, build func(relative *T) (*T, int64, error)) (*T, error) {
	for {
		if v := Get[T](c, key); v != nil {
			return v, nil
		}
		done, mine := c.claim(string(key))
		if mine {
			break
		}
		select {
		case <-done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	defer c.finish(string(key))
	// Another caller may have finished between the look and the claim.
	if v := Get[T](c, key); v != nil {
		return v, nil
	}
	v, bytes, err := build(Relative[T](c, family))
	if err != nil {
		return nil, err
	}
	Put(c, key, family, v, bytes)
	return v, nil
}

// Put adds a value of some size, unless its key has one.
func Put[T any](c *Cache, key, family []byte, v *T, bytes int64) {
	c.add(string(key), &entry{value: v, family: string(family), bytes: bytes})
	c.grown()
}

// claim makes the caller the builder of a key, or returns a channel that closes when the present builder ends.
func (c *Cache) claim(key string) (done chan struct{}, mine bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if done := c.building[key]; done != nil {
		return done, false
	}
	c.building[key] = make(chan struct{})
	return nil, true
}

func (c *Cache) finish(key string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.building[key])
	delete(c.building, key)
}

func (c *Cache) add(key string, e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e.bytes > c.budget || c.entries[key] != nil {
		return
	}
	for c.size.Load()+e.bytes > c.budget || len(c.entries) >= mostEntries {
		c.evict()
	}
	c.entries[key] = e
	c.use(e)
	c.size.Add(e.bytes)
}

func (c *Cache) evict() {
	var oldest *entry
	var oldestKey string
	for key, e := range c.entries {
		if oldest == nil || e.used < oldest.used {
			oldest, oldestKey = e, key
		}
	}
	delete(c.entries, oldestKey)
	if c.latest[oldest.family] == oldest {
		delete(c.latest, oldest.family)
	}
	c.size.Add(-oldest.bytes)
}

// Spend counts work that was done for lack of what a key names, and reports whether
// such work has now reached a price. The count then starts again. Building only at that
// point never costs much more than the better of always building and never building.
func (c *Cache) Spend(key []byte, work, price int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	spent := c.spent[string(key)]
	if spent == nil {
		if len(c.spent) >= mostEntries {
			clear(c.spent)
		}
		spent = new(int64)
		c.spent[string(key)] = spent
	}
	*spent += work
	if *spent < price {
		return false
	}
	delete(c.spent, string(key))
	return true
}
