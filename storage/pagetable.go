package storage

import (
	"encoding/binary"
	"sync/atomic"
)

// pageTable finds pages by address. One goroutine at a time may change it, while
// any number read. Such a reader can miss a page that is there, but never gets
// the wrong one.
type pageTable struct {
	// slots is open-addressed, and at most half full. Its size is a power of two.
	slots atomic.Pointer[[]pageSlot]
}

// pageSlot has the start of its page's address, so that a search touches no
// other page.
type pageSlot struct {
	tag  atomic.Uint64
	page atomic.Pointer[page]
}

func tagOf(h *Hash) uint64 { return binary.LittleEndian.Uint64(h[:]) }

// home returns the slot at which the search for an address starts.
func (t *pageTable) home(h *Hash) *pageSlot {
	slots := *t.slots.Load()
	return &slots[tagOf(h)&uint64(len(slots)-1)]
}

// likely returns a page whose address starts as h does, or nil. It does not read that page.
func (t *pageTable) likely(h *Hash) *page {
	slots, tag := *t.slots.Load(), tagOf(h)
	for i := tag; ; i++ {
		slot := &slots[i&uint64(len(slots)-1)]
		if p := slot.page.Load(); p == nil || slot.tag.Load() == tag {
			return p
		}
	}
}

// locate returns the place of the page with an address, or else of the free slot where it belongs.
func locate(slots []pageSlot, h *Hash) uint64 {
	mask, tag := uint64(len(slots)-1), tagOf(h)
	for i := tag & mask; ; i = (i + 1) & mask {
		if p := slots[i].page.Load(); p == nil || slots[i].tag.Load() == tag && p.hash == *h {
			return i
		}
	}
}

// find is exact, and only for the goroutine that may change the table.
func (t *pageTable) find(h *Hash) *page {
	slots := *t.slots.Load()
	return slots[locate(slots, h)].page.Load()
}

func put(slots []pageSlot, p *page) {
	slot := &slots[locate(slots, &p.hash)]
	slot.tag.Store(tagOf(&p.hash))
	slot.page.Store(p)
}

// addLast adds the last of pages. The others must be all that the table holds.
func (t *pageTable) addLast(pages []*page) {
	slots := *t.slots.Load()
	if 2*len(pages) <= len(slots) {
		put(slots, pages[len(pages)-1])
		return
	}
	larger := make([]pageSlot, 2*len(slots))
	for _, p := range pages {
		put(larger, p)
	}
	t.slots.Store(&larger)
}

// remove takes out a page that is there, and closes the gap that it leaves.
func (t *pageTable) remove(p *page) {
	slots := *t.slots.Load()
	mask, gap := uint64(len(slots)-1), locate(slots, &p.hash)
	for i := (gap + 1) & mask; slots[i].page.Load() != nil; i = (i + 1) & mask {
		if tag := slots[i].tag.Load(); (i-tag)&mask >= (i-gap)&mask {
			slots[gap].tag.Store(tag)
			slots[gap].page.Store(slots[i].page.Load())
			gap = i
		}
	}
	slots[gap].page.Store(nil)
}
