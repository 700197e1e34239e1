package cache

import (
	"bytes"
	"context"
	"strconv"
	"sync"
	"time"
)

// chunkSize is the unit in which objects are fetched and kept.
const chunkSize = 128 << 10

// Fetch reads a range of an object, which may end before the range does.
type Fetch func(ctx context.Context, key string, offset, length int64) ([]byte, error)

// Span is a range of bytes.
type Span struct{ From, To int64 }

// Objects reads ranges of immutable objects through both caches.
type Objects struct {
	fetch  Fetch
	disk   *Disk
	memory *Memory[chunk]

	mu       sync.Mutex
	fetching map[chunk]chan struct{}
	// misses counts, for each object, the cache misses in the current streak, and
	// streak counts them all. A streak ends when a second passes without a miss.
	misses   map[string]int
	streak   int
	lastMiss time.Time
}

type chunk struct {
	key string
	n   int64
}

func (c chunk) String() string { return c.key + "@" + strconv.FormatInt(c.n, 10) }

// NewObjects returns a reader that keeps up to budget bytes in memory.
func NewObjects(fetch Fetch, disk *Disk, budget int) *Objects {
	return &Objects{fetch: fetch, disk: disk, memory: NewMemory[chunk](budget), fetching: map[chunk]chan struct{}{}}
}

// Keep caches a whole object, as its writer does.
func (o *Objects) Keep(key string, data []byte) { o.keep(chunk{key, 0}, data) }

func (o *Objects) keep(c chunk, data []byte) {
	for ; len(data) > 0; c.n++ {
		n := min(len(data), chunkSize)
		o.memory.Put(c, bytes.Clone(data[:n]))
		o.disk.Put(c.String(), data[:n])
		data = data[n:]
	}
}

// Evict removes damaged bytes from the disk cache, so that later processes fetch them again.
func (o *Objects) Evict(key string, s Span) {
	for n := s.From / chunkSize; n*chunkSize < s.To; n++ {
		o.disk.Remove(chunk{key, n}.String())
	}
}

// Read returns the bytes in want, or fewer if the object ends first. The caller
// must not change them. A cache miss also fetches the bytes in around or,
// if that is empty, reads ahead further the more that recent misses look like a scan.
func (o *Objects) Read(ctx context.Context, key string, want, around Span) ([]byte, error) {
	var out []byte
	for at := want.From; at < want.To; {
		start := at / chunkSize * chunkSize
		data, err := o.from(ctx, chunk{key, at / chunkSize}, want, around)
		if err != nil {
			return nil, err
		}
		size := int64(len(data))
		part := data[min(at-start, size):min(want.To-start, size)]
		if at == want.From && int64(len(part)) == want.To-at {
			return part, nil
		}
		out, at = append(out, part...), at+int64(len(part))
		if len(part) == 0 || size%chunkSize != 0 {
			break
		}
	}
	return out, nil
}

// from returns a chunk, and perhaps some that follow it.
func (o *Objects) from(ctx context.Context, c chunk, want, around Span) ([]byte, error) {
	for {
		if data := o.memory.Get(c); data != nil {
			return data, nil
		}
		if data := o.disk.Get(c.String()); data != nil {
			o.memory.Put(c, data)
			return data, nil
		}
		o.mu.Lock()
		done := o.fetching[c]
		if done == nil && o.memory.Get(c) == nil {
			first, last := o.choose(c, want, around)
			release := o.markFetching(c.key, first, last)
			o.mu.Unlock()
			defer release()
			data, err := o.fetch(ctx, c.key, first*chunkSize, (last+1-first)*chunkSize)
			if err != nil {
				return nil, err
			}
			o.keep(chunk{c.key, first}, data)
			return data[min((c.n-first)*chunkSize, int64(len(data))):], nil
		}
		o.mu.Unlock()
		if done != nil {
			select {
			case <-done:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
	}
}

// choose returns the chunks to fetch with c. The caller holds mu.
func (o *Objects) choose(c chunk, want, around Span) (first, last int64) {
	if around == (Span{}) {
		width := o.width(c.key)
		around.From = c.n / width * width * chunkSize
		around.To = around.From + width*chunkSize
	}
	first, last = min(around.From/chunkSize, c.n), (max(around.To, want.To)-1)/chunkSize
	present := func(n int64) bool {
		other := chunk{c.key, n}
		return o.fetching[other] != nil || o.memory.Get(other) != nil || o.disk.Has(other.String())
	}
	for first < c.n && present(first) {
		first++
	}
	for last > c.n && present(last) {
		last--
	}
	return first, last
}

// width counts a miss, and returns how many chunks it should fetch. A lookup
// gets little. A scan soon gets a megabyte, which takes about as long as a
// request does, and then whole packs.
func (o *Objects) width(key string) int64 {
	const lookupMisses, mostTracked = 6, 64
	if time.Since(o.lastMiss) > time.Second {
		o.streak, o.misses = 0, nil
	}
	if o.misses == nil || len(o.misses) > mostTracked {
		o.misses = map[string]int{}
	}
	o.lastMiss = time.Now()
	o.misses[key]++
	o.streak++
	switch {
	case o.streak <= lookupMisses:
		return 1
	case o.misses[key] <= 2:
		return 8
	}
	return 64
}

// markFetching makes others wait for chunks instead of fetching them. The caller holds mu.
func (o *Objects) markFetching(key string, first, last int64) (release func()) {
	done := make(chan struct{})
	var marked []chunk
	for c := (chunk{key, first}); c.n <= last; c.n++ {
		if o.fetching[c] == nil {
			o.fetching[c], marked = done, append(marked, c)
		}
	}
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		for _, c := range marked {
			delete(o.fetching, c)
		}
		close(done)
	}
}
