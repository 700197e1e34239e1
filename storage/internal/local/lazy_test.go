package local

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func lazyOwnersLast(t *testing.T, d time.Duration) {
	usual := lazyFor
	lazyFor = d
	t.Cleanup(func() { lazyFor = usual })
}

func openFolderLazily(store string, pins backend.Pins) (*Backend, error) {
	lock, err := TryLock(store)
	if err != nil {
		return nil, err
	}
	return OpenLazily(lock, pins)
}

// closedStore returns a store that has had some commits, and the names of its files.
func closedStore(t *testing.T, h *history, commits int) (store string, files []string) {
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	b, err := openFolderLazily(store, noPins)
	must(t, err)
	must(t, errors.Join(h.advance(t, b, commits), b.Close()))
	return store, dataFiles(t, store)
}

func dataFiles(t *testing.T, store string) []string {
	names, err := filepath.Glob(filepath.Join(store, dataFolder, "*"))
	must(t, err)
	return names
}

func TestConformanceWhenOpenedLazily(t *testing.T) {
	backendtest.Run(t, backendtest.Subject{Durable: true, NewStore: func(t *testing.T) backendtest.Opener {
		store, _ := closedStore(t, &history{}, 0)
		return func(pins backend.Pins) (backend.Backend, error) { return openFolderLazily(store, pins) }
	}})
}

func TestAnOwnerThatOnlyReadsChangesNoFileUnlessTheLogIsLong(t *testing.T) {
	lazyOwnersLast(t, time.Hour)
	for commits, untouched := range map[int]bool{3: true, 40: false} {
		h := history{name: "main"}
		store, before := closedStore(t, &h, commits)
		b, err := openFolderLazily(store, noPins)
		must(t, err)
		if lock, err := TryLock(store); lock != nil || err != nil {
			t.Fatalf("a second lock gave %v, %v", lock, err)
		}
		must(t, errors.Join(h.verify(t, b), b.Close()))
		if after := dataFiles(t, store); slices.Equal(before, after) != untouched {
			t.Errorf("after %d commits, reading turned %q into %q", commits, before, after)
		}
	}
}

func TestReadsGoOnWhileALazyOwnerStartsToWrite(t *testing.T) {
	// The timer, the first write and Close meet in various orders.
	for round := range 10 {
		lazyOwnersLast(t, time.Duration(round)*200*time.Microsecond)
		h := history{name: "main"}
		store, _ := closedStore(t, &h, 3)
		b, err := openFolderLazily(store, noPins)
		must(t, err)
		var readers sync.WaitGroup
		for range 3 {
			readers.Go(func() {
				for range 100 {
					if entries, err := b.Log(t.Context(), "main", 3, 10); err != nil || len(entries) != 3 {
						t.Errorf("read %d entries: %v", len(entries), err)
						return
					}
				}
			})
		}
		err = h.advance(t, b, round%2)
		readers.Wait()
		must(t, errors.Join(err, b.Close()))
		must(t, h.verify(t, openOwner(t, store)))
	}
}

func TestALazyOwnerThatLostTheFolderWritesNothing(t *testing.T) {
	lazyOwnersLast(t, time.Hour)
	h := history{name: "main"}
	store, _ := closedStore(t, &h, 3)
	b, err := openFolderLazily(store, noPins)
	must(t, err)
	defer b.Close()
	if b.disk.lock.file == nil {
		t.Skip("the lock cannot be lost on this system")
	}
	// Whoever else opens the folder removes this file.
	must(t, os.Remove(*b.disk.optionsFile.Load()))
	before := dataFiles(t, store)
	if err := h.advance(t, b, 1); !errors.Is(err, ErrStopped) {
		t.Errorf("a write gave %v", err)
	}
	if after := dataFiles(t, store); !slices.Equal(before, after) {
		t.Errorf("the write turned %q into %q", before, after)
	}
}
