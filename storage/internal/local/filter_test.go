package local

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/vfs"

	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func openForFilter(t *testing.T, files vfs.FS) *Backend {
	b, err := OpenOn(files, "", noPins)
	must(t, err)
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// storePages writes the pages with some texts, and fails unless each existed or not, as wanted.
// It gives those that exist another stored form, which must not replace the first.
func storePages(t *testing.T, b *Backend, exist bool, texts ...string) error {
	var w backend.Write
	for _, text := range texts {
		p := backendtest.Page(text)
		if exist {
			p.Stored = []byte("another form")
		}
		w.Pages = append(w.Pages, p)
	}
	existed, err := b.Write(t.Context(), w)
	if err != nil {
		return err
	}
	for i, text := range texts {
		want := backendtest.Page(text)
		if stored, err := b.Page(t.Context(), want.Hash); err != nil || existed[i] != exist || !bytes.Equal(stored, want.Stored) {
			return errors.Join(fmt.Errorf("page %q existed: %t, want %t; it is now %q", text, existed[i], exist, stored), err)
		}
	}
	return nil
}

func numbered(prefix string, n int) (texts []string) {
	for i := range n {
		texts = append(texts, fmt.Sprint(prefix, i))
	}
	return texts
}

func TestFilterHasEveryStoredPageAndFewOthers(t *testing.T) {
	b := openForFilter(t, vfs.NewMem())
	compacted, flushed, inMemory, later := numbered("compacted", 300), numbered("flushed", 300), numbered("in memory", 300), numbered("later", 300)
	must(t, errors.Join(storePages(t, b, false, compacted...), b.compact()))
	must(t, errors.Join(storePages(t, b, false, flushed...), b.db.Flush()))
	must(t, errors.Join(storePages(t, b, false, inMemory...), b.buildFilter()))
	must(t, errors.Join(storePages(t, b, false, later...), b.compact()))

	f := b.filter.current.Load()
	if !f.usable() {
		t.Fatal("there is no filter to use")
	}
	must(t, storePages(t, b, true, slices.Concat(compacted, flushed, inMemory, later)...))
	suspects := slices.DeleteFunc(numbered("never stored", 1000), func(text string) bool { return !f.mayHave(backendtest.Page(text).Hash) })
	if len(suspects) > 50 {
		t.Errorf("the filter may have %d of 1000 pages that were never stored", len(suspects))
	}
	must(t, storePages(t, b, false, suspects...))
}

func TestFilterIsNotUsedWithoutEveryTable(t *testing.T) {
	files := vfs.NewMem()
	b := openForFilter(t, files)
	must(t, errors.Join(storePages(t, b, false, "a"), b.db.Flush(), storePages(t, b, true, "a")))
	names, err := files.List("")
	must(t, err)
	// Pebble has the table open by now, and can still read it.
	must(t, files.Remove(names[slices.IndexFunc(names, isTable)]))
	if err := b.buildFilter(); err == nil || b.filter.current.Load().usable() {
		t.Errorf("a filter was built without a table: %v", err)
	}
	must(t, storePages(t, b, true, "a"))
}

func TestSteadyWriterGetsAFilterAndAnotherWhenItIsFull(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no filter is built on Windows")
	}
	b := openForFilter(t, vfs.NewMem())
	for round := range 2 {
		for i, text := range numbered(fmt.Sprint(round, "/"), filterAfter) {
			if b.filter.building.Load() || b.filter.current.Load().usable() {
				t.Fatalf("there is a filter after only %d writes", i)
			}
			must(t, storePages(t, b, false, text))
		}
		for b.filter.building.Load() {
			time.Sleep(time.Millisecond)
		}
		f := b.filter.current.Load()
		if !f.usable() {
			t.Fatalf("round %d has no filter", round)
		}
		f.added.Store(recentPages)
	}
}

func TestFilterMissesNoPageThatMovesWhileItIsBuilt(t *testing.T) {
	shrink(t)
	b := openForFilter(t, vfs.NewMem())
	var writers sync.WaitGroup
	for writer := range uint64(3) {
		writers.Go(func() {
			random, texts := rand.New(rand.NewPCG(writer, 1)), numbered(fmt.Sprintf("%0200d/", writer), 600/step())
			for i, text := range texts {
				err := storePages(t, b, false, text)
				if err == nil {
					err = storePages(t, b, true, slices.Compact([]string{texts[random.IntN(i+1)], text})...)
				}
				// Flushes and compactions go on meanwhile, and can make a build fail.
				if writer == 0 && i%8 == 0 {
					_ = b.buildFilter()
				}
				if err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	writers.Wait()
}
