// Package cache owns the local copies of immutable objects: in memory, on disk,
// and the choice of how much to fetch when neither has what is wanted. Losing
// or damaging any of it costs only time.
package cache

import (
	"container/list"
	"sync"
)

// Memory keeps the most recently used values within a budget of bytes. Nobody
// may change a value once it is in.
type Memory[K comparable] struct {
	mu      sync.Mutex
	entries map[K]*list.Element
	order   list.List
	room    int
}

type entry[K comparable] struct {
	key   K
	value []byte
}

const entryOverhead = 160

// NewMemory returns an empty cache.
func NewMemory[K comparable](budget int) *Memory[K] {
	return &Memory[K]{entries: map[K]*list.Element{}, room: budget}
}

// Get returns a value, or nil.
func (m *Memory[K]) Get(key K) []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.entries[key]
	if e == nil {
		return nil
	}
	m.order.MoveToFront(e)
	return e.Value.(*entry[K]).value
}

// Put adds a value, unless its key has one.
func (m *Memory[K]) Put(key K, value []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil {
		m.order.MoveToFront(e)
		return
	}
	m.entries[key] = m.order.PushFront(&entry[K]{key, value})
	m.room -= len(value) + entryOverhead
	for m.room < 0 {
		oldest := m.order.Remove(m.order.Back()).(*entry[K])
		delete(m.entries, oldest.key)
		m.room += len(oldest.value) + entryOverhead
	}
}
