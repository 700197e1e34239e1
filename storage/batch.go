package storage

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// A batch spills when its pages take spillBytes of memory: it writes them ahead of
// the move that will reach them. A bulk build on a local disk spills sooner.
const (
	spillBytes     = 32 << 20
	bulkSpillBytes = 6 << 20
)

// smallWrite is the most pages that a write of a few rows makes.
const smallWrite = 32

// Batch holds new pages until a ref is moved to reach them. Trees in the batch
// can be read meanwhile. It is safe for concurrent use, and must be closed.
type Batch struct {
	store *Store
	// fence is the store's when the batch was made.
	fence      uint64
	keepFormat bool
	// bulk is set once a build has had to spill to Pebble. New leaves are then packed, and pages compressed.
	bulk atomic.Bool

	mu      sync.Mutex
	pending map[Hash]pendingPage
	size    int64
	// added is a Bloom filter of the addresses that have been pending. It saves a
	// map lookup for each old child of a new page, and most children are old.
	added [32]uint64
	// spilled holds the pages that were written early, and are pinned.
	spilled []Hash
}

type pendingPage struct {
	// page has only its address if packed is set, which is then the stored form of a packed leaf.
	*page
	packed []byte
	// base is a stored page that this one probably resembles, or nil.
	base *page
	// child is as in backend.Page.
	child int
	// number counts the pages that were added before this one.
	number int
}

// size estimates the bytes of memory that p holds, with the copies that writing a packed leaf makes.
func (p pendingPage) size() int64 { return p.footprint() + 3*int64(len(p.packed)) }

// NewBatch returns an empty batch.
func (s *Store) NewBatch() *Batch { return &Batch{store: s, fence: s.observe().Fence} }

// KeepFormat promises that the batch holds nothing that format 1 lacks. Writing
// the pages of any other batch first moves the store to the newest format.
func (b *Batch) KeepFormat() { b.keepFormat = true }

// Spill writes the pending pages now, and pins them until Close.
func (b *Batch) Spill(ctx context.Context) error { return b.spill(ctx, 1) }

func newMoveID() uint64 { return rand.Uint64() }

// Tree returns the tree with a root that is stored or in the batch.
func (b *Batch) Tree(root Hash) Tree { return Tree{store: b.store, batch: b, root: root} }

// Size returns the bytes of memory that the batch's unwritten pages take.
func (b *Batch) Size() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.size
}

// AddRecord adds a record, and returns its address.
func (b *Batch) AddRecord(r Record) Hash {
	p := newRecord(r)
	b.add(p, nil)
	return p.hash
}

func (b *Batch) add(p, base *page) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if base != nil {
		if unwritten, ok := b.pending[base.hash]; ok {
			base = unwritten.base
		}
	}
	b.put(pendingPage{page: p, base: base})
}

func (b *Batch) addPacked(leaf packedLeaf) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.put(pendingPage{page: &page{hash: leaf.hash}, packed: leaf.stored})
}

// put adds a page. The caller holds the lock.
func (b *Batch) put(p pendingPage) {
	if b.pending == nil {
		b.pending = map[Hash]pendingPage{}
	}
	if old, again := b.pending[p.hash]; again {
		b.size -= old.size()
	}
	p.number = len(b.pending)
	b.pending[p.hash] = p
	b.size += p.size()
	b.added[p.hash[0]%32] |= 1 << (p.hash[1] % 64)
}

func (b *Batch) mayHaveAdded(h *Hash) bool { return b.added[h[0]%32]>>(h[1]%64)&1 != 0 }

func (b *Batch) get(h Hash) *page {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := b.pending[h]
	if p.packed == nil {
		return p.page
	}
	leaf, err := packedLeaf{h, p.packed}.unpack()
	if err != nil {
		// Only a fault of memory can cause this. The reader finds the page missing.
		return nil
	}
	b.size -= p.size()
	p.page, p.packed = leaf, nil
	b.pending[h], b.size = p, b.size+p.size()
	return leaf
}

// spill writes the pending pages if they take as much memory as limit.
func (b *Batch) spill(ctx context.Context, limit int64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.size < limit {
		return nil
	}
	pages := make([]pendingPage, 0, len(b.pending))
	for h, p := range b.pending {
		b.store.pins.add(h, 1)
		b.spilled = append(b.spilled, h)
		pages = append(pages, p)
	}
	// Leaves are added in order of key. A backend that keeps that order can read neighbours together.
	slices.SortFunc(pages, func(x, y pendingPage) int { return x.number - y.number })
	return b.write(ctx, pages, nil)
}

// Write makes a move and, in the same atomic write, stores the pages of the
// batch that the move's new target reaches. If the ref is not at move.Old, it
// returns ErrMoved and the batch is as it was. The move's ID and, if it is
// zero, its Time are filled in here.
func (b *Batch) Write(ctx context.Context, move Move) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	pages, places := make([]pendingPage, 0, len(b.pending)), make(map[Hash]int, len(b.pending))
	// reach lists a page after those under it, and returns its place, or -1.
	var reach func(Hash) int
	reach = func(h Hash) int {
		p, ok := b.pending[h]
		if !ok {
			return -1
		}
		if place, again := places[h]; again {
			return place
		}
		child := -1
		for i := range p.children {
			if b.mayHaveAdded(&p.children[i]) {
				child = max(child, reach(p.children[i]))
			}
		}
		p.cellLinks(func(h Hash) { child = max(child, reach(h)) })
		if child >= 0 {
			p.child = len(pages) - child
		}
		places[h], pages = len(pages), append(pages, p)
		return len(pages) - 1
	}
	reach(move.New)
	move.ID = newMoveID()
	if move.Time == 0 {
		move.Time = time.Now().UnixMicro()
	}
	return b.write(ctx, pages, &move)
}

func (b *Batch) write(ctx context.Context, pages []pendingPage, move *Move) error {
	w := backend.Write{Pages: make([]backend.Page, len(pages)), Move: move}
	chains := make([]int32, len(pages))
	inParallel(len(pages), func(i int) {
		w.Pages[i].Hash, w.Pages[i].Child = pages[i].hash, pages[i].child
		w.Pages[i].Stored, chains[i] = b.storedForm(pages[i])
	})
	existed, err := b.store.send(ctx, w, b.fence, b.keepFormat)
	if err != nil {
		return err
	}
	counters := &b.store.counters
	if move == nil || !move.Volatile {
		counters.writes.Add(1)
	}
	for i, p := range pages {
		if !existed[i] {
			p.chain.Store(chains[i])
			counters.pagesWritten.Add(1)
			counters.bytesWritten.Add(int64(len(w.Pages[i].Stored)))
		}
		// Spilled pages belong to a bulk write, and would only flood the cache.
		if move != nil && p.packed == nil {
			b.store.cache.add(p.page)
		}
		// The pages that a large write replaces stay cached, since a diff often follows.
		if p.base != nil && p.base.hash != p.hash && len(pages) <= smallWrite {
			b.store.cache.replace(p.base)
		}
		b.size -= p.size()
		delete(b.pending, p.hash)
	}
	return nil
}

// storedForm returns how to store a page, and the length of its chain.
func (b *Batch) storedForm(p pendingPage) (stored []byte, chain int32) {
	if p.packed != nil {
		return p.packed, 0
	}
	stored, chain = storedForm(p.page, p.base)
	// Pebble would not compress a block in which this page lay beside a packed leaf.
	if b.bulk.Load() && p.typ <= innerPage && stored[0] == codecWhole {
		stored = compressedForm(stored[1:])
	}
	return stored, chain
}

// Close drops the pages that were not written.
func (b *Batch) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, h := range b.spilled {
		b.store.Unpin(h)
	}
	b.pending, b.spilled, b.size = nil, nil, 0
}

// Move moves a ref to a page that is already stored, or deletes it.
func (s *Store) Move(ctx context.Context, move Move) error {
	return s.NewBatch().Write(ctx, move)
}
