package socket

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/ramusdb/ramus/internal/base/fault"
	"github.com/ramusdb/ramus/storage/internal/backend"
	"github.com/ramusdb/ramus/storage/internal/backendtest"
)

func leasingStore(t *testing.T) string {
	store := newStore(t)
	upgrade(t, store)
	return store
}

func wantVersion(t *testing.T, b *Backend, name string, want uint64) {
	t.Helper()
	if ref, err := b.Ref(t.Context(), name); err != nil || ref.Version != want {
		t.Fatalf("%s is at version %d (%v), want %d", name, ref.Version, err, want)
	}
}

// A suspended owner answers nothing, so any answer comes from a lease.
func TestLeasedAnswersNeedNoRequest(t *testing.T) {
	store, pages := leasingStore(t), []backend.Hash{backendtest.Page("a").Hash}
	first := start(t, "idle", store).opened()
	writer, reader := commitFirst(t, store), open(t, store, time.Second)
	read := func() {
		t.Helper()
		wantVersion(t, reader, "main", 1)
		wantVersion(t, reader, "absent", 0)
		if stored, err := reader.Hold(t.Context(), pages); !stored {
			t.Fatalf("a page is not held: %v", err)
		}
	}
	read()
	wantVersion(t, reader, "other", 0)
	_, err := writer.Write(t.Context(), backendtest.Commit("other", "", "b", 1, 1))
	must(t, err)
	first.suspend()
	read()
	_, err = reader.Ref(t.Context(), "other")
	wantFault(t, err, fault.Timeout, "has not answered")
	first.resume()
}

func TestLeasesEndWithTheirOwner(t *testing.T) {
	for name, end := range map[string]func(*testing.T, string, *child){
		"killed": func(_ *testing.T, _ string, c *child) { c.kill() },
		"closed": func(_ *testing.T, _ string, c *child) { c.finish() },
		"stepped down": func(t *testing.T, store string, _ *child) {
			must(t, os.Remove(lockPath(store)))
		},
		"killed, with the folder locked by another program": func(t *testing.T, store string, c *child) {
			folder, err := os.Open(filepath.Dir(lockPath(store)))
			must(t, err)
			t.Cleanup(func() { _ = folder.Close() })
			must(t, unix.FcntlFlock(folder.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_RDLCK}))
			c.kill()
		},
	} {
		t.Run(name, func(t *testing.T) {
			store := leasingStore(t)
			first := start(t, "idle", store).opened()
			writer, reader := commitFirst(t, store), open(t, store, patient)
			wantVersion(t, reader, "main", 1)
			end(t, store, first)
			_, err := writer.Write(t.Context(), backendtest.Commit("main", "a", "b", 2, 2))
			must(t, err)
			wantVersion(t, writer, "main", 2)
			wantVersion(t, reader, "main", 2)
		})
	}
}

func TestLeaseIsOnTheFolderAtThePath(t *testing.T) {
	store := leasingStore(t)
	first := start(t, "idle", store).opened()
	reader := commitFirst(t, store)
	wantVersion(t, reader, "main", 1)
	first.suspend()
	must(t, os.Rename(filepath.Join(store, "data"), filepath.Join(store, "moved")))
	time.Sleep(5 * time.Millisecond)
	cl := reader.route.Load().store.(*client)
	if known, _ := cl.refs.Get("main"); known.lease == 0 || cl.leases.Stands(known.lease) {
		t.Errorf("lease %d stands on a folder that has been moved", known.lease)
	}
}

func TestOwnerOfFormat1GrantsNoLease(t *testing.T) {
	if lease := commitFirst(t, newStore(t)).owned().LeaseRef("main"); lease != 0 {
		t.Errorf("got lease %d", lease)
	}
}

func TestMoreRefsThanLeases(t *testing.T) {
	const refs = 300
	store := leasingStore(t)
	first, reader := commitFirst(t, store), open(t, store, patient)
	for version := range uint64(2) {
		for i := range refs {
			wantVersion(t, reader, fmt.Sprint(i), version)
		}
		for i := 0; i < refs && version == 0; i++ {
			w := backendtest.Commit(fmt.Sprint(i), "", "a", 1, 1)
			w.Pages, w.Move.Volatile = nil, true
			_, err := first.Write(t.Context(), w)
			must(t, err)
		}
	}
}

// No read may go back behind what any session had been told before it began.
func TestLeasedReadsNeverGoBack(t *testing.T) {
	store := leasingStore(t)
	first := commitFirst(t, store)
	var seen atomic.Uint64
	see := func(version uint64) {
		for old := seen.Load(); old < version && !seen.CompareAndSwap(old, version); {
			old = seen.Load()
		}
	}
	const last = 5000
	var readers sync.WaitGroup
	defer readers.Wait()
	defer see(last)
	for _, b := range []*Backend{first, open(t, store, patient), open(t, store, patient)} {
		readers.Go(func() {
			for least := seen.Load(); least < last; least = seen.Load() {
				ref, err := b.Ref(t.Context(), "main")
				if err != nil || ref.Version < least {
					t.Errorf("read version %d (%v) after version %d had been seen", ref.Version, err, least)
					return
				}
				see(ref.Version)
			}
		})
	}
	for version := uint64(2); version <= last; version++ {
		w := backendtest.Commit("main", "a", "a", version, 1)
		w.Pages, w.Move.Volatile, w.Move.Unlogged = nil, true, true
		_, err := first.Write(t.Context(), w)
		must(t, err)
		see(version)
		// The pause lets the readers take new leases.
		for pause := time.Now(); time.Since(pause) < time.Duration(version%50)*time.Microsecond; {
			continue
		}
	}
}
