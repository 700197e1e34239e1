package storage

import (
	"context"
	"maps"
	"slices"
	"sync"
)

// pinTable counts the users of each page that garbage collection must keep.
type pinTable struct {
	// reading is held shared from reading a ref until its page is pinned, so
	// that list cannot fall between the two.
	reading sync.RWMutex
	mu      sync.Mutex
	counts  map[Hash]int
	// stale holds the pages that have been pinned since before the fence last moved, and so may have been erased.
	stale map[Hash]int
}

func (t *pinTable) add(h Hash, n int) {
	if h.IsZero() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[Hash]int{}
	}
	n += t.counts[h]
	if n == 0 {
		delete(t.counts, h)
		delete(t.stale, h)
	} else {
		t.counts[h] = n
	}
}

func (t *pinTable) markStale() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stale = maps.Clone(t.counts)
}

func (t *pinTable) isStale(h Hash) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stale[h] > 0
}

func (t *pinTable) anyStale() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.stale) > 0
}

func (t *pinTable) list() []Hash {
	t.reading.Lock()
	defer t.reading.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.counts))
}

// PinRef reads a ref, and keeps the page that it points at from garbage
// collection until Unpin.
func (s *Store) PinRef(ctx context.Context, name string) (Ref, error) {
	s.pins.reading.RLock()
	defer s.pins.reading.RUnlock()
	ref, err := s.Ref(ctx, name)
	if err == nil {
		s.pins.add(ref.Hash, 1)
	}
	return ref, err
}

// Pin keeps h from garbage collection until Unpin, provided that h and each
// page of needs is still stored. It reports whether they are.
func (s *Store) Pin(ctx context.Context, h Hash, needs ...Hash) (bool, error) {
	s.pins.add(h, 1)
	stored, err := s.backend.Hold(ctx, slices.Concat([]Hash{h}, needs))
	s.observe()
	if !stored {
		s.Unpin(h)
	}
	return stored, err
}

// Unpin undoes one PinRef or Pin.
func (s *Store) Unpin(h Hash) { s.pins.add(h, -1) }
