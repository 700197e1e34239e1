package storage

import (
	"context"
	"encoding/binary"
	"runtime"
	"testing"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// madeUpSweep covers a number of pages. Each has a size that tells its number.
type madeUpSweep struct {
	backend.Sweep
	pages int
}

func madeUpAddress(n int) Hash { return hashOf(binary.AppendUvarint(nil, uint64(n))) }

func (s madeUpSweep) Pages(_ context.Context, visit func(backend.Page) error) (err error) {
	stored := make([]byte, 100)
	for n := 0; err == nil && n < s.pages; n++ {
		err = visit(backend.Page{Hash: madeUpAddress(n), Stored: stored[:n%100]})
	}
	return err
}

func liveHeap() int64 {
	var stats runtime.MemStats
	// What a sync.Pool holds outlives one collection.
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestTheMarksOfARemoteStoreTakeLittleMemory(t *testing.T) {
	const pages = 200_003
	defer func(bytes int) { remoteListBytes = bytes }(remoteListBytes)
	remoteListBytes = 256 << 10
	before := liveHeap()
	listed, err := (&Store{remote: true}).list(t.Context(), madeUpSweep{pages: pages})
	must(t, err)
	defer listed.close()
	marks := &Marks{listed: listed, pages: map[Hash]struct{}{}}
	var keptBytes int64
	for n := 0; n < pages; n += 3 {
		marks.Keep(madeUpAddress(n))
		keptBytes += int64(n % 100)
	}
	if grown := liveHeap() - before; grown > 2<<20 {
		t.Errorf("the marks of %d pages take %d bytes", pages, grown)
	}
	for n := 0; n < pages+100; n += 7 {
		h := madeUpAddress(n)
		if dead, err := marks.isDead(h); err != nil || marks.Listed(h) != (n < pages) || dead != (n < pages && n%3 != 0) || marks.Has(h) != (n < pages && n%3 == 0) {
			t.Fatalf("page %d is listed: %v, marked: %v, dead: %v (%v)", n, marks.Listed(h), marks.Has(h), dead, err)
		}
	}
	c, plan, err := marks.plan(t.Context(), madeUpSweep{})
	if err != nil || c.PagesKept != int64(marks.Len()) || c.BytesKept != keptBytes || c.PagesKept+int64(len(plan.dead)) != pages {
		t.Errorf("the plan is %+v with %d dead (%v), for %d marks", c, len(plan.dead), err, marks.Len())
	}

	// Without its file, the list cannot say what is dead.
	listed.close()
	if _, _, err := marks.plan(t.Context(), madeUpSweep{}); err == nil {
		t.Error("a list that cannot be read gave a plan")
	}
}
