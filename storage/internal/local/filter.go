package local

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/sst"
)

// A write must learn which of its pages are stored already. Nearly all are new, and asking
// Pebble takes a twentieth of a small commit. So a steady writer keeps Bloom filters of all
// that is stored, and asks Pebble only about the pages that those do not rule out.

const (
	// filterAfter is how many writes go without a filter before one is built. It is a power of two.
	filterAfter = 64
	// The filter of recent pages has recentWords words, and is full at eight bits for a page.
	recentWords = 1 << 16
	recentPages = 8 * recentWords
	// A store with more tables, or larger filters, is left to Pebble.
	mostFilteredTables = 512
	mostFilterBytes    = 16 << 20
)

// pageFilter has every stored page, once tables is set. Each page is added to recent
// before it is stored, or was in a memtable or a table when the filter was built.
// Flushes and compactions only move pages, so they leave the filter true.
type pageFilter struct {
	recent [recentWords]atomic.Uint64
	added  atomic.Int64
	tables atomic.Pointer[[]tableFilter]
}

// tableFilter is what one table had: no key outside its bounds or its filter.
type tableFilter struct {
	smallest, largest []byte
	sst.Filter
}

// bits returns a page's word in recent, and its bits there. An address is a hash already.
func (f *pageFilter) bits(h backend.Hash) (*atomic.Uint64, uint64) {
	return &f.recent[binary.LittleEndian.Uint32(h[:])%recentWords], 1<<(h[4]%64) | 1<<(h[5]%64) | 1<<(h[6]%64)
}

func (f *pageFilter) add(h backend.Hash) {
	word, mask := f.bits(h)
	word.Or(mask)
	f.added.Add(1)
}

// usable reports whether f, which may be nil, is complete and not yet full.
func (f *pageFilter) usable() bool {
	return f != nil && f.tables.Load() != nil && f.added.Load() < recentPages
}

// mayHave returns false only if a page is not stored. f must have been usable.
func (f *pageFilter) mayHave(h backend.Hash) bool {
	if word, mask := f.bits(h); word.Load()&mask == mask {
		return true
	}
	key := pageKey(h)
	return slices.ContainsFunc(*f.tables.Load(), func(t tableFilter) bool {
		return bytes.Compare(t.smallest, key) <= 0 && bytes.Compare(key, t.largest) <= 0 && t.MayContain(key)
	})
}

// filtering is a backend's filter, and what decides when to build another.
type filtering struct {
	// current may be nil. It changes only while Backend.sweeping is held exclusively,
	// so never between a write's adding its pages here and storing them.
	current atomic.Pointer[pageFilter]
	// missed counts the writes since a filter was last built that had none to use.
	missed   atomic.Int64
	building atomic.Bool
}

// screen adds the pages of a write to the filter. It returns, for each, whether it may be
// stored already. The caller holds b.sweeping until the write has ended.
func (b *Backend) screen(pages []backend.Page) []bool {
	f := b.filter.current.Load()
	usable := f.usable()
	suspect := make([]bool, len(pages))
	for i, p := range pages {
		suspect[i] = !usable || f.mayHave(p.Hash)
	}
	for i := 0; f != nil && i < len(pages); i++ {
		f.add(pages[i].Hash)
	}
	// On Windows, Pebble could not remove a table while its filter was being read.
	if usable || runtime.GOOS == "windows" {
		return suspect
	}
	// Each try that fails doubles the wait for the next.
	if missed := b.filter.missed.Add(1); missed >= filterAfter && missed&(missed-1) == 0 && !b.filter.building.Swap(true) {
		go func() {
			defer b.filter.building.Store(false)
			// Without a filter, writes are only slower.
			_ = fault.Catch(b.buildFilter)
		}()
	}
	return suspect
}

// buildFilter replaces the filter while writes go on. It follows the way that a
// page takes, from a write to a memtable to a table, so none can slip past it.
func (b *Backend) buildFilter() error {
	if err := b.enter(); err != nil {
		return err
	}
	defer b.leave()
	f := new(pageFilter)
	b.sweeping.Lock()
	b.filter.current.Store(f)
	b.sweeping.Unlock()
	if err := b.addMemtables(f); err != nil {
		return err
	}
	tables, err := b.readTableFilters()
	if err != nil {
		return err
	}
	f.tables.Store(&tables)
	b.filter.missed.Store(0)
	return nil
}

func (b *Backend) addMemtables(f *pageFilter) error {
	it, err := b.db.NewIter(&pebble.IterOptions{
		LowerBound:  []byte{spacePage},
		UpperBound:  []byte{spacePage + 1},
		TableFilter: func(map[string]string) bool { return false },
	})
	if err != nil {
		return err
	}
	for ok := it.First(); ok; ok = it.Next() {
		f.add(backend.Hash(it.Key()[1:]))
	}
	return it.Close()
}

// readTableFilters returns the filter of every table, or fails. A compaction can make it fail, by removing one.
func (b *Backend) readTableFilters() ([]tableFilter, error) {
	levels, err := b.db.SSTables()
	if err != nil {
		return nil, err
	}
	tables := slices.Concat(levels...)
	filters, size := make([]tableFilter, len(tables)), 0
	for i, t := range tables {
		if err := b.refusal(); err != nil {
			return nil, err
		}
		if len(tables) > mostFilteredTables || size > mostFilterBytes {
			return nil, fault.New(fault.LimitExceeded, "the store's filters are too large to keep in memory")
		}
		name := fmt.Sprintf("%s.sst", t.FileNum)
		filter := sst.ReadFilter(b.disk, b.disk.PathJoin(b.disk.dir, name))
		if len(filter) == 0 {
			return nil, fault.New(fault.Unavailable, "cannot read the filter of %s", name)
		}
		filters[i], size = tableFilter{t.Smallest.UserKey, t.Largest.UserKey, filter}, size+len(filter)
	}
	return filters, nil
}
