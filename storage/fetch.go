package storage

import (
	"bytes"
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ramusdb/ramus/storage/internal/sst"
)

// This file reads linked pages: those that a page of a tree links to. They are stored
// if that page is, so any bytes that match the address will do, and in a folder they
// are first looked for in the tables' files. Only the backend can say that a page
// is missing or damaged.

// inFlight has the pages that are being read together, so that no one reads them a second time.
type inFlight struct {
	mu sync.Mutex
	// pages has, for each, a channel that is closed when the read has ended.
	pages map[Hash]chan struct{}
}

// claim returns those of pages that are neither cached nor in flight. They are in flight until release.
func (f *inFlight) claim(pages []Hash, c *cache) (claimed []Hash, release func()) {
	done := make(chan struct{})
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.pages == nil {
		f.pages = map[Hash]chan struct{}{}
	}
	for _, h := range pages {
		if f.pages[h] == nil && !c.has(h) {
			f.pages[h], claimed = done, append(claimed, h)
		}
	}
	return claimed, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		for _, h := range claimed {
			delete(f.pages, h)
		}
		close(done)
	}
}

// await returns when a page is not in flight, or ctx has ended.
func (f *inFlight) await(ctx context.Context, h Hash) {
	f.mu.Lock()
	done := f.pages[h]
	f.mu.Unlock()
	if done != nil {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
}

// has is get for a caller that will not use the page, and can afford to miss it.
func (c *cache) has(h Hash) bool {
	p := c.table.likely(&h)
	return p != nil && p.hash == h
}

// linkedPage returns a linked page that was not in the cache just now.
func (s *Store) linkedPage(ctx context.Context, h Hash) (*page, error) {
	s.inFlight.await(ctx, h)
	if p := s.cache.get(h); p != nil {
		return p, nil
	}
	found := s.tables.Search([]Hash{h})
	defer found.Close()
	return s.fetchLinked(ctx, h, found, 0)
}

// fetchLinked reads a linked page into the cache. It is page i of a search of the tables.
func (s *Store) fetchLinked(ctx context.Context, h Hash, found sst.Search, i int) (p *page, err error) {
	found.Read(i, func(guess []byte) { p = s.decodeGuess(ctx, h, guess) })
	if p == nil {
		p, err = s.fetch(ctx, h)
	}
	if err == nil {
		s.cache.add(p)
	}
	return p, err
}

// decodeGuess returns the page with an address if guess is a stored form of it, or else nil.
// The page shares no memory with guess.
func (s *Store) decodeGuess(ctx context.Context, h Hash, guess []byte) *page {
	if len(guess) > 0 && guess[0] == codecWhole {
		guess = bytes.Clone(guess)
	}
	canonical, chain, err := s.canonicalFrom(ctx, func(ctx context.Context, wanted Hash) ([]byte, error) {
		if wanted == h {
			return guess, nil
		}
		if base := s.tables.Page(wanted); base != nil {
			return base, nil
		}
		return s.backend.Page(ctx, wanted)
	}, h, 0)
	if err != nil {
		return nil
	}
	p, err := checkedPage(h, canonical, chain)
	if err == nil {
		s.counters.pagesRead.Add(1)
	}
	return p
}

// fetchAll brings some linked pages into the cache, with their waits overlapping. It
// gives up at a failure, which it returns only if that is the first page's: whoever
// needs another page will meet its error.
func (s *Store) fetchAll(ctx context.Context, pages []Hash) (first error) {
	missing, release := s.inFlight.claim(pages, s.cache)
	defer release()
	if len(missing) == 0 {
		return nil
	}
	found := s.tables.Search(missing)
	defer found.Close()
	const mostRequests, eachAtLeast = 16, 8
	workers := min(runtime.GOMAXPROCS(0), len(missing)/eachAtLeast)
	if s.remote {
		workers = min(len(missing), mostRequests)
	}
	var failed atomic.Bool
	onWorkers(len(missing), workers, func(i int) {
		if failed.Load() || ctx.Err() != nil {
			return
		}
		if _, err := s.fetchLinked(ctx, missing[i], found, i); err != nil {
			failed.Store(true)
			if missing[i] == pages[0] {
				first = err
			}
		}
	})
	return first
}
