package local

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble"
	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
)

// tableWatcher calls a function before each table is created.
type tableWatcher struct {
	vfs.FS
	creating func()
}

func (w tableWatcher) Create(name string) (vfs.File, error) {
	if isTable(name) {
		w.creating()
	}
	return w.FS.Create(name)
}

func TestCloseAbandonsALargeCompaction(t *testing.T) {
	fs, random := vfs.NewMem(), rand.NewChaCha8([32]byte{})
	var pages []backend.Page
	for range 2 {
		b, err := OpenOn(fs, "", noPins)
		must(t, err)
		for range 10 {
			p := backend.Page{Stored: make([]byte, largeCompaction/16)}
			_, _ = random.Read(p.Hash[:])
			_, _ = random.Read(p.Stored)
			pages = append(pages, p)
		}
		_, err = b.Write(t.Context(), backend.Write{Pages: pages})
		must(t, err)
		must(t, b.Close())
	}

	var opened atomic.Pointer[Backend]
	var closer sync.WaitGroup
	b, err := OpenOn(tableWatcher{fs, func() {
		if b := opened.Swap(nil); b != nil {
			closer.Go(func() { _ = b.Close() })
			for !b.disk.compactor.closing.Load() {
				runtime.Gosched()
			}
		}
	}}, "", noPins)
	must(t, err)
	opened.Store(b)
	must(t, b.enter())
	must(t, b.compact())
	b.leave()
	closer.Wait()

	b, err = OpenOn(fs, "", noPins)
	must(t, err)
	if b.depth() != 2 {
		t.Errorf("level 0 is %d tables deep, want the 2 that were written", b.depth())
	}
	for _, p := range pages {
		_, err := b.Page(t.Context(), p.Hash)
		must(t, err)
	}
	must(t, b.Close())
}

func TestCloseAfterLargeWritesLeavesNoCompactionDue(t *testing.T) {
	fs, random := vfs.NewMem(), rand.NewChaCha8([32]byte{})
	b, err := OpenOn(fs, "", noPins)
	must(t, err)
	// The last of these tables is written by Close, and makes a large compaction due.
	for table := range 4 {
		if table > 0 {
			must(t, b.db.Flush())
		}
		var w backend.Write
		for range 12 {
			p := backend.Page{Stored: make([]byte, largeCompaction/12)}
			_, _ = random.Read(p.Hash[:])
			_, _ = random.Read(p.Stored)
			w.Pages = append(w.Pages, p)
		}
		_, err = b.Write(t.Context(), w)
		must(t, err)
	}
	// This earns all of Close's patience, so that a slow machine has time too.
	b.written.Add(1 << 30)
	must(t, b.Close())

	db, err := pebble.Open("", &pebble.Options{FS: fs, ReadOnly: true, Comparer: &wholeKeys})
	must(t, err)
	if tables := db.Metrics().Levels[0].NumFiles; tables > 0 {
		t.Errorf("level 0 still has %d tables", tables)
	}
	must(t, db.Close())
}
