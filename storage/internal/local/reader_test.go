package local

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func openOwner(t *testing.T, store string) *Backend {
	t.Helper()
	b, err := openFolder(store, noPins)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	return b.(*Backend)
}

func openReader(t *testing.T, store string) *Reader {
	t.Helper()
	r, err := OpenReader(t.Context(), store, time.Minute, fault.New(fault.ReadOnly, "read-only"))
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

// readsAtLeast checks that a reader has a version of main, or a later one, with its page and log entry.
func readsAtLeast(t *testing.T, r *Reader, version uint64) error {
	ref, err := r.Ref(t.Context(), "main")
	if err != nil {
		return err
	}
	entry, logErr := r.LogAt(t.Context(), "main", ref.Version)
	if _, err := r.Page(t.Context(), ref.Hash); err != nil || logErr != nil {
		return errors.Join(err, logErr)
	}
	if ref.Version < version || entry.Hash != ref.Hash {
		return fmt.Errorf("after version %d was acknowledged, read %+v with the entry %+v", version, ref, entry)
	}
	return nil
}

func smallMemTables(t *testing.T) {
	before := memTableBytes
	memTableBytes = 64 << 10
	t.Cleanup(func() { memTableBytes = before })
}

// The commits cross blocks of the log, flushes, reused logs and changes of owner.
func TestReaderSeesEachCommit(t *testing.T) {
	smallMemTables(t)
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	must(t, openOwner(t, store).Close())
	r, h := openReader(t, store), history{name: "main"}
	for _, commits := range []int{1, 100, 3} {
		b := openOwner(t, store)
		for range commits {
			must(t, h.advance(t, b, 1))
			must(t, readsAtLeast(t, r, h.acknowledged))
		}
		must(t, b.Close())
		must(t, readsAtLeast(t, r, h.acknowledged))
	}
	before := r.current.Load()
	must(t, readsAtLeast(t, r, h.acknowledged))
	if r.current.Load() != before {
		t.Error("a folder that had not changed was opened again")
	}
}

func TestReadersBesideABusyOwner(t *testing.T) {
	smallMemTables(t)
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	b, h := openOwner(t, store), history{name: "main"}
	must(t, h.advance(t, b, 1))
	const last = 300
	var acknowledged atomic.Uint64
	var readers sync.WaitGroup
	defer readers.Wait()
	defer acknowledged.Store(last)
	shared := openReader(t, store)
	for _, r := range []*Reader{shared, shared, openReader(t, store)} {
		readers.Go(func() {
			for version := uint64(1); version < last; version = acknowledged.Load() {
				if err := readsAtLeast(t, r, version); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for h.acknowledged < last {
		must(t, h.advance(t, b, 1))
		acknowledged.Store(h.acknowledged)
	}
}

func TestReaderAndAnOwnersSweep(t *testing.T) {
	store, err := Prepare(t.TempDir(), true)
	must(t, err)
	b, page := openOwner(t, store), backendtest.Page("a")
	_, err = b.Write(t.Context(), backend.Write{Pages: []backend.Page{page}})
	must(t, errors.Join(err, b.db.Flush()))
	r := openReader(t, store)
	if _, err := r.Page(t.Context(), backendtest.Page("b").Hash); !errors.Is(err, backend.ErrNoPage) || errors.Is(err, fault.TransactionConflict) {
		t.Errorf("a page that is missing from a quiet folder gave %v", err)
	}
	sweep, err := b.Sweep(t.Context())
	must(t, err)
	_, err = sweep.Finish(t.Context(), []backend.Hash{page.Hash}, nil)
	must(t, errors.Join(err, sweep.Close()))

	// The view outlives its table, until something makes the reader look again.
	_, err = r.Page(t.Context(), page.Hash)
	must(t, err)
	if held, err := r.Hold(t.Context(), []backend.Hash{page.Hash}); held || err != nil {
		t.Errorf("holding a page that has gone gave %t, %v", held, err)
	}
	if _, err := r.Page(t.Context(), page.Hash); !errors.Is(err, fault.TransactionConflict) {
		t.Errorf("a page that gc removed gave %v", err)
	}
}
